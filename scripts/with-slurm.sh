#!/usr/bin/env bash
# Start a one-node SLURM, run a command beside it, and stop it again. Needs root.
#   scripts/with-slurm.sh COMMAND...
# It has a network of its own, with nothing but loopback, so it meets no real cluster.
set -euo pipefail

if [ -z "${SPPMPI_PRIVATE_NETWORK:-}" ]; then
    SPPMPI_PRIVATE_NETWORK=yes exec unshare --net bash "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # without a second address, name look-ups find no IPv4

state=$(mktemp -d)
host=$(hostname -s)
daemons=()
stop() {
    scancel --user="$(id -un)" 2>/dev/null || true
    for _ in $(seq 20); do
        [ -n "$(timeout 2 squeue --noheader 2>/dev/null)" ] || break
        sleep 0.5
    done
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state"
}

chmod 755 "$state"
mkdir "$state/state" "$state/spool"
(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
cat >"$state/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.sock
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
KillOnBadExit=1
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=16
PartitionName=debug Nodes=ALL Default=YES State=UP
CONF
export SLURM_CONF=$state/slurm.conf SPPMPI_TEST_SLURM=yes OMPI_MCA_oob_tcp_if_include=lo
trap stop EXIT

munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.sock" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed" >"$state/munged.log" 2>&1 &
daemons+=($!)
for _ in $(seq 50); do [ -S "$state/munge.sock" ] || sleep 0.1; done
for daemon in slurmctld slurmd; do
    $daemon -D >"$state/$daemon.log" 2>&1 &
    daemons+=($!)
done
for attempt in $(seq 60); do
    [ "$(sinfo --noheader --format=%T 2>/dev/null)" != idle ] || break
    if [ "$attempt" = 60 ]; then
        tail "$state"/*.log >&2
        echo "SLURM did not start" >&2
        exit 1
    fi
    sleep 0.5
done

"$@"
