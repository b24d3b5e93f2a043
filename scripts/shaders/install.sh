#!/usr/bin/env bash
# Puts the shader compilers in a cache folder: naga, and Mesa's drivers from Debian sid, which has all four of them.
# It needs Debian's apt with a package list, gcc and cargo, and installs nothing on the system.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/dawnwood-shaders
mesa=$cache/mesa

[ -x "$cache/bin/naga" ] || cargo install --quiet --locked --debug --root "$cache" naga-cli@30.0.1

if [ ! -d "$mesa" ]; then
  mirror=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | sed -n 1p)
  [ -n "$mirror" ] || { echo "There is no package list. Run apt-get update first." >&2; exit 1; }
  work=$(mktemp -d "$cache/apt.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  mkdir -p "$work"/{lists/partial,cache/archives/partial,parts,root}
  touch "$work/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror sid main" >"$work/sources"
  apt=(apt-get -qq -o "Dir::Etc::sourcelist=$work/sources" -o "Dir::Etc::sourceparts=$work/parts"
    -o "Dir::State::lists=$work/lists" -o "Dir::State::status=$work/status" -o "Dir::Cache=$work/cache")
  "${apt[@]}" update
  "${apt[@]}" install -y --no-install-recommends --download-only mesa-vulkan-drivers mesa-drm-shim libvulkan-dev spirv-tools
  for package in "$work"/cache/archives/*.deb; do dpkg -x "$package" "$work/root"; done
  mv "$work/root" "$mesa"
fi

if [ ! "$cache/bin/statistics" -nt "$here/statistics.c" ]; then
  gcc -Wall -idirafter "$mesa/usr/include" "$here/statistics.c" -o "$cache/bin/statistics" \
    "$mesa/usr/lib/x86_64-linux-gnu/libvulkan.so.1" -Wl,--allow-shlib-undefined
fi
