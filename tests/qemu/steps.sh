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
await() { until "$@" >/dev/null 2>&1; do sleep 0.2; done; }
# Either way: a run that has failed is for the test to report.
started() { [ -e "$1.status" ] || wget -q -O /dev/null http://127.0.0.1:9100/metrics; }

ip link set lo up
for nic in $source $sink; do ip link set "$(interface $nic)" mtu 9000 up; done

run kernel-bound -i $in
step doctor-before ringway doctor >doctor-before.stdout
for nic in $in $out $unplugged $queues; do
    echo vfio-pci >/sys/bus/pci/devices/$nic/driver_override
    [ ! -e /sys/bus/pci/devices/$nic/driver ] || echo $nic >/sys/bus/pci/devices/$nic/driver/unbind
    echo $nic >/sys/bus/pci/drivers_probe
done

sysctl -q vm.nr_hugepages=8
run few-huge-pages -i $in -o $out --mtu 9000
# Just as many as it asks for.
sysctl -q "$(grep -o 'vm.nr_hugepages=[0-9]*' few-huge-pages.stderr)"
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

run unplugged -i $unplugged
as="/usr/bin/setpriv --reuid=65534 --regid=65534 --clear-groups"
run not-permitted -i $in
as=

# The service, as docs/deployment.md sets it up.
echo vfio:x:900: >>/etc/group
chgrp vfio /dev/vfio/[0-9]*
chmod 660 /dev/vfio/[0-9]*
sed -i "s/^receive = .*/receive = ['$in']\nsend = ['$out']\nmetrics = '9100'/" /etc/ringway/ringway.toml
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
sync
