#!/usr/bin/env bash
# Tries each way of getting and running lockdrift with the real tool for it. .ci/run installs those tools.
# Name some of the parts listed at the end to run only those.
set -euo pipefail
cd "$(dirname "$0")/.."
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cargo build --quiet --locked
lockdrift=$project/target/debug/lockdrift

# Packaging is under test here and speed is not, so the builds skip optimisation and share their dependencies.
export CARGO_TARGET_DIR=$project/target/packaging CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off
export PRE_COMMIT_HOME=$scratch/pre-commit XDG_CACHE_HOME=$scratch/cache GIT_CONFIG_GLOBAL=$scratch/gitconfig
git config --global user.name Test
git config --global user.email test@example.com
git config --global init.defaultBranch main
git config --global "url.file://$scratch/mirrors/.insteadOf" https://github.com/acme/
for bundle in testdata/upstreams/github.com/acme/*.bundle; do
  git clone --quiet --mirror "$bundle" "$scratch/mirrors/$(basename "$bundle" .bundle).git"
done

# The project as it is on disk, committed, for the tools that clone it.
source=$scratch/source
mkdir "$source"
git ls-files -z --cached --others --exclude-standard | tar --null --files-from=- --ignore-failed-read -cf - | tar -xf - -C "$source"
commit() { git add --all && git commit --quiet --allow-empty --message=change; }
(cd "$source" && git init --quiet && commit)

log=$scratch/log
fail() {
  cat "$log"
  echo "FAILED: $*"
  exit 1
}
exits() {
  local code=0
  "${@:2}" >"$log" 2>&1 || code=$?
  [[ $code == "$1" ]] || fail "exit $code, not $1: ${*:2}"
}
said() { grep -qF -- "$1" "$log" || fail "the output lacks: $1"; }

rule=.claude/rules/commits.md
# Goes into a new repository that holds a clean install.
workspace() {
  cd "$(mktemp -d "$scratch/repo.XXXXXX")"
  tar -xzf "$project/testdata/workspaces/${1:-apm-basic}.tar.gz" --no-same-owner
  git init --quiet
  commit
}

audits_a_workspace() (
  workspace
  exits 0 "$1" audit --strict
  echo Edited. >>$rule
  exits 1 "$1" audit
  said "$rule differs"
)

lints() {
  exits 0 zizmor --offline action.yml .github/workflows
  exits 0 check-jsonschema --builtin-schema vendor.github-actions action.yml
  exits 0 check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
  exits 0 actionlint .github/workflows/*.yml
  exits 0 pre-commit validate-manifest .pre-commit-hooks.yaml
  exits 0 hadolint Dockerfile
}

sarif() {
  exits 1 "$lockdrift" audit testdata/demo --format=sarif --output="$scratch/report.sarif"
  DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1 exits 0 sarif-multitool validate "$scratch/report.sarif" --rule-kind Gh
  said "Analysis completed"
  # It exits with 0 whatever it finds.
  ! grep -q ': error ' "$log" || fail "the report breaks GitHub's rules"
}

bills() (
  local archive name
  for archive in testdata/workspaces/*.tar.gz; do
    name=$(basename "$archive" .tar.gz)
    workspace "$name"
    mkdir web && cp "$project/testdata/servers.json" web/.mcp.json
    exits 0 "$lockdrift" list --format=cyclonedx --output="$scratch/$name.cdx.json"
  done
  exits 0 python3 "$project/scripts/check_bills.py" "$scratch"/*.cdx.json
)

# Runs the action on the current folder for the event $2, whose payload is $3, with the inputs $4. $1 is the exit code.
run_action() {
  local stand_in=$scratch/stand-in pins=() pin
  mkdir -p "$stand_in/upload-sarif"
  cat >"$scratch/workflow.yml" <<END
on: [push, pull_request, merge_group]
jobs:
  audit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - id: gate
        uses: test/lockdrift@main
        with: {binary: "$lockdrift", ${4:-}}
      - if: always()
        run: echo "counts \${{ steps.gate.outputs.errors }} \${{ steps.gate.outputs.warnings }} \${{ steps.gate.outputs.unverified }}"
END
  # act would clone the nested actions even where their steps are skipped.
  cat >"$stand_in/action.yml" <<'END'
inputs: {sarif_file: {}, category: {}}
runs:
  using: composite
  steps:
    - shell: bash
      run: grep -q '"2.1.0"' "${{ inputs.sarif_file }}" && echo "uploaded as ${{ inputs.category }}"
END
  cp "$stand_in/action.yml" "$stand_in/upload-sarif"
  while read -r pin; do pins+=(--local-repository "$pin=$stand_in"); done \
    < <(sed -n 's|.*uses: \([^/]*/[^/@]*\)[^@]*\(@[0-9a-f]*\).*|\1\2|p' "$project/action.yml")
  echo "$3" >"$scratch/event.json"
  exits "$1" act "$2" --workflows "$scratch/workflow.yml" --eventpath "$scratch/event.json" \
    --platform ubuntu-latest=-self-hosted --container-daemon-socket - --no-cache-server --action-offline-mode \
    --env GIT_ALLOW_PROTOCOL=file --secret GITHUB_TOKEN=not-a-token --use-gitignore=false \
    --local-repository "test/lockdrift@main=$source" "${pins[@]}"
}

# Goes into a clone of one commit, as actions/checkout makes by default.
shallow_clone() {
  local origin=$PWD
  cd "$(mktemp -d "$scratch/clone.XXXXXX")"
  git clone --quiet --depth=1 "file://$origin" .
}

action() (
  workspace
  run_action 0 push '{}'
  said "counts 0 0 0"
  said "## lockdrift: passed"

  echo Edited. >>$rule
  run_action 1 push '{}' 'upload-sarif: true, category: agents'
  said "counts 1 0 0"
  said "::error file=$rule,line=9,"
  said "## lockdrift: failed"
  said "uploaded as agents"

  # A file forged along with its hash, in a trial merge. Offline, only the base can show it.
  local base hash head event
  base=$(git rev-parse HEAD) hash=$(git show HEAD:$rule | sha256sum | cut -c1-64)
  sed -i "s/$hash/$(sha256sum <$rule | cut -c1-64)/" apm.lock.yaml
  git switch --quiet --create topic && commit && commit
  head=$(git rev-parse HEAD)
  git switch --quiet main && git merge --quiet --no-ff --message=merge topic
  event="{\"pull_request\": {\"base\": {\"sha\": \"$base\"}, \"head\": {\"sha\": \"$head\"}}}"
  shallow_clone
  run_action 1 pull_request "$event" 'online: false'
  said "lockdrift%3A lock-changes"
  run_action 1 merge_group "{\"merge_group\": {\"base_sha\": \"$base\"}}" 'online: false'
  said "lockdrift%3A lock-changes"
  run_action 0 push '{}' 'online: false'
  run_action 1 push '{}'
  said "lockdrift%3A upstream-match"
  run_action 1 push '{}' 'base: "; exit 0"'
  said "cannot be fetched"

  # These skills pass only with the history that shows them untouched.
  workspace skills-copy
  commit
  shallow_clone
  run_action 0 push '{}' 'online: false'
  said "counts 0 4 2"
)

# The action's other two ways to a binary, with a folder standing in for the release server.
action_binaries() (
  local tag release
  tag=v$("$lockdrift" --version | cut -d' ' -f2)
  release=$scratch/server/team/lockdrift/releases/download/$tag
  git clone --quiet --bare "$source" "$scratch/server/team/lockdrift"
  git -C "$scratch/server/team/lockdrift" tag --annotate --message=release "$tag"
  mkdir -p "$release" "$scratch/runner"
  (cd "$release" && tar -cf - -C "$(dirname "$lockdrift")" lockdrift | gzip -1 >lockdrift-Linux-X64.tar.gz && sha256sum lockdrift-* >SHA256SUMS)
  export GITHUB_ACTION_PATH=$source GITHUB_SERVER_URL=file://$scratch/server GITHUB_OUTPUT=$log GITHUB_STEP_SUMMARY=/dev/null
  export RUNNER_TEMP=$scratch/runner RUNNER_OS=Linux RUNNER_ARCH=X64 ACTION_REPOSITORY=team/lockdrift INPUT_BINARY=

  ACTION_REF=$(git -C "$source" rev-parse HEAD) exits 0 "$source/scripts/action.sh" find
  audits_a_workspace "$RUNNER_TEMP/lockdrift-program/bin/lockdrift"
  rm -r "$RUNNER_TEMP/lockdrift-program"
  echo >>"$release/lockdrift-Linux-X64.tar.gz"
  ACTION_REF=$tag exits 2 "$source/scripts/action.sh" find
  said "does not have its published checksum"

  ACTION_REF=main exits 0 "$source/scripts/action.sh" find
  said "build-key=lockdrift-Linux-X64"
  workspace
  printf '[toolchain]\nchannel = "none-such"\n' >rust-toolchain.toml
  export INPUT_PATH=. INPUT_BASE='' INPUT_ONLINE=false INPUT_STRICT=true INPUT_ALLOW_HOSTS='' INPUT_CONFIG='' INPUT_TOKEN=''
  BUILD_FOLDER=$RUNNER_TEMP/lockdrift-program EVENT_BASE='' EVENT_HEAD='' exits 0 "$source/scripts/action.sh" audit
  said "exit-code=0"
)

hooks() (
  for id in lockdrift lockdrift-system; do
    [[ $id == lockdrift ]] || PATH=$(dirname "$lockdrift"):$PATH
    workspace
    printf 'repos:\n  - repo: %s\n    rev: %s\n    hooks: [{id: %s}]\n' \
      "$source" "$(git -C "$source" rev-parse HEAD)" $id >.pre-commit-config.yaml
    exits 0 pre-commit install
    exits 0 commit
    said Passed
    echo Edited. >>$rule
    exits 1 commit
    said "$rule differs"
    git rm --quiet --force $rule
    exits 1 commit
    said "$rule is missing"
  done
)

packages() (
  cd "$source"
  # In a folder that it has seen before, cargo would verify against an earlier package of the checks.
  exits 0 cargo package --workspace --locked --target-dir "$scratch/packaged"
  exits 0 maturin build --release --locked --out "$scratch/wheels"
  cd "$scratch"
  python3 -m venv wheel
  exits 0 wheel/bin/pip install --no-index wheels/*.whl
  audits_a_workspace "$scratch/wheel/bin/lockdrift"
  for from in "--git=file://$source" "--path=$source"; do
    for locked in --locked --quiet; do
      exits 0 cargo install --force --root installed "$from" $locked lockdrift
      audits_a_workspace "$scratch/installed/bin/lockdrift"
    done
  done
)

parts=("$@")
[[ $# != 0 ]] || parts=(lints sarif bills action action_binaries hooks packages)
for part in "${parts[@]}"; do
  "$part"
  echo "ok: $part"
done
