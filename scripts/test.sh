#!/usr/bin/env bash
# Set up what is missing and run all tests. What this machine cannot run is named at the end;
# with CI set, that is a failure. With the argument "quick", run only the linters and the fast tests.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/environments.sh
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
not_run=()

on_several_ranks() {
    for ranks in $2; do
        echo "== $1: pytest-mpi on $ranks ranks"
        # Through mpi4py, a failure on one rank ends the others.
        PATH="$PWD/$1/bin:$PATH" timeout 600 mpirun -n $ranks "$1/bin/python" -m mpi4py \
            -m pytest -q -x --with-mpi -m mpi -p no:cacheprovider tests/parallel
    done
}

# What mostly waits, or takes one core, runs beside the rest. A failure there ends the script at its `wait`.
trap 'status=$?; wait; exit $status' EXIT
if [ "${1:-}" != quick ] && has_parallel_hdf5; then
    parallel_h5py &
    building=$!
fi
mpich_environment test,peers,lint
echo "== ruff and mypy"
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
if [ "${1:-}" = quick ]; then
    exec .venv/bin/pytest -q -n 2 -m "not mpi and not slurm and not install and not slow"
fi
echo "== .venv: pytest"
.venv/bin/pytest -q -n 2 -m "not mpi and not slurm"

environment=.venv
if has_parallel_hdf5; then
    wait $building
    openmpi_environment
    environment=.venv-openmpi
else
    not_run+=("parallel HDF5: it needs Debian's openmpi-bin, libopenmpi-dev, libhdf5-openmpi-dev and pkg-config")
fi
if command -v slurmctld munged >/dev/null && unshare --net true 2>/dev/null; then
    (scripts/with-slurm.sh $environment/bin/pytest -q -n 2 -p no:cacheprovider tests/jobs 2>&1 | sed 's/^/SLURM: /') &
    slurm=$!
else
    not_run+=("SLURM: it needs root, and Debian's slurm-wlm, slurm-wlm-basic-plugins, munge and iproute2")
fi

echo "== .venv: the engine with bounds checks"
# The C library also fills fresh memory with rubbish, so that nothing can rely on what malloc gives.
SPPMPI_CHECK_BOUNDS=1 MALLOC_PERTURB_=165 .venv/bin/pytest -q -n 2 tests/engine/test_step.py tests/engine/test_bounds.py \
    tests/measurements/test_clusters.py
on_several_ranks .venv "2 3 4"
if [ $environment = .venv-openmpi ]; then
    echo "== .venv-openmpi: pytest"
    SPPMPI_TEST_PARALLEL_HDF5=yes .venv-openmpi/bin/pytest -q -n 2 tests/storage/test_h5md.py tests/cli/test_survival.py \
        tests/cli/test_without_mpi.py tests/storage/test_takeover.py::test_a_suspended_job_is_taken_over
    on_several_ranks .venv-openmpi 3
fi
[ -z "${slurm:-}" ] || wait $slurm

if [ ${#not_run[@]} -gt 0 ]; then
    printf 'NOT TESTED: %s\n' "${not_run[@]}"
    [ -z "${CI:-}" ] || exit 1
fi
echo "All tests that ran have passed."
