#!/usr/bin/env bash
# Set up and run the tests. Usage: bash tests/run.sh [pytest options]
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

extras=test
source .ci/setup_venv.sh
# The files keep the order that conftest.py gives them.
python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder "$@"
