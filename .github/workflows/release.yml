name: Release

on:
  push:
    tags: ["v*"]

permissions: {}

defaults:
  run:
    shell: bash

env:
  GH_REPO: ${{ github.repository }}

jobs:
  tests:
    strategy:
      matrix:
        runner: [ubuntu-24.04, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@8e8c483db84b4bee98b60c0593521ed34d9990e8 # v6.0.1
        with:
          persist-credentials: false
      - run: cargo test --locked

  draft:
    needs: tests
    runs-on: ubuntu-24.04
    permissions:
      contents: write # creates the release
    steps:
      - uses: actions/checkout@8e8c483db84b4bee98b60c0593521ed34d9990e8 # v6.0.1
        with:
          persist-credentials: false
      # The action looks for the release that is named after the version in its own Cargo.toml.
      - run: grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}

  build:
    needs: draft
    strategy:
      fail-fast: false
      matrix:
        include:
          # Linked statically, the Linux binaries run on any distribution.
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-musl, npm: linux-x64 }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl, npm: linux-arm64 }
          - { runner: macos-15, target: aarch64-apple-darwin, npm: darwin-arm64 }
          - { runner: macos-15-intel, target: x86_64-apple-darwin, npm: darwin-x64 }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc, npm: win32-x64 }
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: write # uploads to the release
    env:
      TARGET: ${{ matrix.target }}
      NPM_PLATFORM: ${{ matrix.npm }}
      CARGO_PROFILE_RELEASE_STRIP: "true"
      LOCKDRIFT_HOME_URL: ${{ github.server_url }}/${{ github.repository }}
    steps:
      - uses: actions/checkout@8e8c483db84b4bee98b60c0593521ed34d9990e8 # v6.0.1
        with:
          persist-credentials: false
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes musl-tools
      - name: Build the archive, the wheel and the npm packages
        run: |
          rustup target add "$TARGET"
          cargo install --locked --path . --target "$TARGET" --root staged
          tags=()
          [[ $RUNNER_OS != Linux ]] || tags=(--compatibility manylinux2014 musllinux_1_1)
          pipx run maturin==1.16.0 build --release --locked --target "$TARGET" --out dist "${tags[@]}"
          scripts/pack_npm.sh staged/bin/lockdrift* dist
          # Every leg makes the launcher, and one uploads it.
          [[ $NPM_PLATFORM == linux-x64 ]] || rm "dist/lockdrift-${GITHUB_REF_NAME#v}.tgz"
          (cd staged/bin && tar -czf "../../dist/lockdrift-$RUNNER_OS-$RUNNER_ARCH.tar.gz" lockdrift*)
      - run: gh release upload --clobber "$GITHUB_REF_NAME" dist/*
        env:
          GH_TOKEN: ${{ github.token }}

  publish:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write # publishes the release
    steps:
      - name: Add the checksums and publish
        run: |
          gh release download "$GITHUB_REF_NAME"
          sha256sum lockdrift-* >SHA256SUMS
          gh release upload --clobber "$GITHUB_REF_NAME" SHA256SUMS
          gh release edit "$GITHUB_REF_NAME" --draft=false
        env:
          GH_TOKEN: ${{ github.token }}
