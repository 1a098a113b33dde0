#!/usr/bin/env bash
# Run the checks that take too long for CI. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/environments.sh
mpich_environment test,peers,lint
OMP_NUM_THREADS=1 exec .venv/bin/pytest -n 2 --timeout 3600 tests/long "$@"
