#!/usr/bin/env bash
# Install Gazebo Harmonic from conda-forge in the folder $1, and build relay.cc against it.
set -euo pipefail
root=${1:?usage: install-harmonic.sh FOLDER}
source=$(dirname "$0")/relay.cc
[ "$source" -nt "$root/bin/relay" ] || exit 0
command -v micromamba >/dev/null \
    || { echo "Installing Gazebo Harmonic needs micromamba on PATH." >&2; exit 1; }

if [ ! -e "$root/bin/gz" ]; then
    if [ -n "$(ls -A "$root" 2>/dev/null)" ]; then
        echo "$root holds other files: set HARMONIC_ROOT to a new folder." >&2
        exit 1
    fi
    micromamba create --yes --prefix "$root" --override-channels --channel conda-forge \
        'libgz-sim8>=8.10' gz-tools2 gxx_linux-64 pkg-config | tail -n 20
fi
# shellcheck disable=SC2016
micromamba run --prefix "$root" bash -c \
    '$CXX -O1 -o "$1" "$2" $LDFLAGS $(pkg-config --cflags --libs gz-transport13)' \
    build "$root/bin/relay" "$source"
