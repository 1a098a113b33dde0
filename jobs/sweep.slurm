#!/bin/bash
# A sweep in one job, which requeues itself until no point is missing. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION jobs/sweep.slurm [SWEEP.toml [DIR]]
#SBATCH --job-name=sppmpi-sweep
#SBATCH --ntasks=64
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

export SLURM_JOB_END_TIME=${SLURM_JOB_END_TIME:-$(date +%s -d "$(squeue -h -o %e -j "$SLURM_JOB_ID")")}  # SLURM sets it since 23.02
plugin=$(sppmpi doctor | awk '$1 == "srun_mpi" { print $2 }')
# Otherwise a site may have srun kill the slower ranks when the first one ends with status 75.
srun --kill-on-bad-exit=0 ${plugin:+--mpi="$plugin"} \
    sppmpi sweep "${1:-jobs/sweep-finite-size.toml}" -o "${2:-results/finite-size}"
status=$?

if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
