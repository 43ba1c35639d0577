#!/bin/sh
# Sets up the environment in .venv, the first time, and runs `dband flash` with these arguments.
# The current folder stays as it is: that is where the bench file goes.
set -eu

script=$0
while [ -L "$script" ]; do
    target=$(readlink "$script")
    case $target in
        /*) script=$target ;;
        *) script=$(dirname -- "$script")/$target ;;
    esac
done
project=$(CDPATH='' cd -- "$(dirname -- "$script")" && pwd)
venv=$project/.venv

fail() {
    echo "error: $1" >&2
    exit 2
}

find_python() {
    for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            return
        fi
    done
    fail "dband needs Python 3.11 or later; install it, or name it in PYTHON"
}

# The Makefile shares .venv, and leaves a stamp of its own.
is_ready() {
    [ -x "$venv/bin/dband" ] &&
        [ -n "$(find "$venv/.installed" "$venv/.flash-installed" \
            -newer "$project/pyproject.toml" 2>/dev/null)" ]
}

set_up() {
    echo "Setting up $venv ..."
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        if ! "$venv/bin/python" -m ensurepip >/dev/null 2>&1; then
            find_python
            "$python" -m venv "$venv" ||
                fail "cannot make $venv; on Debian and Ubuntu, install python3-venv"
        fi
    fi
    # Flashing has no use for the emulator's compiled core. `make` builds it.
    DBAND_PURE_PYTHON=1 "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$project" ||
        fail "cannot install dband's dependencies; check the network and run again"
    touch "$venv/.flash-installed"
}

is_ready || set_up >&2 </dev/null
exec "$venv/bin/dband" flash "$@"
