#!/usr/bin/env bash
# Install Gazebo Classic 11 in the folder $1, as a Debian bullseye system: the last with Gazebo.
set -euo pipefail
root=${1:?usage: install-classic.sh FOLDER}
[ ! -e "$root/.installed" ] || exit 0
[ "$(id -u)" = 0 ] || { echo "Installing Gazebo in $root needs root." >&2; exit 1; }
if [ ! -e "$root/.started" ] && [ -n "$(ls -A "$root" 2>/dev/null)" ]; then
    echo "$root holds other files: set GAZEBO_ROOT to a new folder." >&2
    exit 1
fi
export DEBIAN_FRONTEND=noninteractive

apt-get update -qq || true
command -v debootstrap >/dev/null || apt-get install -qq -y debootstrap
# shellcheck disable=SC2016
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
[ -n "$mirror" ] || { echo "apt has no Debian mirror here: set DEBIAN_MIRROR." >&2; exit 1; }

mkdir -p "$root"
touch "$root/.started"
if [ ! -e "$root/.bootstrapped" ]; then
    debootstrap --variant=minbase --include=ca-certificates bullseye "$root" "$mirror" >/dev/null
    touch "$root/.bootstrapped"
fi
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d" # start no services
chmod +x "$root/usr/sbin/policy-rc.d"
chroot "$root" apt-get update -qq
chroot "$root" apt-get install -qq -y --no-install-recommends -o Dpkg::Options::=--force-unsafe-io \
    gazebo libgazebo-dev g++ pkg-config iproute2 >/dev/null
chroot "$root" apt-get clean
touch "$root/.installed"
