# The virtual machine's job. Each step leaves its status, stderr and summary in /results for test_pci.py.
# shellcheck shell=dash
set -eu
trap '/busybox poweroff -f' EXIT
export PATH=/usr/bin:/usr/sbin:/tools
cd /results

source=0000:00:11.0 in=0000:00:12.0 # on one hub
out=0000:00:13.0 sink=0000:00:14.0  # on another
unplugged=0000:00:15.0
queues=0000:00:16.0 # with RSS, on the first hub
pairs=0000:00:17.0  # virtio with four queue pairs, on a tap
rss=0000:00:18.0    # the same, with RSS
bare=0000:81:00.0   # on the first hub and the second node, and outside the IOMMU

step() {
    local name=$1 status=0
    shift
    "$@" 2>"$name.stderr" || status=$?
    echo $status >"$name.status"
}
run() {
    local name=$1
    shift
    step "$name" $as timeout 600 ringway run --summary "$name.json" "$@"
}
as=
interface() { ls "/sys/bus/pci/devices/$1/net"; }
bind() {
    echo "${2:-vfio-pci}" >"/sys/bus/pci/devices/$1/driver_override"
    [ ! -e "/sys/bus/pci/devices/$1/driver" ] || echo "$1" >"/sys/bus/pci/devices/$1/driver/unbind"
    echo "$1" >/sys/bus/pci/drivers_probe
}
await() { until "$@" >/dev/null 2>&1; do sleep 0.2; done; }
# Either way: a run that has failed is for the test to report.
started() { [ -e "$1.status" ] || wget -q -O /dev/null http://127.0.0.1:9100/metrics; }

ip link set lo up
for nic in $source $sink; do ip link set "$(interface $nic)" mtu 9000 up; done

run kernel-bound -i $in
step doctor-before ringway doctor >doctor-before.stdout
for nic in $in $out $unplugged $queues $pairs $rss; do bind $nic; done

sysctl -q vm.nr_hugepages=8
run few-huge-pages -i $in -o $out --mtu 9000
# Just as many as it asks for.
eval "$(cut -d\` -f2 few-huge-pages.stderr | sed 's/sudo //g')" >/dev/null
step doctor-after ringway doctor >doctor-after.stdout

# Sends the capture $2 of $3 frames through the run that the other arguments start, and keeps what reaches the sink.
forward() {
    local name=$1 capture=$2 count=$3
    shift 3
    timeout 600 tcpdump -Zroot -B32768 -Qin -c "$count" -i "$(interface $sink)" -w "$name.pcap" 2>"$name.tcpdump" &
    "$@" &
    await grep listening "$name.tcpdump"
    await started "$name"
    tcpreplay -q --pps 500 -i "$(interface $source)" "$capture" >/dev/null
    wait
}
forward jumbo jumbo-sent.pcap 1000 run jumbo -i $in -o $out --mtu 9000 -c 1000 --metrics 9100
forward queues sent.pcap 3000 run queues -i $queues -o $out --rx-cores 0,1 --workers 2 -c 3000 --metrics 9100

# test_pci.py sends into the tap of that name when it sees the file.
from_tap() {
    run "$@" --workers 2 --rx-cores 0,1 --metrics 9100 --duration 120 &
    await started "$1"
    touch "$1.ready"
    wait
}
from_tap pairs -i $pairs -i $in -o $pairs -c 3000
from_tap rss -i $rss -c 2000

run unplugged -i $unplugged
as="/usr/bin/setpriv --reuid=65534 --regid=65534 --clear-groups"
run not-permitted -i $in
as=

# The service, as docs/deployment.md sets it up.
echo vfio:x:900: >>/etc/group
chgrp vfio /dev/vfio/[0-9]*
chmod 660 /dev/vfio/[0-9]*
sed -i "s/^receive = .*/receive = ['$in']\nsend = ['$out']\nmetrics = '9100'\nrx-cores = '3'/" /etc/ringway/ringway.toml
mkdir /units/ringway.service.d
cat >/units/ringway.service.d/test.conf <<TEXT
[Service]
SupplementaryGroups=vfio
StandardError=append:/results/service.stderr
TEXT
systemctl daemon-reload
forward service sent.pcap 3000 systemctl start ringway
cat "/proc/$(systemctl show -P MainPID ringway)/status" >service.process
ls /run/ringway/dpdk/rte >service.sockets
step reload systemctl reload ringway
systemctl stop ringway
systemctl show -P ExecMainStatus ringway >service.status
cp /var/lib/ringway/summary.json service.json
systemctl start ringway
await started restarted
systemctl stop ringway
cp -rL /var/lib/ringway/ service.state

run removed -i $in --metrics 9100 &
await started removed
echo 1 >/sys/bus/pci/devices/$in/remove
wait

# As on a cloud's machine, by docs/deployment.md.
bind $bare uio_pci_generic
cat >/etc/ringway/ringway.toml <<TEXT
receive = ['$bare']
workers = 1
count = 3000
metrics = '9100'
summary = 'bare.json'
TEXT
cat >>/units/ringway.service.d/test.conf <<TEXT
AmbientCapabilities=CAP_SYS_ADMIN CAP_SYS_RAWIO CAP_DAC_OVERRIDE
CapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO CAP_DAC_OVERRIDE
StandardError=append:/results/bare.stderr
Restart=no
TEXT
systemctl daemon-reload
systemctl start ringway
has_ended() { [ "$(systemctl show -P MainPID ringway)" = 0 ]; }
is_settled() { started bare || has_ended; }
await is_settled
tcpreplay -q --pps 500 -i "$(interface $source)" sent.pcap >/dev/null
await has_ended
systemctl show -P ExecMainStatus ringway >bare.status
cp /var/lib/ringway/bare.json .
sync
