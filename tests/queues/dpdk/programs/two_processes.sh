#!/bin/sh
# Usage: unshare --mount sh two_processes.sh FOLDER PROGRAM EAL-OPTIONS...
#
# EAL shares memory between processes only through files in a hugetlbfs mount. This covers such a mount with a tmpfs,
# in a mount namespace of its own, so ordinary pages serve and the host needs no huge ones. Exit status 77: not allowed.
pages=$1/pages
pool=/sys/kernel/mm/hugepages/hugepages-2048kB
shift
mkdir "$pages"
mount -t hugetlbfs -o pagesize=2M none "$pages" && mount -t tmpfs none "$pages" || exit 77
mount -t tmpfs none "${pool%/*}" && mkdir "$pool" || exit 77
for counter in resv_hugepages surplus_hugepages nr_overcommit_hugepages; do echo 0 >"$pool/$counter"; done
for counter in nr_hugepages free_hugepages; do echo 32 >"$pool/$counter"; done

set -- "$@" --huge-dir "$pages" --iova-mode va
"$@" --proc-type primary | {
    read -r _ready && "$@" --proc-type secondary
    cat
}
