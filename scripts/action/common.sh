# shellcheck shell=bash
# What each of the action's steps needs.

output() { printf '%s=%s\n' "$1" "$2" >>"$GITHUB_OUTPUT"; }

warn() { echo "::warning title=lockdrift::$1"; }

fail() {
  echo "::error title=lockdrift::$1"
  exit 2
}

sha256() { if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -c1-64; }

# Whether the input $1, whose value is $2, is true. An unset variable of a workflow is empty.
is_on() {
  case $2 in
    true | True | TRUE) return 0 ;;
    false | False | FALSE | "") return 1 ;;
    *) fail "the input $1 must be true or false" ;;
  esac
}

# Adds a setting for each git that this step starts.
configure_git() {
  local count=${GIT_CONFIG_COUNT:-0}
  export "GIT_CONFIG_KEY_$count=$1" "GIT_CONFIG_VALUE_$count=$2" GIT_CONFIG_COUNT=$((count + 1))
}

# Gives git the token for this GitHub host alone, and keeps it out of every argument.
authenticate() {
  export GIT_TERMINAL_PROMPT=0
  [[ -n ${INPUT_TOKEN:-} ]] || return 0
  local credential
  credential=$(printf 'x-access-token:%s' "$INPUT_TOKEN" | base64 | tr -d '\n')
  echo "::add-mask::$credential"
  # The empty value drops the header that the checkout may have left, which would be a duplicate.
  configure_git "http.$GITHUB_SERVER_URL/.extraheader" ""
  configure_git "http.$GITHUB_SERVER_URL/.extraheader" "Authorization: Basic $credential"
}
