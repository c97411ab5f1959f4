#!/usr/bin/env bash
# Run the tests on Debian's own DOLFINx, which is built on Open MPI and a PETSc with hypre.
#
# Usage, as root with debootstrap:
#   scripts/test_on_debian.sh [--mirror URL] [--ranks N]... FOLDER [pytest's arguments]
#
#   FOLDER     where Debian sid is installed; later runs reuse it, and do not upgrade it
#   --mirror   where its packages come from (default: DEBIAN_MIRROR, or where apt gets them)
#   --ranks    the number of ranks; repeat it for several runs (default: 1, then 3)
#
# Paths for pytest are relative to the clone, which the tests see read-only. Whatever is mounted
# is visible only to the run and ends with it, so FOLDER can be removed like any other.
set -euo pipefail

PROJECT=$(realpath "$(dirname "$0")/..")
SUITE=sid
DOLFINX=0.11
PACKAGES="python3-dolfinx python3-gmsh python3-h5py python3-matplotlib python3-numba python3-scipy
python3-hypothesis python3-pytest python3-pytest-timeout python3-slepc4py python3-vtk9
openmpi-bin python3-dev gcc libc6-dev iproute2"
# pytest's exit status for an empty selection.
NO_TESTS=5

fail() {
    echo "error: $*" >&2
    exit 1
}

step() { echo "== ${SECONDS} s: $*"; }

# Usage: inside online|offline COMMAND...
# Run a command in Debian, in the clone, without this shell's environment. Offline, there is only
# a loopback interface. No process outlives the command.
inside() {
    local namespaces=(--mount --pid --fork --kill-child --ipc)
    [ "$1" = online ] || namespaces+=(--net)
    # shellcheck disable=SC2016
    unshare "${namespaces[@]}" bash -euc '
        root=$1 project=$2 network=$3
        shift 3
        mount -t proc proc "$root/proc"
        mount --rbind /sys "$root/sys"
        mount --rbind /dev "$root/dev"
        mount -t tmpfs tmpfs "$root/dev/shm"
        mount --bind -o ro "$project" "$root/src"
        [ "$network" = online ] || chroot "$root" /usr/bin/ip link set lo up
        chroot "$root" /usr/bin/env --ignore-environment --chdir /src \
            PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 "$@"
        # Not the last command, so that this shell stays to reap orphans.
        exit' inside "$root" "$PROJECT" "$@"
}

logged() { "$@" >>"$log" 2>&1 || fail "The installation failed; $log ends with
$(tail "$log")"; }

apt_get() {
    inside online DEBIAN_FRONTEND=noninteractive ${http_proxy:+"http_proxy=$http_proxy"} \
        apt-get --yes --option Dpkg::Use-Pty=0 --option Dpkg::Options::=--force-unsafe-io "$@"
}

install_base() {
    type -P debootstrap >/dev/null || fail "First run: apt-get install debootstrap"
    if [ -z "$mirror" ] && type -P apt-get >/dev/null; then
        # shellcheck disable=SC2016
        mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    fi
    [ -n "$mirror" ] || fail "apt knows no Debian mirror. Run apt-get update, or give --mirror."
    # debootstrap cannot continue after an interruption.
    rm -rf --one-file-system "$root"
    logged debootstrap --variant=minbase $SUITE "$root" "$mirror"
    mkdir "$root/src"
    touch "$folder/base-installed"
}

install_packages() {
    local version
    [ -z "$mirror" ] || echo "deb $mirror $SUITE main" >"$root/etc/apt/sources.list"
    # This machine's apt says whether an old index is accepted, as a snapshot mirror needs.
    if type -P apt-config >/dev/null; then
        apt-config dump Acquire::Check-Valid-Until Acquire::Check-Date \
            >"$root/etc/apt/apt.conf.d/50host"
    fi
    logged apt_get update --error-on=any
    version=$(inside online apt-cache policy python3-dolfinx | sed -n 's/ *Candidate: //p')
    [[ ${version#*:} == "$DOLFINX".* ]] ||
        fail "The tests need DOLFINx $DOLFINX, but Debian $SUITE has ${version:-none}."
    # Finishes an installation that was interrupted.
    logged inside online DEBIAN_FRONTEND=noninteractive dpkg --configure --pending
    # shellcheck disable=SC2086
    logged apt_get install --no-install-recommends $PACKAGES
    logged apt_get clean
    echo "$PACKAGES" >"$folder/packages-installed"
}

print_versions() {
    # shellcheck disable=SC2016
    inside offline dpkg-query --show --showformat '${db:Status-Status} ${Package} ${Version}\n' \
        python3 python3-{dolfinx,gmsh,h5py,mpi4py,numba,numpy,petsc4py,scipy,vtk9} \
        openmpi-bin 'libhypre-*' | sed -n 's/^installed /  /p'
}

run_tests() {
    local count=$1 command=(python3 -m pytest -p no:cacheprovider)
    shift
    [ "$count" = 1 ] || command=(mpirun -n "$count" "${command[@]}" -m "not serial")
    # Unless it is told otherwise, Open MPI refuses root and more ranks than cores, and a waiting
    # rank spins. The tests that call mpirun themselves inherit these settings.
    inside offline OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
        PRTE_MCA_mapby=:oversubscribe OMPI_MCA_mpi_yield_when_idle=1 \
        OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONPATH=/src "${command[@]}" "$@"
}

mirror=${DEBIAN_MIRROR:-}
ranks=()
while [[ ${1:-} == -* ]]; do
    case $1 in
    -h | --help) sed -n '2,/^set /s/^# \?//p' "$0" && exit ;;
    --mirror)
        [ -n "${2:-}" ] || fail "--mirror needs an address."
        mirror=$2
        ;;
    --ranks)
        [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || fail "--ranks needs a positive number."
        ranks+=("$2")
        ;;
    *) fail "Unknown option $1. Arguments for pytest come after the folder." ;;
    esac
    shift 2
done
[ -n "${1:-}" ] || fail "Name a folder for Debian. See --help."
[ ${#ranks[@]} -gt 0 ] || ranks=(1 3)
folder=$(realpath --canonicalize-missing "$1")
shift
root=$folder/root
log=$folder/install.log

[ "$(id -u)" = 0 ] || fail "Run this as root."
unshare --mount --pid --fork --ipc --net true || fail "This machine does not allow namespaces."
[[ $folder/ != "$PROJECT"/* ]] || fail "$folder is in the clone. Name a folder outside it."
# The lock also marks the folder as this script's, in which it may delete.
lock=$folder/test_on_debian.lock
mkdir -p "$folder"
[ -e "$lock" ] || [ -z "$(ls -A "$folder")" ] ||
    fail "$folder holds other files. Name a new or empty folder."
exec 9>"$lock"
flock --nonblock 9 || fail "Another run is using $folder."

if [ ! -e "$folder/base-installed" ]; then
    step "Installing Debian $SUITE; see $log"
    install_base
fi
if [ "$(cat "$folder/packages-installed" 2>/dev/null)" != "$PACKAGES" ]; then
    step "Installing DOLFINx; see $log"
    install_packages
fi
print_versions

failed=()
passed=()
for count in "${ranks[@]}"; do
    step "Tests on $count rank(s)"
    status=0
    run_tests "$count" "$@" || status=$?
    case $status in
    0) passed+=("$count") ;;
    "$NO_TESTS") echo "No test was selected. Those marked as serial run on 1 rank only." ;;
    *) failed+=("$count") ;;
    esac
done
[ ${#failed[@]} = 0 ] || fail "The tests failed on ${failed[*]} rank(s)."
[ ${#passed[@]} -gt 0 ] || fail "No test has run."
step "Passed on ${passed[*]} rank(s)"
