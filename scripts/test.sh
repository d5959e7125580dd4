#!/bin/sh
# Sets up a virtual environment and runs the tests; arguments go to pytest.
# PYTHON and VENV choose the interpreter and the environment's folder.
set -eu
cd "$(dirname "$0")/.."
venv=${VENV:-.venv}
[ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --no-compile --editable '.[test,lint]'
exec "$venv/bin/python" -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
