#!/usr/bin/env bash
# Runs the cluster tests on a real one-node Slurm with accounting, all on loopback, then stops it.
# Needs root on Debian. Arguments go to pytest. EPIFLOW_TEST_FULL_SIZE=1 sends large sweeps.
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
packages=(slurmctld slurmd slurmdbd slurm-client slurm-wlm-torque munge)
packages+=(mariadb-server-core mariadb-client-core)  # the programs alone, without a system service
installed=$(dpkg-query --show --showformat='${db:Status-Status}\n' "${packages[@]}" 2>/dev/null || true)
if [[ $(grep -cx installed <<<"$installed") != "${#packages[@]}" ]]; then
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
    for daemon in "${daemons[@]}"; do
        kill "$daemon" 2>/dev/null && wait "$daemon" || true
    done
    rm -rf "$config" "$state"
}
trap stop EXIT

start() {
    "$@" >>"$state/log" 2>&1 &
    daemons=($! "${daemons[@]}")  # the last to start is the first to stop
}
await() {
    for _ in {1..120}; do
        "$@" >/dev/null 2>&1 && return
        sleep 0.5
    done
    cat "$state/log" >&2
    echo "$0: gave up waiting for: $*" >&2
    exit 1
}
node_is_idle() { [[ $(sinfo --noheader --format=%T) == idle ]]; }

node=$(hostname -s)
mkdir -p "$(dirname "$config")" "$state"/{controller,node,database}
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
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass=$state/munge.socket
AccountingStorageEnforce=associations,limits
ReturnToService=2
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
END

cat >"$state/slurmdbd.conf" <<END
AuthInfo=socket=$state/munge.socket
DbdHost=$node
DbdAddr=127.0.0.1
CommunicationParameters=NoInAddrAny
SlurmUser=root
PidFile=$state/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=localhost
StorageUser=root
END
head -c 1024 /dev/urandom >"$state/munge.key"
chmod 600 "$state"/{munge.key,slurmdbd.conf}
chmod 700 "$state/database"

start munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed"

# The database has no port, and its socket is in a folder that only root may enter.
socket=$state/database/socket
database=(--no-defaults --user=root --datadir="$state/database")
mariadb-install-db "${database[@]}" --skip-test-db --skip-name-resolve >>"$state/log"
start mariadbd "${database[@]}" --socket="$socket" --skip-networking
await mariadb --no-defaults --socket="$socket" --execute="select 1"
await test -S "$state/munge.socket"

# slurmdbd reads the slurmdbd.conf that lies beside SLURM_CONF.
cp "$config" "$state/slurm.conf"
start env SLURM_CONF="$state/slurm.conf" MYSQL_UNIX_PORT="$socket" slurmdbd -D
await sacctmgr list cluster
sacctmgr --immediate add cluster epiflow >/dev/null
# As at many sites, sbatch refuses a user's job when this many are queued.
sacctmgr --immediate modify user root set MaxSubmitJobs=100 >/dev/null

start slurmctld -D
start slurmd -D
await node_is_idle

EPIFLOW_TEST_SLURM=1 .venv/bin/pytest tests/cluster "$@"
