# shellcheck shell=bash
# Gets the program: the release that this copy of the action belongs to, or else a build.

program=lockdrift
[[ ${RUNNER_OS:-} != Windows ]] || program=lockdrift.exe
sources=(Cargo.toml Cargo.lock src checks)

# The commit that the action's repository has under the tag or branch $1.
commit_named() {
  git -C "$RUNNER_TEMP" ls-remote -- "$GITHUB_SERVER_URL/$ACTION_REPOSITORY" "refs/heads/$1" "refs/tags/$1" "refs/tags/$1^{}" |
    tail -n 1 | cut -f1
}

# Downloads the file $2 of the release $1 into the folder $3. A private repository serves it only through the API.
download() {
  curl --fail --silent --show-error --location --retry 2 --max-time 120 \
    --output "$3/$2" "$GITHUB_SERVER_URL/$ACTION_REPOSITORY/releases/download/$1/$2" && return
  [[ -n ${INPUT_TOKEN:-} ]] && command -v gh >/dev/null &&
    GH_TOKEN=$INPUT_TOKEN GH_ENTERPRISE_TOKEN=$INPUT_TOKEN gh release download "$1" --clobber \
      --repo "${GITHUB_SERVER_URL#*://}/$ACTION_REPOSITORY" --pattern "$2" --dir "$3"
}

download_release() {
  local folder=$1 tag released asset wanted
  [[ -n ${ACTION_REPOSITORY:-} && -n ${ACTION_REF:-} ]] || return 1
  tag=v$(sed -n 's/^version = "\(.*\)"/\1/p' "$GITHUB_ACTION_PATH/Cargo.toml")
  if [[ $ACTION_REF != "$tag" ]]; then
    # Any other ref gets the release only if it is at the tagged commit.
    released=$(commit_named "$tag")
    [[ -n $released && ($released == "$ACTION_REF" || $released == "$(commit_named "$ACTION_REF")") ]] || return 1
  fi

  asset=lockdrift-$RUNNER_OS-$RUNNER_ARCH.tar.gz
  download "$tag" SHA256SUMS "$folder" && download "$tag" "$asset" "$folder" || return 1
  wanted=$(awk -v asset="$asset" '$2 == asset || $2 == "*" asset { print $1 }' "$folder/SHA256SUMS")
  [[ $(sha256 <"$folder/$asset") == "$wanted" ]] || fail "$asset does not have its published checksum"
  (cd "$folder" && tar -xzf "$asset" -C bin "$program")
}

find_binary() {
  local folder=$RUNNER_TEMP/lockdrift-program hash
  output binary "${INPUT_BINARY:-$folder/bin/$program}"
  [[ -z $INPUT_BINARY ]] || return 0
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
  (cd "$copy" && cargo install --quiet --locked --force --path . --root "$BUILD_FOLDER")
}
