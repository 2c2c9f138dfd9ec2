#!/usr/bin/env bash
# Builds a virtual environment with DOLFINx and rlm-fem in it.
# Usage: tools/setup.sh [FOLDER]. ROUTE=own|wheel|debian forces a route; PYTHON names your Python.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${1:-.venv}
extras=${EXTRAS:-plot,test}

has_dolfinx() { "$1" -c 'from mpi4py import MPI; import dolfinx' 2>/dev/null; }

own_python() {
    local python
    for python in ${PYTHON:-$(type -ap python3 python)}; do
        [[ $python -ef $venv/bin/python && $(dirname "$python") -ef $venv/bin ]] && continue
        if has_dolfinx "$python"; then echo "$python" && return; fi
        # Only the first on the PATH is the user's choice.
        return 1
    done
    return 1
}

wheel_python() {
    [[ $(uname -sm) == "Linux x86_64" ]] || return 1
    local python pyenv=${PYENV_ROOT:-$HOME/.pyenv}
    # Each is run, because pyenv's shims are on the PATH even for versions that are switched off.
    for python in ${PYTHON:-} python3.12 python3.13 python3 python3.14 \
        "$pyenv"/versions/3.1[2-9]*/bin/python; do
        if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
        then echo "$python" && return; fi
    done
    return 1
}

install_debian_packages() {
    command -v apt-get >/dev/null || {
        echo "Cannot install $*: there is no apt-get. See docs/install.md." >&2 && exit 1
    }
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing Debian's $*"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

build_on_wheel() {
    "$1" -m venv --clear "$venv"
    "$venv/bin/pip" install -q --disable-pip-version-check -e ".[bundled,$extras]"
}

build_on_existing() {
    "$1" -m venv --clear --system-site-packages "$venv"
    local packages
    packages=$("$venv/bin/python" -c 'import site; print(site.getsitepackages()[0])')
    # A DOLFINx that lives in another virtual environment is not a system package.
    "$1" -c 'import site, sys
for folder in site.getsitepackages() if sys.prefix != sys.base_prefix else []:
    print(f"import site; site.addsitedir({folder!r})")' >"$packages/own-dolfinx.pth"
    # DOLFINx and petsc4py were compiled against this NumPy, so pip must leave it.
    "$1" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$venv/constraints.txt"
    "$venv/bin/pip" install -q --disable-pip-version-check -c "$venv/constraints.txt" \
        -e ".[$extras]"
}

command -v "${CC:-cc}" >/dev/null || install_debian_packages gcc libc6-dev

route=${ROUTE:-}
if [[ $route =~ ^(own)?$ ]] && python=$(own_python); then
    echo "Using the DOLFINx of $python"
    build_on_existing "$python"
elif [[ $route =~ ^(wheel)?$ ]] && python=$(wheel_python); then
    echo "Installing the bundled DOLFINx wheel with $python; this takes a minute or two"
    build_on_wheel "$python"
elif [[ $route =~ ^(debian)?$ ]]; then
    has_dolfinx /usr/bin/python3 && /usr/bin/python3 -c 'import ensurepip' 2>/dev/null ||
        install_debian_packages python3-dolfinx python3-venv python3-dev python3-scipy openmpi-bin
    build_on_existing /usr/bin/python3
else
    echo "ROUTE=$route does not apply here. Leave it out, or see docs/install.md." >&2 && exit 1
fi

# FFCx compiles forms against Python's headers, which Debian packs apart from Python.
headers=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
[[ -e $headers/Python.h ]] || install_debian_packages "$(basename "$headers")-dev"

cat >>"$venv/bin/activate" <<'SETTINGS'

# Open MPI otherwise refuses more ranks than cores, and containers where the user is root.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
SETTINGS
has_dolfinx "$venv/bin/python" || {
    "$venv/bin/python" -c 'from mpi4py import MPI; import dolfinx' || exit 1
}
touch "$venv/ready"
echo "Ready. Next: source $venv/bin/activate"
