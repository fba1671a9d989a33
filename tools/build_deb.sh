#!/usr/bin/env bash
# Builds the Debian package from debian/, and checks it with lintian.
#   tools/build_deb.sh [FOLDER]      the .deb goes into FOLDER, by default dist/
# The project has no mail address, so the maintainer's in debian/control is under .invalid.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
output=$(realpath -m "${1:-$checkout/dist}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if ! command -v lintian >/dev/null || ! dpkg-checkbuilddeps "$checkout/debian/control"; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    echo "build_deb: installing the build's tools with apt" >&2
    $sudo apt-get update -qq || true
    $sudo apt-get install -y -qq --no-install-recommends lintian
    $sudo apt-get build-dep -y -qq --no-install-recommends "$checkout"
fi

"$checkout/tools/copy_sources.sh" "$work/gr-nlscma"
(cd "$work/gr-nlscma" && dpkg-buildpackage --no-sign --build=binary)
lintian --allow-root --fail-on error,warning "$work"/*.changes
mkdir -p "$output"
cp "$work"/*.deb "$output"
echo "Built $output/$(basename "$work"/*.deb), and lintian has no complaint."
