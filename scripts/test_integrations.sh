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
  # The command may append to the log by name too.
  : >"$log"
  "${@:2}" >>"$log" 2>&1 || code=$?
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

# shellcheck source=scripts/integrations/action.sh
. scripts/integrations/action.sh
# shellcheck source=scripts/integrations/npm.sh
. scripts/integrations/npm.sh

parts=("$@")
[[ $# != 0 ]] || parts=(lints sarif bills action action_events action_history action_binaries hooks packages npm_packages npm_hooks)
for part in "${parts[@]}"; do
  "$part"
  echo "ok: $part"
done
