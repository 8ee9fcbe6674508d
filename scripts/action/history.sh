# shellcheck shell=bash
# Finds the base, and fetches as much history as that takes. Nothing here shortens what the checkout has.

checkout=.
base=

in_checkout() { git -C "$checkout" "$@"; }
commit_of() { in_checkout rev-parse --quiet --verify --end-of-options "$1^{commit}"; }
fetch() { in_checkout fetch --quiet --no-tags --recurse-submodules=no "$@"; }
is_shallow() { [[ $(in_checkout rev-parse --is-shallow-repository) == true ]]; }
has_merge_base() { in_checkout merge-base "$base" HEAD >/dev/null; }

# Sets `checkout` to the top of the repository around the path $1, and has git trust it. Fails if there is none.
find_checkout() {
  local folder=$1
  [[ -d $folder ]] || folder=$(dirname -- "$folder")
  checkout=$(cd -- "$folder" && pwd -P) || return 1
  until [[ -e $checkout/.git ]]; do
    [[ $checkout != / ]] || return 1
    checkout=$(dirname "$checkout")
  done
  # In a container job the runner's user owns it, and the job's user is another.
  configure_git safe.directory "$(if command -v cygpath >/dev/null; then cygpath -m "$checkout"; else echo "$checkout"; fi)"
  command -v git >/dev/null
}

# Deepens the history of HEAD and the commit $1 until the command after it succeeds.
deepen_until() {
  local step
  for step in --deepen=1 --deepen=32 --deepen=1000 --unshallow; do
    if "${@:2}" >/dev/null || ! is_shallow; then return 0; fi
    fetch "$step" origin "$(commit_of HEAD)" "$1" || return 0
  done
}

# Prints the commit that the branch, tag or id $1 names, and fetches it if it is absent.
obtain() {
  local id=$1 name=${1#origin/} depth=()
  commit_of "$1" && return
  if [[ ! $1 =~ ^[0-9a-f]{40,64}$ ]]; then
    [[ $name != [-+]* ]] && git check-ref-format --allow-onelevel "$name" || return 1
    id=$(in_checkout ls-remote origin | awk -v name="$name" \
      '$2 == name || $2 == "refs/heads/" name || $2 == "refs/tags/" name { id = $1 } END { print id }')
    [[ -n $id ]] || return 1
    commit_of "$id" && return
  fi
  ! is_shallow || depth=(--depth=1)
  fetch ${depth[@]+"${depth[@]}"} origin "$id" && commit_of "$id"
}

# With `pull_request_target`, the default checkout is the base, and an audit of it would pass any pull request.
check_pull_request_is_here() {
  [[ -z $EVENT_HEAD || " $* " == *" $EVENT_HEAD "* ]] && return
  in_checkout merge-base --is-ancestor "$EVENT_HEAD" HEAD 2>/dev/null && return
  local message="the checkout does not hold the pull request: check out its merge commit, or set base to none"
  [[ ${GITHUB_EVENT_NAME:-} != pull_request_target ]] || fail "$message"
  warn "$message"
}

# Sets `base` to the commit to compare with, or to nothing.
find_base() {
  local head parents name=${INPUT_BASE:-$EVENT_BASE} stem start
  head=$(commit_of HEAD) || fail "git finds no commit in the checkout"
  # A first push has only zeros for what was there before.
  [[ -n $name && $name != none && ! $name =~ ^0{40,64}$ ]] || return 0
  read -ra parents <<<"$(in_checkout cat-file commit "$head" | sed -n '/^$/q; s/^parent //p' | tr '\n' ' ')"
  check_pull_request_is_here "$head" ${parents[@]+"${parents[@]}"}
  # A trial merge's first parent is the base as it is now; the event's may be older.
  [[ -n $INPUT_BASE || -z $EVENT_HEAD || ${parents[1]:-} != "$EVENT_HEAD" ]] || name=HEAD^

  stem=${name%%[~^]*}
  start=$(obtain "$stem") || fail "the base is not in the checkout, and cannot be fetched"
  deepen_until "$start" commit_of "$start${name#"$stem"}"
  base=$(commit_of "$start${name#"$stem"}") || fail "the base is not in the checkout, and cannot be fetched"
  deepen_until "$base" has_merge_base
  # This has a partial clone fetch the base's changed files in one request. An offline audit could not.
  if in_checkout config --get-regexp '^remote\..*\.promisor$' >/dev/null; then
    in_checkout diff --no-ext-diff --no-textconv --shortstat "$base...$head" >/dev/null || true
  fi
}

# Takes git's options. Fails if that brought nothing.
fetch_whole_history() {
  is_shallow || return 1
  fetch --unshallow "$@" origin "$(commit_of HEAD)" ${base:+"$base"} && return
  warn "the repository's history could not be fetched"
  return 1
}
