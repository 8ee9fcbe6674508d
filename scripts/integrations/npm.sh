# shellcheck shell=bash disable=SC2154 # test_integrations.sh sets those variables.
# The npm packages, and the hook runners of projects that have them.
set -euo pipefail

# Installs the tarballs in the current folder, with no registry and no scripts.
install_from_tarballs() {
  if [[ ! -d $scratch/tarballs ]]; then
    strip -o "$scratch/stripped" "$lockdrift"
    exits 0 "$project/scripts/pack_npm.sh" "$scratch/stripped" "$scratch/tarballs"
  fi
  [[ -f package.json ]] || echo '{"private": true}' >package.json
  exits 0 npm install --offline --ignore-scripts --no-audit --save-dev "$scratch"/tarballs/*.tgz
}

npm_packages() (
  local launcher child code=0
  cd "$(mktemp -d "$scratch/npm.XXXXXX")"
  install_from_tarballs
  launcher=$PWD/node_modules/.bin/lockdrift
  audits_a_workspace "$launcher"
  exits 2 npx --offline lockdrift audit 'no such; folder'
  said "cannot audit no such; folder"

  # Reading this pipe blocks, until the signal that the launcher passes on ends the program.
  mkfifo pipe
  "$launcher" audit --config pipe &
  exec 3>pipe
  child=$(cat /proc/$!/task/*/children)
  kill -TERM $!
  wait $! || code=$?
  exec 3>&-
  [[ $code == 143 && -n $child && ! -d /proc/${child% } ]] || fail "a signal gave exit $code, or left the program running"

  rm -r node_modules/@lockdrift
  exits 2 "$launcher" audit
  said "is not installed"
)

# Asserts that the hook lets a clean commit through, and stops an edit.
gates_commits() {
  exits 0 commit
  echo Edited. >>"$rule"
  exits 1 commit
  said "$rule differs"
}

node_workspace() {
  workspace "$@"
  echo node_modules >>.gitignore
  install_from_tarballs
}

npm_hooks() (
  node_workspace
  exits 0 husky
  echo 'lockdrift audit --staged' >.husky/pre-commit
  gates_commits

  node_workspace
  printf 'pre-commit:\n  commands:\n    lockdrift:\n      run: npx --no lockdrift audit --staged\n' >lefthook.yml
  exits 0 lefthook install
  gates_commits

  node_workspace
  exits 0 husky
  echo lint-staged >.husky/pre-commit
  echo 'export default { "*": () => "lockdrift audit --staged" };' >lint-staged.config.mjs
  gates_commits

  node_workspace skills-basic
  printf '.agents/skills\n.claude/skills\n.windsurf/skills\n' >>.gitignore
  git rm --quiet -r .agents .claude .windsurf
  npm pkg set scripts.postinstall='lockdrift restore --online'
  exits 0 npm install --offline --no-audit
  exits 0 npx --no lockdrift audit --strict
)
