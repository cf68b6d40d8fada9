#!/usr/bin/env bash
# usage: debian-tree.sh SUITE COMMAND...
# Runs a command on this checkout inside a minimal Debian SUITE, which debootstrap makes at first use.
#
#   RINGWAY_TREE      where that tree lies (default build/SUITE)
#   RINGWAY_CAPTURES  is passed on, read only
#
# The checkout appears at /src, with a build folder that belongs to the tree.
set -euo pipefail
self=$(readlink -f "$0")
checkout=$(dirname "$(dirname "$self")")
suite=$1
shift
tree=$(realpath -m "${RINGWAY_TREE:-$checkout/build/$suite}")

# Where apt on this host gets Debian's own packages.
mirror() {
    # shellcheck disable=SC2016
    local query=(apt-get indextargets --format '$(REPO_URI)' 'Created-By: Packages' 'Label: Debian')
    [ -n "$("${query[@]}")" ] || apt-get update -qq >&2
    "${query[@]}" | head -n1 | grep . || { echo "dev: apt has no Debian mirror to make a tree from" >&2; return 1; }
}

make_tree() {
    if [ -n "$(ls -A "$tree" 2>/dev/null)" ]; then
        echo "dev: $tree is not empty, and is no finished tree; remove it, or set RINGWAY_TREE" >&2
        exit 1
    fi
    local from
    from=$(mirror)
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    echo "dev: making a Debian $suite tree in $tree" >&2
    http_proxy=${proxy:-${http_proxy:-}} debootstrap --variant=minbase "$suite" "$tree" "$from" >/dev/null
    apt-config dump Acquire::http Acquire::https | grep -v ' "";$' >"$tree/etc/apt/apt.conf.d/50host" || true
    # Packages must not start their services.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$tree/usr/sbin/policy-rc.d"
    echo "$suite" >"$tree/etc/ringway-tree"
}

# The kernel gives a process under chroot no user namespace, which tests need. So the tree becomes the root.
enter_tree() {
    local variables=(HOME=/root LANG=C.UTF-8 "TERM=${TERM:-dumb}" PATH=/usr/sbin:/usr/bin) name repository
    for name in http_proxy https_proxy no_proxy RINGWAY_FUZZ_SECONDS; do
        [ -z "${!name:-}" ] || variables+=("$name=${!name}")
    done
    cp -L /etc/resolv.conf /etc/hosts "$tree/etc/"
    mkdir -p "$tree"/{src,build,captures} "$checkout/build"
    mount --bind "$tree" "$tree"
    mount -t proc proc "$tree/proc"
    mount --rbind /sys "$tree/sys"
    mount --rbind /dev "$tree/dev"
    mount -t tmpfs tmpfs "$tree/run"
    mount --bind "$checkout" "$tree/src"
    mount --bind "$tree/build" "$tree/src/build"
    # A git worktree names its repository by an absolute path.
    if [ -f "$checkout/.git" ] && repository=$(git -C "$checkout" rev-parse --path-format=absolute --git-common-dir); then
        mount --mkdir --bind -o ro "$repository" "$tree$repository"
    fi
    if [ -n "${RINGWAY_CAPTURES:-}" ]; then
        mount --bind -o ro "$RINGWAY_CAPTURES" "$tree/captures"
        variables+=(RINGWAY_CAPTURES=/captures)
    fi
    cd "$tree"
    pivot_root . mnt
    hash -r
    umount --lazy /mnt
    cd /src
    exec env -i "${variables[@]}" "$@"
}

if [ "$(id -u)" != 0 ]; then
    exec sudo --preserve-env=RINGWAY_TREE,RINGWAY_CAPTURES "$self" "$suite" "$@"
elif [ -z "${RINGWAY_OWN_MOUNTS:-}" ]; then
    # Every mount, debootstrap's too, ends with this namespace.
    RINGWAY_OWN_MOUNTS=1 exec unshare --mount --propagation private "$self" "$suite" "$@"
fi
[ -f "$tree/etc/ringway-tree" ] || make_tree
if [ "$(cat "$tree/etc/ringway-tree")" != "$suite" ]; then
    echo "dev: $tree holds Debian $(cat "$tree/etc/ringway-tree"), not $suite; set RINGWAY_TREE" >&2
    exit 1
fi
enter_tree "$@"
