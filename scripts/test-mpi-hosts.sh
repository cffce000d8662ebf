#!/usr/bin/env bash
# Runs lsir under Open MPI and MPICH over TCP, between two hosts that are network namespaces on this machine.
# It checks a solve, and that the other rank ends with an error when one is killed.
# It needs root and iproute2, and the tool must be built already. The namespaces have no route to anywhere else.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
tool=$repository/src/Cli/bin/Debug/net10.0/lsir.dll
command -v mpirun.openmpi >/dev/null || command -v mpirun.mpich >/dev/null || { echo "Neither mpirun.openmpi nor mpirun.mpich is installed." >&2; exit 1; }
work=$(mktemp -d)
space=lsir$$
subnet=10.213.0

clean_up() {
    for host in 1 2; do
        ip netns pids "$space-$host" 2>/dev/null | xargs -r kill -9 || true
        ip netns delete "$space-$host" 2>/dev/null || true
    done
    rm -rf "$work"
}
trap clean_up EXIT

ip netns add "$space-1"
ip netns add "$space-2"
ip link add wire netns "$space-1" type veth peer name wire netns "$space-2"
for host in 1 2; do
    ip -n "$space-$host" address add "$subnet.$host/24" dev wire
    ip -n "$space-$host" link set wire up
    ip -n "$space-$host" link set lo up
done

# Stands in for ssh: runs a command on the host at an address. Each host has a name and a temporary folder of its own.
cat >"$work/on-host" <<AGENT
#!/bin/sh
while [ "\${1#-}" != "\$1" ]; do shift; done
address=\$1
shift
export TMPDIR="$work/\$address"
mkdir -p "\$TMPDIR"
exec ip netns exec "$space-\${address##*.}" unshare --uts sh -c "hostname host\${address##*.}; \$*"
AGENT
chmod +x "$work/on-host"

# A parabola through whole numbers, whose exact solution is 3, -2 and 1.
awk 'BEGIN { for (i = 0; i < 20000; i++) print 1, i, i * i }' >"$work/A.txt"
awk 'BEGIN { for (i = 0; i < 20000; i++) print 3 - 2 * i + i * i }' >"$work/b.txt"

solve="$(command -v dotnet) $tool solve --mpi --threads 1 --json"
received() { ip netns exec "$space-2" cat /sys/class/net/wire/statistics/rx_bytes; }

check() {
    local launch="timeout 60 $1" before status=0
    before=$(received)
    "$work/on-host" "$subnet.1" "$launch -n 2 $solve $work/A.txt $work/b.txt" </dev/null | tr -d ' \n' >"$work/result"
    grep -qF '"x":[3,-2,1]' "$work/result"
    grep -qF '"ranks":2' "$work/result"
    echo "  solved, with $(($(received) - before)) bytes over the wire"

    # The second rank reads A from a pipe. Opening its other end returns once that rank has joined the job.
    rm -f "$work/pipe"
    mkfifo "$work/pipe"
    "$work/on-host" "$subnet.1" "$launch -n 1 $solve $work/A.txt $work/b.txt : -n 1 $solve $work/pipe $work/b.txt" </dev/null >"$work/log" 2>&1 &
    local job=$!
    timeout 60 sh -c "exec 3>'$work/pipe'; sleep 2; for pid in \$(ip netns pids $space-2); do grep -q dotnet /proc/\$pid/comm && kill -9 \$pid; done; true"
    wait "$job" || status=$?
    sleep 2

    # 124 is what timeout returns for a job that hangs.
    if [ "$status" = 0 ] || [ "$status" = 124 ] || [ -n "$(ip netns pids "$space-1")" ]; then
        echo "The first rank did not end with an error (status $status)." >&2
        cat "$work/log" >&2
        exit 1
    fi
    echo "  with one rank killed, the job ended with status $status, and left no process"
}

if command -v mpirun.openmpi >/dev/null; then
    echo "Open MPI"
    check "mpirun.openmpi --allow-run-as-root --bind-to none --host $subnet.1,$subnet.2 --mca plm_rsh_agent $work/on-host --mca pml ob1 --mca btl tcp,self --mca btl_tcp_if_include wire --mca oob_tcp_if_include wire"
fi

if command -v mpirun.mpich >/dev/null; then
    echo "MPICH"
    check "mpirun.mpich -launcher ssh -launcher-exec $work/on-host -iface wire -hosts $subnet.1,$subnet.2 -genv UCX_TLS tcp,self -genv UCX_NET_DEVICES wire"
fi
