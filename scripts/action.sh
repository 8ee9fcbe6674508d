#!/usr/bin/env bash
# The GitHub Action's steps: `find` checks the inputs and gets a binary or asks for a `build`, and `audit` runs it.
# Every input arrives in the environment, and none is ever evaluated.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
# shellcheck source=scripts/action/common.sh
. "$here/action/common.sh"
# shellcheck source=scripts/action/binary.sh
. "$here/action/binary.sh"
# shellcheck source=scripts/action/history.sh
. "$here/action/history.sh"

source_cache=$RUNNER_TEMP/lockdrift-sources

# The runner only warns of an unknown input, and a slip in `strict` or `policy` would switch that off.
check_inputs() {
  local name
  while read -r name; do
    sed -n '/^inputs:/,/^outputs:/p' "$GITHUB_ACTION_PATH/action.yml" | tr -d '\r' | grep -ixF -- "  $name:" >/dev/null ||
      fail "there is no input ${name//[^A-Za-z0-9_-]/?}"
  done < <(sed -n 's/^  "\([^"]*\)":.*/\1/p' <<<"${ALL_INPUTS:-}")
  is_on online "${INPUT_ONLINE:-}" || true
  is_on strict "${INPUT_STRICT:-}" || true
  is_on upload-sarif "${INPUT_UPLOAD_SARIF:-}" || true
  # A pull request from a fork can read the cache, so what a further token fetched stays out of it.
  if is_on cache-sources "${INPUT_CACHE_SOURCES:-}" && is_on online "${INPUT_ONLINE:-}" && [[ $HAS_JOBS_TOKEN == true ]]; then
    output source-cache "$source_cache"
  fi
}

# Names the cache after its content, so that it is saved only when it has grown.
name_source_cache() {
  [[ -d $source_cache ]] || return 0
  output source-key "lockdrift-sources-$RUNNER_OS-$(cd "$source_cache" && find . -type f | LC_ALL=C sort | sha256)"
}

audit() {
  local paths=() scope=() arguments=() filter=() reports code=0 line key
  while IFS= read -r line; do [[ -z $line ]] || paths+=("$line"); done <<<"${INPUT_PATH:-.}"
  [[ ${#paths[@]} != 0 && -n $(ls -A -- "${paths[0]}" 2>/dev/null) ]] ||
    fail "there is nothing to audit at the path: run actions/checkout first"
  if find_checkout "${paths[0]}"; then
    find_base
  elif [[ -n $INPUT_BASE && $INPUT_BASE != none ]]; then
    fail "a base takes a checkout that git made: install git before actions/checkout"
  elif [[ -z $INPUT_BASE && -n $EVENT_BASE ]]; then
    [[ ${GITHUB_EVENT_NAME:-} != pull_request_target ]] || fail "without git, the checkout may not be the pull request's"
    warn "git did not make this checkout, so it was not compared with the base"
  fi

  export LOCKDRIFT_CACHE_DIR=${LOCKDRIFT_CACHE_DIR:-$source_cache}
  [[ -z $INPUT_CONFIG ]] || scope+=("--config=$INPUT_CONFIG")
  [[ -z $base ]] || arguments+=("--base=$base")
  # Online, the audit fetches the few old files that it reads.
  if is_on online "$INPUT_ONLINE"; then arguments+=(--online) filter=(--filter=blob:none); fi
  if is_on strict "$INPUT_STRICT"; then arguments+=(--strict); fi
  [[ -z ${INPUT_POLICY:-} ]] || arguments+=("--policy=$INPUT_POLICY")
  reports=$(mktemp -d "$RUNNER_TEMP/lockdrift.XXXXXX")
  arguments+=("--allow-host=${GITHUB_SERVER_URL#*://},$INPUT_ALLOW_HOSTS" --format=github "--output=$reports/annotations")
  arguments+=("--report=sarif=$reports/lockdrift.sarif" "--report=markdown=$reports/summary.md" "--report=json=$reports/report.json")
  scope+=(-- "${paths[@]}")

  "$BINARY" audit "${arguments[@]}" "${scope[@]}" || code=$?
  if grep -qs '^  "needs_history": true' "$reports/report.json" && fetch_whole_history ${filter[@]+"${filter[@]}"}; then
    code=0
    rm "$reports"/*
    "$BINARY" audit "${arguments[@]}" "${scope[@]}" || code=$?
  fi
  if [[ -n ${INPUT_SBOM:-} && $code != 2 ]]; then
    "$BINARY" list --format=cyclonedx "--output=$INPUT_SBOM" "${scope[@]}" || code=$?
  fi

  output exit-code "$code"
  name_source_cache
  if [[ ! -f $reports/report.json ]]; then
    echo "::error title=lockdrift::the audit could not be done; the log says why"
    return
  fi
  cat "$reports/annotations"
  cat "$reports/summary.md" >>"$GITHUB_STEP_SUMMARY"
  output sarif-file "$reports/lockdrift.sarif"
  for key in errors warnings unverified; do
    output "$key" "$(sed -n "s/^    \"$key\": \([0-9]*\),\{0,1\}$/\1/p" "$reports/report.json")"
  done
}

case ${1:-} in
  find)
    check_inputs
    authenticate
    find_binary
    ;;
  build) build ;;
  audit)
    authenticate
    unset INPUT_TOKEN
    audit
    ;;
  *) fail "usage: action.sh find|build|audit" ;;
esac
