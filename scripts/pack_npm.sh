#!/usr/bin/env bash
# Writes two npm tarballs into FOLDER: the launcher's, and one with BINARY for this platform.
# NPM_PLATFORM, such as linux-arm64, names another platform.
set -euo pipefail
[[ $# == 2 && -f $1 ]] || {
  echo "usage: pack_npm.sh BINARY FOLDER" >&2
  exit 2
}
project=$(cd "$(dirname "$0")/.." && pwd)
platforms=(darwin-arm64 darwin-x64 linux-arm64 linux-x64 win32-x64)
platform=${NPM_PLATFORM:-$(node --print 'process.platform + "-" + process.arch')}
[[ " ${platforms[*]} " == *" $platform "* ]] || {
  echo "the launcher knows no platform $platform, only: ${platforms[*]}" >&2
  exit 2
}

field() { sed -n "s/^$1 = \"\(.*\)\"\r\{0,1\}$/\1/p" "$project/Cargo.toml"; }
version=$(field version)
common="\"version\": \"$version\", \"license\": \"$(field license)\", \"description\": \"$(field description)\""
mkdir -p -- "$2"
folder=$(cd -- "$2" && pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/launcher" "$stage/binary"

program=lockdrift
[[ $platform != win32-* ]] || program=lockdrift.exe
install -m 755 -- "$1" "$stage/binary/$program"
# Yarn must put it on the disk to run it.
cat >"$stage/binary/package.json" <<END
{"name": "@lockdrift/$platform", $common,
 "os": ["${platform%-*}"], "cpu": ["${platform#*-}"$([[ $platform != win32-* ]] || echo ', "arm64"')], "preferUnplugged": true}
END

optional=$(printf "\"@lockdrift/%s\": \"$version\", " "${platforms[@]}")
install -m 755 "$project/npm/lockdrift.js" "$stage/launcher"
cp "$project/npm/README.md" "$stage/launcher"
cat >"$stage/launcher/package.json" <<END
{"name": "lockdrift", $common,
 "bin": {"lockdrift": "lockdrift.js"}, "engines": {"node": ">=18"}, "optionalDependencies": {${optional%, }}}
END

for package in launcher binary; do
  cp "$project/LICENSE" "$stage/$package"
  (cd "$stage/$package" && npm pack --silent --pack-destination "$folder")
done
