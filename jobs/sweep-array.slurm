#!/bin/bash
# A sweep as a job array, whose small jobs start sooner. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION jobs/sweep-array.slurm [SWEEP.toml [DIR]]
# The tasks share DIR, and the last to finish leaves the whole table. Keep the array's numbers consecutive.
#SBATCH --job-name=sppmpi-array
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT
export SLURM_JOB_END_TIME=${SLURM_JOB_END_TIME:-$(date +%s -d "$(squeue -h -o %e -j "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID")")}  # SLURM sets it since 23.02
plugin=$(sppmpi doctor | awk '$1 == "srun_mpi" { print $2 }')
# Otherwise a site may have srun kill the slower ranks when the first one ends with status 75.
srun --kill-on-bad-exit=0 ${plugin:+--mpi="$plugin"} \
    sppmpi sweep "${1:-jobs/sweep-finite-size.toml}" -o "${2:-results/finite-size}" --shard "$shard"
status=$?

if [ $status -eq 75 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit $status
