#!/usr/bin/env bash
# Build the image without a Docker engine, and run the demo, the command line and tests in it.
#
# Usage, as root on Debian with buildah and debootstrap: docker/check.sh
#
#   DEBIAN_MIRROR   where Debian's packages come from (default: where this host's apt gets them)
#   PIP_INDEX_URL   where Python's come from (default: as this host's pip is configured)
#   PIP_CERT        the certificates that pip trusts (default: likewise, or else the system's)
#
# The base image is made once and kept; `buildah --storage-driver vfs rmi --all` frees the space.
set -euo pipefail
cd "$(dirname "$0")/.."

BASE=localhost/dolfinx-mortar-base
IMAGE=localhost/dolfinx-mortar
SUITE=trixie
# No account of the image has this number, as with `docker run --user "$(id -u)"`.
STRANGER=4321

fail() {
    echo "error: $*" >&2
    exit 1
}

step() { echo "== ${SECONDS} s: $*"; }

# Plain copies work on any file system, also inside another container.
buildah() { command buildah --storage-driver vfs "$@"; }

pip_setting() { python3 -m pip config get "global.$1" 2>/dev/null || true; }

clean_up() {
    [ -z "${container:-}" ] || buildah rm "$container" >/dev/null
    rm -rf --one-file-system "$work"
}

make_base() {
    local root=$work/root
    debootstrap --variant=minbase $SUITE "$root" "$mirror" >"$work/log" 2>&1 ||
        fail "debootstrap failed: $(tail "$work/log")"
    # These name the host or its mirror.
    rm -rf "$root"/var/{cache/apt/archives/*.deb,lib/apt/lists/*,log/bootstrap.log}
    truncate --size 0 "$root"/etc/{apt/sources.list,hostname,resolv.conf}
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$root" /
    buildah commit --quiet --rm "$container" $BASE >/dev/null
    container=
}

[ "$(id -u)" = 0 ] || fail "Run this as root."
type -P buildah debootstrap >/dev/null || fail "First run: apt-get install buildah debootstrap"
# shellcheck disable=SC2016
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
[ -n "$mirror" ] || fail "apt knows no Debian mirror. Run apt-get update, or set DEBIAN_MIRROR."
work=$(mktemp -d)
trap clean_up EXIT

step "The base image"
buildah inspect --type image $BASE >/dev/null 2>&1 || make_base

step "Building"
# The host's settings are mounted, so that neither a layer nor the image's history holds them.
echo "deb $mirror $SUITE main" >"$work/sources.list"
index=${PIP_INDEX_URL:-$(pip_setting index-url)}
printf '[global]\n%s\n' "${index:+index-url = $index}" >"$work/pip.conf"
certificates=${PIP_CERT:-$(pip_setting cert)}
buildah rmi $IMAGE >/dev/null 2>&1 || true
buildah build --isolation chroot --pull-never --file docker/Dockerfile --tag $IMAGE \
    --build-arg BASE=$BASE --build-arg PIP_CERT=/run/certificates.pem \
    --volume "${certificates:-/etc/ssl/certs/ca-certificates.crt}:/run/certificates.pem:ro" \
    --volume "$work/sources.list:/etc/apt/sources.list:ro" \
    --volume "$work/pip.conf:/etc/pip.conf:ro" \
    . >"$work/log" 2>&1 || fail "The build failed: $(tail -n 30 "$work/log")"
container=$(buildah from --pull-never $IMAGE)

step "Nothing of the host stays"
root=$(buildah mount "$container")
for file in run/certificates.pem etc/apt/sources.list etc/pip.conf; do
    [ ! -s "$root/$file" ] || fail "/$file is in the image."
done
buildah inspect --type image $IMAGE >"$work/log"
for address in "$mirror" ${index:+"$index"}; do
    host=${address#*://} host=${host%%/*} host=${host##*@}
    [ -z "$host" ] || ! grep -rlF "$host" "$work/log" "$root"/{etc,root,var/{lib/apt,log}} ||
        fail "The image names $host."
done
! grep -rL --include '*.nbi' generic "$root/var/cache/numba" | grep . ||
    fail "These kernels are compiled for the host's processor."
echo "The image holds $(du --summarize --human-readable "$root" | cut -f 1)."

step "The default user"
[ "$(buildah run --isolation chroot "$container" id -u)" = 1000 ] || fail "It is not 1000."
buildah run --isolation chroot "$container" dolfinx-mortar --version

data=$work/data
install --directory --owner $STRANGER --group $STRANGER "$data"
run() {
    buildah run --isolation chroot --user $STRANGER:$STRANGER --volume "$data:/data" \
        "$container" -- "$@"
}
# Numba logs each kernel that it loads, and each that it has had to compile.
run_without_compiling() {
    run env NUMBA_DEBUG_CACHE=1 "$@" >"$work/log" || fail "It failed: $(tail "$work/log")"
    grep -v '\[cache\]' "$work/log" | grep .
    ! grep 'data saved' "$work/log" || fail "Numba compiled at run time."
    echo "Kernels loaded: $(grep -o 'data loaded' "$work/log" | wc -l), compiled: 0"
    grep -q 'data loaded' "$work/log" || fail "Numba's log shows no kernels."
}
require_result() {
    [ -s "$data/$1" ] && [ "$(stat --format %u "$data/$1")" = $STRANGER ] ||
        fail "The mounted folder has no $1 that belongs to the user."
}

step "The sliding demo on 2 ranks"
run_without_compiling mpirun -n 2 python /opt/dolfinx_mortar/demos/sliding_block.py
# The ranks' lines can run into each other.
grep -oE 'Imbalance +[-+.e0-9]+' "$work/log" | awk '{ closed = $2 < 1e-8 } END { exit !closed }' ||
    fail "The energy balance is not closed."
require_result results/sliding_block/contact_line.png

step "The command line on 2 ranks"
run mpirun -n 2 dolfinx-mortar example
run_without_compiling mpirun -n 2 dolfinx-mortar run example/case.toml
require_result example/case_results/overview.png

step "Tests on 1 and on 2 ranks"
tests=(/opt/dolfinx_mortar/tests/{test_project,test_installation,application/cli/test_example}.py)
run python -m pytest -q "${tests[@]}"
run mpirun -n 2 python -m pytest -q -m "not serial" "${tests[-1]}"

step "Passed"
