#!/bin/bash
# One large run that requeues itself until it is done. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION jobs/run-srun.slurm [CONFIG.toml [DIR]]
# Five minutes before the limit, SLURM signals the ranks, and they stop with a checkpoint.
#SBATCH --job-name=sppmpi
#SBATCH --ntasks=128
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

config=${1:-jobs/run-large.toml}
folder=${2:-results/large}

if [ -e "$folder/settings.json" ]; then
    echo "$folder exists: resuming it with its own parameters"
    task=(resume "$folder")
else
    task=(run "$config" -o "$folder")
fi

export SLURM_JOB_END_TIME=${SLURM_JOB_END_TIME:-$(date +%s -d "$(squeue -h -o %e -j "$SLURM_JOB_ID")")}  # SLURM sets it since 23.02
plugin=$(sppmpi doctor | awk '$1 == "srun_mpi" { print $2 }')
# Otherwise a site may have srun kill the slower ranks when the first one ends with status 75.
srun --kill-on-bad-exit=0 ${plugin:+--mpi="$plugin"} sppmpi "${task[@]}"
status=$?

if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
