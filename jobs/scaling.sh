#!/bin/bash
# Measure strong and weak scaling on your own machine. Activate sppmpi's environment, then:
#   sbatch -A ACCOUNT -p PARTITION -n 512 jobs/scaling.sh [N_STRONG [N_PER_RANK [STEPS]]]
#   RANKS=8 jobs/scaling.sh     (without SLURM)
# The rank count doubles from 1 up to all of them.
#SBATCH --job-name=sppmpi-scaling
#SBATCH --ntasks=128
#SBATCH --time=00:30:00
#SBATCH --exclusive
set -euo pipefail

strong=${1:-16000000} per_rank=${2:-1000000} steps=${3:-200}
most=${RANKS:-${SLURM_NTASKS:-$(sppmpi doctor | awk '$1 == "cores" { print $2 }' || true)}}
launch=(mpirun)
if [ -n "${SLURM_JOB_ID:-}" ]; then
    plugin=$(sppmpi doctor | awk '$1 == "srun_mpi" { print $2 }') || true
    launch=(srun ${plugin:+--mpi="$plugin"})
fi
scratch=$(mktemp -d -p .)  # all nodes must see it
trap 'rm -rf "$scratch"' EXIT

nanoseconds() {
    "${launch[@]}" -n "$1" sppmpi run --n "$2" --density 2 --eta 5 --steps "$steps" --seed 1 -q --overwrite \
        -o "$scratch/run" | awk '$1 == "ns_per_particle_step" { print $2 }'
}

echo "ranks  strong:ns  efficiency  weak:ns  efficiency"
for ((ranks = 1; ; ranks = 2 * ranks < most ? 2 * ranks : most)); do
    fixed=$(nanoseconds $ranks "$strong")
    growing=$(nanoseconds $ranks $((per_rank * ranks)))
    : "${fixed_alone:=$fixed}" "${growing_alone:=$growing}"
    echo "$ranks $fixed $fixed_alone $growing $growing_alone" |
        awk '{ printf "%5d %10.3f %10.0f%% %8.3f %10.0f%%\n", $1, $2, 100 * $3 / $2 / $1, $4, 100 * $5 / $4 / $1 }'
    [ $ranks -lt "$most" ] || break
done
