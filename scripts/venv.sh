# Sourced by the scripts beside it: makes a virtual environment and keeps it up to date.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "ecgtrust needs Python 3.11 or newer; set PYTHON to its path." >&2
    return 2
}

use_venv() {
    venv=$1
    if ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
        local python
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    export PATH="$venv/bin:$PATH"
}

install() {
    echo "Installing ${*: -1} into $venv ..." >&2
    python -m pip install --quiet --disable-pip-version-check "$@"
}

# The install is editable, so only a new place or new requirements make it stale.
fingerprint() { echo "$root" | cat - "$root/pyproject.toml" | cksum; }
up_to_date() { [[ $(cat "$venv/installed" 2>/dev/null) == "$(fingerprint)" ]]; }
mark_up_to_date() { fingerprint > "$venv/installed"; }
