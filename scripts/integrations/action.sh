# shellcheck shell=bash disable=SC2154 # test_integrations.sh sets those variables.
# The GitHub Action, under act.
set -euo pipefail

# Runs the action on the current folder for the event $2, whose payload is $3, with the inputs $4. $1 is the exit code.
# BEFORE is a command for the step before it.
run_action() {
  local stand_in=$scratch/stand-in pins=() pin verb
  mkdir -p "$stand_in"/{upload-sarif,restore,save}
  cat >"$scratch/workflow.yml" <<END
on: [push, pull_request, pull_request_target, merge_group]
jobs:
  audit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - run: ${BEFORE:-"exit 0"}
      - id: gate
        uses: test/lockdrift@main
        with: {binary: "$lockdrift", ${4:-}}
      - if: always()
        run: echo "counts \${{ steps.gate.outputs.errors }} \${{ steps.gate.outputs.warnings }} \${{ steps.gate.outputs.unverified }}"
      - if: always()
        run: echo "commits \$(git -c safe.directory='*' rev-list --count HEAD)."; cat bom.json || true
END
  # act would clone the nested actions even where their steps are skipped.
  cat >"$stand_in/upload-sarif/action.yml" <<'END'
inputs: {sarif_file: {}, category: {}}
runs:
  using: composite
  steps:
    - shell: bash
      run: grep -q '"2.1.0"' "${{ inputs.sarif_file }}" && echo "uploaded as ${{ inputs.category }}"
END
  for verb in restore save; do
    cat >"$stand_in/$verb/action.yml" <<END
inputs: {path: {}, key: {}, restore-keys: {}}
runs: {using: composite, steps: [{shell: bash, run: 'echo "cache $verb \${{ inputs.key }}"'}]}
END
  done
  while read -r pin; do pins+=(--local-repository "$pin=$stand_in"); done \
    < <(sed -n 's|.*uses: \([^/]*/[^/@]*\)[^@]*\(@[0-9a-f]*\).*|\1\2|p' "$project/action.yml" | sort -u)
  echo "$3" >"$scratch/event.json"
  exits "$1" act "$2" --workflows "$scratch/workflow.yml" --eventpath "$scratch/event.json" \
    --platform ubuntu-latest=-self-hosted --container-daemon-socket - --no-cache-server --action-offline-mode \
    --env GIT_ALLOW_PROTOCOL=file --secret GITHUB_TOKEN=not-a-token --use-gitignore=false \
    --local-repository "test/lockdrift@main=$source" "${pins[@]}"
}

# Goes into a clone of one commit, as actions/checkout makes by default. Takes further options for git.
shallow_clone() {
  local origin=$PWD
  cd "$(mktemp -d "$scratch/clone.XXXXXX")"
  git clone --quiet --depth=1 "$@" "file://$origin" .
}

action() (
  workspace
  run_action 0 push '{}'
  said "counts 0 0 0"
  said "## lockdrift: passed"

  echo Edited. >>"$rule"
  run_action 1 push '{}' 'upload-sarif: true, category: agents'
  said "counts 1 0 0"
  said "::error file=$rule,line=9,"
  said "## lockdrift: failed"
  said "uploaded as agents"
  said "cache save lockdrift-sources-Linux-"

  # A file forged along with its hash, in a trial merge. Offline, only the base can show it.
  local base hash head event
  base=$(git rev-parse HEAD) hash=$(git show "HEAD:$rule" | sha256sum | cut -c1-64)
  sed -i "s/$hash/$(sha256sum <"$rule" | cut -c1-64)/" apm.lock.yaml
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
)

action_events() (
  local base head event
  workspace
  run_action 0 push '{"before": "0000000000000000000000000000000000000000"}' \
    "base: '\${{ github.event.before }}', online: 'False', strict: 'True', sbom: bom.json"
  said '"bomFormat": "CycloneDX"'
  run_action 1 push '{}' 'strict: yes please'
  said "strict must be true or false"
  # Unlike GitHub's runner, act drops the inputs that an action does not declare.
  ALL_INPUTS=$'{\n  "polcy": "org"\n}' RUNNER_TEMP=$scratch GITHUB_ACTION_PATH=$source exits 2 "$source/scripts/action.sh" find
  said "there is no input polcy"
  printf 'enforcement: block\ndependencies: {deny: [acme/base-rules]}\n' >apm-policy.yml
  run_action 1 push '{}' 'online: false, policy: apm-policy.yml'
  said "lockdrift%3A source-policy"

  base=$(git rev-parse HEAD)
  git switch --quiet --create topic && echo Edited. >>"$rule" && commit
  head=$(git rev-parse HEAD)
  event="{\"pull_request\": {\"base\": {\"sha\": \"$base\"}, \"head\": {\"sha\": \"$head\"}}}"
  run_action 1 pull_request_target "$event" 'online: false'
  said "counts 1 0 0"
  # As in a container job. Without root, git can be told to see it so.
  BEFORE="chown -R 4242 . || echo GIT_TEST_ASSUME_DIFFERENT_OWNER=1 >>\$GITHUB_ENV" run_action 1 pull_request "$event" 'online: false'
  said "counts 1 0 0"
  BEFORE="rm -rf .git" run_action 1 pull_request "$event" 'online: false'
  said "counts 1 0 0"
  said "was not compared with the base"
  git switch --quiet main
  run_action 1 pull_request_target "$event" 'online: false'
  said "does not hold the pull request"
)

action_history() (
  local origin
  git config --global uploadpack.allowFilter true
  workspace skills-basic
  origin=$PWD
  for _ in {1..40}; do commit; done
  shallow_clone
  run_action 0 push '{}' 'online: false'
  said "commits 1."
  run_action 0 push '{}' 'online: false, base: HEAD~1'
  said "commits 2."
  cd "$origin" && shallow_clone --depth=20
  run_action 0 push '{}' 'online: false, base: HEAD~3'
  said "commits 20."

  workspace
  echo '# Reviewed.' >>apm.lock.yaml && commit
  shallow_clone --filter=blob:none
  run_action 0 push '{}' 'online: false, base: HEAD~1'
  said "counts 0 0 0"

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

  ACTION_REF=main exits 2 "$source/scripts/action.sh" find
  said "does not have its published checksum"

  ACTION_REF=other exits 0 "$source/scripts/action.sh" find
  said "build-key=lockdrift-Linux-X64"
  workspace
  printf '[toolchain]\nchannel = "none-such"\n' >rust-toolchain.toml
  export INPUT_PATH=. INPUT_BASE='' INPUT_ONLINE=false INPUT_STRICT=true INPUT_ALLOW_HOSTS='' INPUT_CONFIG='' INPUT_TOKEN=''
  BUILD_FOLDER=$RUNNER_TEMP/lockdrift-program exits 0 "$source/scripts/action.sh" build
  BINARY=$RUNNER_TEMP/lockdrift-program/bin/lockdrift EVENT_BASE='' EVENT_HEAD='' exits 0 "$source/scripts/action.sh" audit
  said "exit-code=0"
)
