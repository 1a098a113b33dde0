#!/bin/bash
# One large run that requeues itself until it is done. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION jobs/run-mpirun.slurm [CONFIG.toml [DIR]]
# Five minutes before the limit, SLURM signals this script, which tells the ranks by a file:
# Intel's mpirun would die of the signal.
#SBATCH --job-name=sppmpi
#SBATCH --ntasks=128
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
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
export SPPMPI_STOP_FILE=$PWD/.sppmpi-stop-$SLURM_JOB_ID-${SLURM_RESTART_COUNT:-0}
trap 'signalled=yes; touch "$SPPMPI_STOP_FILE"' USR1
mpirun -n "$SLURM_NTASKS" sppmpi "${task[@]}" &
launcher=$!
signalled=yes
while [ -n "$signalled" ]; do  # a signal ends wait early
    signalled=
    wait $launcher
    status=$?
done
rm -f "$SPPMPI_STOP_FILE"

if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
