#!/usr/bin/env bash
# Create .venv and install the package in it, with the versions in constraints.txt.
#
# Usage: [PYTHON=interpreter] scripts/setup.sh [--install-system-packages]
#
# Missing system packages are reported. The option installs them instead (apt, as root).
set -euo pipefail
cd "$(dirname "$0")/.."

VENV=.venv
FINISHED=$VENV/setup-finished
STARTED=$VENV/setup-started
OPTION=${1:-}

# What the Gmsh wheel links to: library, apt package, dnf package.
GMSH_LIBRARIES="\
libGLU.so.1 libglu1-mesa mesa-libGLU
libGL.so.1 libgl1 libglvnd-glx
libX11.so.6 libx11-6 libX11
libXcursor.so.1 libxcursor1 libXcursor
libXext.so.6 libxext6 libXext
libXfixes.so.3 libxfixes3 libXfixes
libXft.so.2 libxft2 libXft
libXinerama.so.1 libxinerama1 libXinerama
libXrender.so.1 libxrender1 libXrender
libfontconfig.so.1 libfontconfig1 fontconfig
libgomp.so.1 libgomp1 libgomp"

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

may_install() { [ "$OPTION" = --install-system-packages ]; }

apt_install() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

check_platform() {
    local platform libc
    platform=$(uname -sm)
    libc=$(getconf GNU_LIBC_VERSION 2>/dev/null || echo "no glibc")
    if [ "$platform" != "Linux x86_64" ] || [ "$libc" = "no glibc" ] ||
        ! printf '%s\n' "glibc 2.34" "$libc" | sort --version-sort --check=quiet; then
        fail "The bundled DOLFINx needs Linux x86_64 with glibc 2.34 or newer." \
            "This is $platform with $libc." \
            "Install DOLFINx 0.11 and petsc4py with conda, Spack or Docker, and run there:" \
            "    pip install ."
    fi
}

# Print the real interpreter behind a command, shim or virtual environment, if it is new enough.
resolve_python() {
    "$1" -c 'import os, sys
if sys.version_info < (3, 12):
    sys.exit(1)
print(os.path.realpath(sys._base_executable))' 2>/dev/null
}

# 3.12 comes first, because the versions were pinned on it.
find_python() {
    local name candidate
    for name in python3.12 python3 python3.{13..19} python; do
        for candidate in "$name" "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/*/bin/"$name"; do
            resolve_python "$candidate" && return
        done
    done
    return 1
}

choose_python() {
    if [ -n "${PYTHON:-}" ]; then
        python=$(resolve_python "$PYTHON") || fail "PYTHON=$PYTHON is not Python 3.12 or newer."
        return
    fi
    python=$(resolve_python $VENV/bin/python || find_python) && return
    if may_install; then
        apt_install python3
        python=$(find_python) && return
    fi
    fail "Python 3.12 or newer was not found. Install it with one of" \
        "    sudo apt-get install python3 python3-venv python3-dev   # Ubuntu 24.04, Debian 13" \
        "    sudo dnf install python3.12 python3.12-devel            # Fedora, RHEL 9" \
        "    pyenv install 3.12                                      # older systems" \
        "or name it: make setup PYTHON=/path/to/python3.12"
}

check_system_packages() {
    local missing=() apt=() dnf=() name headers library apt_name dnf_name
    lacks() { missing+=("    $1") apt+=("$2") dnf+=("$3"); }

    name=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    "$python" -c 'import ensurepip, venv' 2>/dev/null ||
        lacks "Python's venv module" "$name-venv" "$name"
    [ -f "$headers/Python.h" ] ||
        lacks "Python's headers, to compile forms" "$name-dev" "$name-devel"
    # CC may hold options, so it is split into words.
    ${CC:-gcc} -fsyntax-only -x c - <<<'#include <math.h>' 2>/dev/null ||
        lacks "a C compiler, to compile forms" build-essential gcc
    while read -r library apt_name dnf_name; do
        "$python" -c "import ctypes; ctypes.CDLL('$library')" 2>/dev/null ||
            lacks "$library, for Gmsh" "$apt_name" "$dnf_name"
    done <<<"$GMSH_LIBRARIES"

    if [ ${#missing[@]} -eq 0 ]; then
        return
    elif may_install; then
        apt_install "${apt[@]}"
    else
        fail "This system lacks" "${missing[@]}" "Run one of these, then try again:" \
            "    sudo apt-get update && sudo apt-get install ${apt[*]}" \
            "    sudo dnf install ${dnf[*]}"
    fi
}

# A virtual environment holds absolute paths, so its place is part of its state.
wanted_state() {
    pwd -P
    echo "$python"
    cksum pyproject.toml constraints.txt
}

venv_is_sound() {
    [ "$(resolve_python $VENV/bin/python)" = "$python" ] && $VENV/bin/pip --version >/dev/null 2>&1
}

pip_install() {
    $VENV/bin/python -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt "${repair[@]}" "$@"
}

check_platform
# Two runs at once would each take the other for an interrupted one.
exec 9<scripts/setup.sh
flock 9 2>/dev/null || true
choose_python
if [ -x $VENV/bin/python ] && [ "$(cat $FINISHED 2>/dev/null)" = "$(wanted_state)" ]; then
    exit 0
fi
check_system_packages

echo "Installing into $VENV with $python. The first time takes a minute or two."
venv_is_sound || "$python" -m venv --clear $VENV
# An interrupted pip can leave a package that counts as installed but lacks files.
repair=()
[ ! -e $STARTED ] || repair=(--ignore-installed)
rm -f $FINISHED
touch $STARTED
# An isolated build would ignore the pinned version of setuptools.
pip_install setuptools
pip_install --no-build-isolation --editable ".[bundled,dev]"
$VENV/bin/python -c 'from mpi4py import MPI; import dolfinx.fem.petsc, gmsh, numba'
wanted_state >$FINISHED
rm $STARTED
echo "Ready. To use it in this shell: source $VENV/bin/activate"
