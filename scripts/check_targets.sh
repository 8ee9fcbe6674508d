#!/usr/bin/env bash
# Type-checks the program and its tests for Windows and macOS, from Linux. Nothing is linked.
set -euo pipefail
cd "$(dirname "$0")/.."
targets=(x86_64-pc-windows-msvc aarch64-apple-darwin)
export CARGO_TARGET_DIR=$PWD/target/other-systems
options=()

if ! timeout 300 rustup target add "${targets[@]}"; then
  # Where rustup has no targets, Debian's compiler builds their standard libraries.
  tools=$CARGO_TARGET_DIR/debian
  mkdir -p "$tools"
  apt-get update --quiet=2 || true
  library=$(apt-cache depends rustc-web libstd-rust-web-dev | grep -om1 'libstd-rust-web-[0-9.]\+')
  llvm=$(apt-cache depends "$library" | grep -om1 'libllvm[0-9]*')
  (cd "$tools" && apt-get download rustc-web cargo-web rust-web-src libstd-rust-web-dev "$library" "$llvm" \
    libgit2-1.5 libhttp-parser2.9 libmbed{crypto7,x509-1,tls14})
  for package in "$tools"/*.deb; do dpkg --extract "$package" "$tools"; done
  export PATH=$tools/usr/bin:$PATH LD_LIBRARY_PATH=$tools/usr/lib:$tools/usr/lib/x86_64-linux-gnu RUSTC_BOOTSTRAP=1
  options+=(-Zbuild-std)
fi

# ring's build script would need each target's C compiler, and an override keeps it from running.
ring=ring_core_$(cargo pkgid ring | sed 's/.*@//; s/\./_/g')_
for target in "${targets[@]}"; do
  options+=(--target "$target" --config "target.$target.$ring.rustc-link-lib=[]")
done
cargo check --workspace --all-targets --locked "${options[@]}"
