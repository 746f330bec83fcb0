#!/bin/sh
# Print the path of a Python that can build the environment, or say how to get one.
# FFCx compiles against Python's headers, and Debian ships those and ensurepip separately.
check='
import ensurepip, os, sys, sysconfig, venv
assert sys.version_info >= (3, 12)
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
'
if [ -n "${PYTHON:-}" ]; then
    set -- "$PYTHON"
else
    pyenv=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-$HOME/.pyenv}")
    set -- python3.12 python3.13 python3 python3.14 python \
        "$pyenv"/versions/3.1[2-9]*/bin/python \
        "${UV_PYTHON_INSTALL_DIR:-$HOME/.local/share/uv/python}"/cpython-3.1[2-9]*/bin/python3
fi
for candidate do
    if "$candidate" -c "$check" >/dev/null 2>&1; then
        exec "$candidate" -c 'import sys; print(sys.executable)'
    fi
done
cat >&2 <<'TEXT'
plumetrace needs Python 3.12 or newer, with its venv module and its headers, and found none.
Get one in any of these ways, then run make again:
    sudo apt install python3.12 python3.12-venv python3.12-dev    (Ubuntu 24.04)
    pyenv install 3.12
    uv python install 3.12
If you have one elsewhere: make PYTHON=/path/to/python3.12
TEXT
exit 1
