#!/bin/bash
# One large run that requeues itself until it is done. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION jobs/run-mpirun.slurm [CONFIG.toml [DIR]]
# Five minutes before the limit, SLURM signals this script, and mpirun passes it on to the ranks.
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

mpirun -n "$SLURM_NTASKS" sppmpi "${task[@]}" &
launcher=$!
trap 'signalled=yes; kill -USR1 $launcher' USR1
signalled=yes
while [ -n "$signalled" ]; do  # a signal ends wait early
    signalled=
    wait $launcher
    status=$?
done

if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
