#!/usr/bin/env bash
# Start a real Slurm with two nodes on the loopback address, run a small project on it, and kill a node during a job.
# The results must be those of a local run.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
# SLURM_CONF does not reach the jobs, so the file must be where Slurm looks by default.
conf=/etc/slurm/slurm.conf
host=$(hostname -s)

refuse() { echo "$1" >&2; exit 1; }
PATH=$PATH:/usr/sbin
for program in munged slurmctld slurmd sbatch ss; do
    command -v $program >/dev/null ||
        refuse "$program is missing. On Debian: apt-get install slurmctld slurmd slurm-client munge iproute2"
done
[ "$(id -u)" -eq 0 ] || refuse "Slurm's daemons need root. Use a container or a virtual machine."
[ ! -e $conf ] || refuse "$conf exists, so this machine has a Slurm of its own. Use a container or a virtual machine."
# The daemons listen on the address that the host's name resolves to.
[[ $(getent ahostsv4 "$host" | head -n 1) == "127.0.0.1 "* ]] || refuse "$host must resolve to 127.0.0.1. See /etc/hosts."
# Each node has a process namespace, so that killing one process ends the node and all its jobs, as a power cut would.
apart=(unshare --pid --fork --mount-proc --kill-child)
"${apart[@]}" true || refuse "Process namespaces are not allowed here. Use a privileged container or a virtual machine."

state=$(mktemp -d)
declare -A pids
end() {
    kill -9 "${pids[$1]}" 2>/dev/null || true
    wait "${pids[$1]}" 2>/dev/null || true
    unset "pids[$1]"
}
stop() {
    local status=$?
    for name in "${!pids[@]}"; do end "$name"; done
    if grep -qsF "$state" $conf; then rm $conf; fi
    if [ $status -eq 0 ]; then rm -rf "$state"; else echo "The logs and results are in $state" >&2; fi
}
trap stop EXIT
trap 'exit 130' INT TERM

start() {
    "${apart[@]}" bash -c '"$@" & wait $!' "$@" >"$state/$1.log" 2>&1 &
    pids[$1]=$!
}
within() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        [ $SECONDS -lt $deadline ] || return 1
        sleep 0.2
    done
}
both_idle() { [ "$(sinfo --noheader --format='%D %T' 2>/dev/null)" = "2 idle" ]; }
on_loopback_only() {
    ss --no-header --listening --tcp --processes --numeric |
        awk '/"(slurm|srun)/ { found++; if ($4 !~ /^127\.0\.0\.1:/) open++ } END { exit open || found < 3 }' ||
        refuse "Slurm does not listen on 127.0.0.1 alone."
}

python "$checkout/tests/installation/small_project.py" "$state/project"
cd "$state/project"
echo "== The local run"
mfdr run config.yaml --config results=local

chmod 755 "$state"
mkdir -p "$state"/{controller,node1,node2} "$(dirname $conf)"
hardware=$(slurmd -C | head -n 1 | cut -d ' ' -f 2-)
set -o noclobber
cat >$conf <<CONF
ClusterName=mfdr
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/%n.pid
SlurmdTimeout=30
JobCompType=jobcomp/filetxt
JobCompLoc=$state/jobs.txt
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MinJobAge=600
NodeName=node1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 $hardware
NodeName=node2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 $hardware
PartitionName=test Nodes=ALL Default=YES State=UP LLN=YES
CONF

(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
start munged munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
within 30 test -S "$state/munge.socket" || refuse "munged did not come up."
start slurmctld slurmctld -D
start node1 slurmd -D -N node1
start node2 slurmd -D -N node2
within 60 both_idle || refuse "The two nodes did not come up."
on_loopback_only

# This Slurm keeps no accounts, so the jobs' states come from squeue.
on_slurm=(--profile "$checkout/profiles/slurm" --cores "$(nproc)"
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 2)
ended() { grep -c "JobState=$1" "$state/jobs.txt" || true; }
has_started() { grep -qs '"started"' "${log%.log}.json"; }
# Finds this project's fit at work, and pauses it, as it would otherwise end within a second or two.
hold_the_fit() {
    has_started || return 1
    for process in $(pgrep --full "jobs [0-9]+ $log"); do
        if [ "/proc/$process/fd/1" -ef "$log" ]; then kill -STOP "$process" && return; fi
    done
    return 1
}

echo "== On Slurm, with a node lost"
mfdr run config.yaml "${on_slurm[@]}" --config results=on_slurm &
pids[run]=$!
log=on_slurm/small/logs/fit/lasso.log
within 900 hold_the_fit || refuse "The fit was not seen at work."
job=$(tr '\0' '\n' <"/proc/$process/environ" | sed -n 's/^SLURM_JOB_ID=//p')
node=$(squeue --noheader --jobs="$job" --states=RUNNING --format=%N)
on_loopback_only
end "$node"
within 10 test ! -e "/proc/$process" && has_started || refuse "The fit did not die with its node."
echo "Killed $node during job $job."
wait "${pids[run]}" || refuse "The run did not survive the loss of a node."
unset "pids[run]"
grep -q "^JobId=$job .*JobState=NODE_FAIL .*NodeList=$node " "$state/jobs.txt" || refuse "Slurm did not lose job $job."
grep -q '"done"' "${log%.log}.json" || refuse "The fit was not run again."
grep -q planted on_slurm/small/lasso/selected.tsv
python "$checkout/tests/same_results.py" on_slurm local

echo "== A second run submits nothing"
submitted=$(ended '')
mfdr run config.yaml "${on_slurm[@]}" --config results=on_slurm
[ "$(ended '')" -eq "$submitted" ] || refuse "The second run submitted a job."

echo "== A mistake in the inputs is not tried again"
sed 's/column: response/column: no_such_column/' config.yaml >failing.yaml
! mfdr run failing.yaml "${on_slurm[@]}" --config results=failing || refuse "A wrong cohort did not fail."
grep -q no_such_column failing/index.html || refuse "The index does not give the cause."
[ "$(ended '')" -eq $((submitted + 1)) ] || refuse "A wrong cohort was submitted more than once."
echo "Slurm lost a node, and gave the same results as the local run."
