#!/usr/bin/env bash
# Runs the cluster tests on a real one-node Slurm that listens on loopback, then stops it.
# Needs root on Debian. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/../.."

config=/etc/slurm/slurm.conf  # jobs look nowhere else
marker="# Written by epiflow's cluster tests, and removed when they end."

refuse() {
    echo "$0: $1, so nothing was changed" >&2
    exit 1
}
[[ $EUID == 0 ]] || refuse "this needs root"
[[ -z ${SLURM_CONF:-}${SLURM_CONF_SERVER:-} ]] || refuse "this machine has a Slurm of its own"
for found in /etc/slurm{,-llnl}/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf/slurm.conf; do
    [[ ! -e $found || $(head -n 1 "$found") == "$marker" ]] || refuse "$found belongs to another Slurm"
done
! grep -qsxE 'slurm(ctld|d|dbd)' /proc/[0-9]*/comm || refuse "Slurm is already running here"
[[ $(command -v sbatch || true) =~ ^(/usr/bin/sbatch|/bin/sbatch|)$ ]] || refuse "another Slurm is on PATH"

# slurm-wlm-torque provides qsub and qstat, through which the PBS profile is tested.
packages=(slurm-wlm slurm-wlm-torque munge)
if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1 \
        apt-get install -qq --yes --no-install-recommends "${packages[@]}" >/dev/null
fi

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
stop() {
    timeout 10 scancel --me 2>/dev/null || true
    sleep 1
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$config" "$state"
}
trap stop EXIT

node=$(hostname -s)
mkdir -p "$(dirname "$config")" "$state"/{controller,node}
cat >"$config" <<END
$marker
ClusterName=epiflow
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=86400
ReturnToService=2
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
END

head -c 1024 /dev/urandom >"$state/munge.key"
chmod 600 "$state/munge.key"
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed" >>"$state/log" 2>&1 &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    "$daemon" -D >>"$state/log" 2>&1 &
    daemons+=($!)
done
for _ in {1..30}; do
    [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]] && break
    sleep 1
done
if [[ $(sinfo --noheader --format=%T) != idle ]]; then
    cat "$state/log" >&2
    exit 1
fi

EPIFLOW_TEST_SLURM=1 .venv/bin/pytest tests/cluster "$@"
