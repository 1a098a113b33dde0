#!/usr/bin/env bash
# Make the environment .venv, simulate travelling bands on two ranks, and draw them. Needs no root.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/environments.sh

mpich_environment
folder=results/quickstart
while [ -e "$folder" ]; do folder=results/quickstart-$((++copies)); done
.venv/bin/mpirun -n 2 .venv/bin/sppmpi run jobs/run-bands.toml -o "$folder"
.venv/bin/sppmpi plot "$folder"
echo "Look at $folder/plots/snapshot.png. To go on: source .venv/bin/activate"
