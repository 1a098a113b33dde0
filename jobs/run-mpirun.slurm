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
job=$SLURM_JOB_ID

if [ -e "$folder/settings.json" ]; then
    echo "$folder exists: resuming it with its own parameters"
    task=(resume "$folder")
else
    task=(run "$config" -o "$folder")
fi

trap '' USR1  # SLURM's signal would end this script
export SLURM_JOB_END_TIME=${SLURM_JOB_END_TIME:-$(date +%s -d "$(squeue -h -o %e -j "$job")")}  # SLURM sets it since 23.02
export SPPMPI_STOP_FILE=$PWD/.sppmpi-stop-$job-${SLURM_RESTART_COUNT:-0}
seconds=$((SLURM_JOB_END_TIME - $(date +%s)))
if ((0 < seconds && seconds <= 600)); then
    echo "This job has only $seconds s, so it ignores SLURM's early signal and stops just before its end."
else
    trap 'signalled=yes; touch "$SPPMPI_STOP_FILE"' USR1
fi
progress() { find "$folder/" \( -name 'step-*.ckpt' -o -name '[0-9]*.log' \) -printf '%P %s\n' 2>/dev/null | sort; }
before=$(progress)

mpirun -n "$SLURM_NTASKS" sppmpi "${task[@]}" &
launcher=$!
signalled=yes
while [ -n "$signalled" ]; do  # a signal ends wait early
    signalled=
    wait $launcher
    status=$?
done
rm -f "$SPPMPI_STOP_FILE"

if [ $status -ne 75 ]; then
    exit $status
elif [ "$(progress)" = "$before" ]; then
    echo "Not requeued: this job was stopped before it had stored anything. Submit it again with a longer --time." >&2
elif [ "${SLURM_RESTART_COUNT:-0}" -ge "${REQUEUES:=100}" ]; then
    echo "Not requeued: this job has used its $REQUEUES requeues. Submit it again to go on, or raise REQUEUES." >&2
else
    scontrol requeue "$job"
fi
exit $status
