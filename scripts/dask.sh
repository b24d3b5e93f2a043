#!/usr/bin/env bash
# Installs Dask for the cluster tests, with the Python linter and type checker, and runs those two.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=node_modules/.cache/dawnwood-dask
[ -x $tools/bin/mypy ] || { "${PYTHON:-python3}" -m venv $tools && $tools/bin/pip install -q distributed ruff mypy; }
$tools/bin/ruff check --no-cache
$tools/bin/mypy
