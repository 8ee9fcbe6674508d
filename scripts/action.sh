#!/usr/bin/env bash
# The GitHub Action's logic. `find` gets a binary or asks for a build; `audit` runs it.
# Every input arrives in the environment, and none is ever evaluated.
set -euo pipefail

output() { printf '%s=%s\n' "$1" "$2" >>"$GITHUB_OUTPUT"; }

fail() {
  echo "::error title=lockdrift::$1"
  exit 2
}

sha256() { if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -c1-64; }

program=lockdrift
[[ ${RUNNER_OS:-} != Windows ]] || program=lockdrift.exe

# Downloads the release that this copy of the action belongs to, if it is one, into the folder $1.
download_release() {
  local folder=$1 tag asset repository wanted
  [[ -n ${ACTION_REPOSITORY:-} && -n ${ACTION_REF:-} ]] || return 1
  repository=$GITHUB_SERVER_URL/$ACTION_REPOSITORY
  tag=v$(sed -n 's/^version = "\(.*\)"/\1/p' "$GITHUB_ACTION_PATH/Cargo.toml")
  if [[ $ACTION_REF != "$tag" ]]; then
    # A workflow that pins a commit gets the release only if that commit is the tagged one.
    GIT_TERMINAL_PROMPT=0 git -C "$RUNNER_TEMP" ls-remote --tags -- "$repository" "$tag" "$tag^{}" |
      cut -f1 | grep -qxF -- "$ACTION_REF" || return 1
  fi

  asset=lockdrift-$RUNNER_OS-$RUNNER_ARCH.tar.gz
  for file in SHA256SUMS "$asset"; do
    curl --fail --silent --show-error --location --retry 2 --max-time 120 \
      --output "$folder/$file" "$repository/releases/download/$tag/$file" || return 1
  done
  wanted=$(awk -v asset="$asset" '$2 == asset || $2 == "*" asset { print $1 }' "$folder/SHA256SUMS")
  [[ $(sha256 <"$folder/$asset") == "$wanted" ]] || fail "$asset does not have its published checksum"
  (cd "$folder" && tar -xzf "$asset" -C bin "$program")
}

sources=(Cargo.toml Cargo.lock src checks)

find_binary() {
  [[ -z $INPUT_BINARY ]] || return 0
  local folder=$RUNNER_TEMP/lockdrift-program hash
  mkdir -p "$folder/bin"
  output build-folder "$folder"
  if ! download_release "$folder"; then
    hash=$(cd "$GITHUB_ACTION_PATH" && find "${sources[@]}" -type f | LC_ALL=C sort | xargs cat | sha256)
    output build-key "lockdrift-$RUNNER_OS-$RUNNER_ARCH-${ImageOS:-}-$hash"
  fi
}

# Builds from a copy, so that no Cargo configuration or toolchain file of the audited checkout applies.
build() {
  local copy
  command -v cargo >/dev/null || fail "there is no release for this runner, and no cargo to build with"
  copy=$(mktemp -d "$RUNNER_TEMP/lockdrift-source.XXXXXX")
  (cd "$GITHUB_ACTION_PATH" && cp -R "${sources[@]}" README.md "$copy")
  (cd "$copy" && cargo install --quiet --locked --path . --root "$BUILD_FOLDER")
}

# Gives git the token for this GitHub host alone, and keeps it out of every argument.
authenticate() {
  [[ -n $INPUT_TOKEN ]] || return 0
  local count=${GIT_CONFIG_COUNT:-0} credential value
  credential=$(printf 'x-access-token:%s' "$INPUT_TOKEN" | base64 | tr -d '\n')
  echo "::add-mask::$credential"
  # The empty value drops the header that the checkout may have left, which would be a duplicate.
  for value in "" "Authorization: Basic $credential"; do
    export "GIT_CONFIG_KEY_$count=http.$GITHUB_SERVER_URL/.extraheader" "GIT_CONFIG_VALUE_$count=$value"
    count=$((count + 1))
  done
  export GIT_CONFIG_COUNT=$count
  unset INPUT_TOKEN
}

in_checkout() { GIT_TERMINAL_PROMPT=0 git -C "$checkout" "$@"; }
commit_of() { in_checkout rev-parse --quiet --verify --end-of-options "$1^{commit}"; }
fetch() { in_checkout fetch --quiet --no-tags --recurse-submodules=no "$@"; }
is_shallow() { [[ $(in_checkout rev-parse --is-shallow-repository) == true ]]; }

# Sets `base` to the commit to compare with, or to nothing, and fetches the history that the audit needs.
prepare_history() {
  local head parents name=${INPUT_BASE:-$EVENT_BASE} wanted=()
  head=$(commit_of HEAD) || fail "there is no checkout to audit: run actions/checkout first"
  read -ra parents <<<"$(in_checkout cat-file commit "$head" | sed -n '/^$/q; s/^parent //p' | tr '\n' ' ')"
  # A trial merge's first parent is the base as it is now; the event's may be older.
  [[ -n $INPUT_BASE || -z $EVENT_HEAD || ${parents[1]:-} != "$EVENT_HEAD" ]] || name=${parents[0]}

  base=
  if [[ -n $name && $name != none ]]; then
    if is_shallow; then fetch --depth=2 origin "$head" || true; fi
    if ! base=$(commit_of "$name"); then
      git check-ref-format --allow-onelevel "${name#-}" && [[ $name != [-+]* ]] &&
        fetch origin "${name#origin/}" && base=$(commit_of FETCH_HEAD) || base=
    fi
    [[ -n $base ]] || fail "the base is not in the checkout, and cannot be fetched"
    wanted=("$base")
  fi

  is_shallow || return 0
  # Only history can tell an untouched skill that lacks its hash from an edited one.
  if [[ -n $(in_checkout ls-files -- ':(top,glob)**/skills-lock.json') ]] ||
    { [[ -n $base ]] && ! in_checkout merge-base "$base" "$head" >/dev/null; }; then
    fetch --unshallow origin "$head" ${wanted[@]+"${wanted[@]}"} ||
      echo "::warning title=lockdrift::the repository's history could not be fetched"
  fi
}

audit() {
  local binary=${INPUT_BINARY:-$BUILD_FOLDER/bin/$program} paths=() arguments=() reports code=0 line key
  [[ -n $INPUT_BINARY || -x $binary ]] || build
  while IFS= read -r line; do [[ -z $line ]] || paths+=("$line"); done <<<"${INPUT_PATH:-.}"
  checkout=${paths[0]}
  [[ -d $checkout ]] || checkout=$(dirname -- "$checkout")
  authenticate
  prepare_history

  [[ -z $base ]] || arguments+=("--base=$base")
  [[ $INPUT_ONLINE != true ]] || arguments+=(--online)
  [[ $INPUT_STRICT != true ]] || arguments+=(--strict)
  [[ -z $INPUT_ALLOW_HOSTS ]] || arguments+=("--allow-host=$INPUT_ALLOW_HOSTS")
  [[ -z $INPUT_CONFIG ]] || arguments+=("--config=$INPUT_CONFIG")
  [[ -z ${INPUT_POLICY:-} ]] || arguments+=("--policy=$INPUT_POLICY")
  reports=$(mktemp -d "$RUNNER_TEMP/lockdrift.XXXXXX")
  arguments+=("--report=sarif=$reports/lockdrift.sarif" "--report=markdown=$reports/summary.md")
  "$binary" audit --format=github "--report=json=$reports/report.json" "${arguments[@]}" -- "${paths[@]}" || code=$?

  output exit-code "$code"
  if [[ ! -f $reports/report.json ]]; then
    echo "::error title=lockdrift::the audit could not be done; the log says why"
    return
  fi
  cat "$reports/summary.md" >>"$GITHUB_STEP_SUMMARY"
  output sarif-file "$reports/lockdrift.sarif"
  for key in errors warnings unverified; do
    output "$key" "$(sed -n "s/^    \"$key\": \([0-9]*\),\{0,1\}$/\1/p" "$reports/report.json")"
  done
}

case ${1:-} in
  find) find_binary ;;
  audit) audit ;;
  *) fail "usage: action.sh find|audit" ;;
esac
