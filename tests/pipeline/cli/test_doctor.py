"""`ringway doctor`, on this host and on a made-up one that is mounted over /sys."""

import re
import subprocess

from harness import RINGWAY, ringway
from wires import NOBODY, TWO_CPUS, needs_root, net  # noqa: F401

TOPICS = ["huge pages", "IOMMU", "drivers", "NICs", "CPU isolation", "SMT siblings", "NUMA", "governor", "permissions"]


def findings(text):
    """The topic, state and remedy of each."""
    return re.findall(r"^(?:ok|note) +(.{14}) (.*)\n(?: +\$ (.*)\n)?", text, re.MULTILINE)


def test_every_topic_is_covered_and_every_note_has_a_command():
    text = ringway("doctor").stdout.decode()
    assert list(dict.fromkeys(topic.strip() for topic, _, _ in findings(text))) == TOPICS
    remedies = [remedy for _, _, remedy in findings(text) if remedy]
    assert len(remedies) == text.count("\nnote") + text.startswith("note")
    subprocess.run(["bash", "-n"], input="\n".join(remedies), text=True, check=True)


def test_a_host_that_needs_everything_mended(net):
    first, last = TWO_CPUS.split(",")
    files = {"bus/pci/devices/0000:03:00.0/class": "0x020000", "bus/pci/devices/0000:03:00.0/numa_node": "1",
             "bus/pci/devices/0000:03:00.0/net/ens3/mtu": "1500", "bus/pci/devices/0000:04:00.0/class": "0x010802"}
    for node, cpu in enumerate({first, last}):
        files |= {f"devices/system/cpu/cpu{cpu}/{name}": text for name, text in {
            "topology/thread_siblings_list": TWO_CPUS, "cpufreq/scaling_governor": "powersave", f"node{node}/x": ""}.items()}
    for name, text in files.items():
        (path := net.folder / "sys" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    (net.folder / "sys/bus/pci/devices/0000:03:00.0/driver").symlink_to("../../drivers/ixgbe")
    net.do("mount", "--bind", "--read-only", net.folder / "sys", "/sys")

    found = findings(net.do("taskset", "-c", TWO_CPUS, RINGWAY, "doctor"))
    remedies = {topic.strip(): remedy for topic, _, remedy in found}
    assert len(found) == len(TOPICS)
    expected = {"huge pages": "vm.nr_hugepages=", "IOMMU": "intel_iommu=on", "drivers": "modprobe vfio-pci",
                "NICs": "ip link set ens3 down && sudo dpdk-devbind.py --bind=vfio-pci 0000:03:00.0", "governor": "performance"}
    if first != last:
        expected |= {"SMT siblings": f"taskset -c {first} ", "NUMA": "--cpunodebind=1 "}
    for topic, words in expected.items():
        assert words in remedies[topic]


@needs_root
def test_the_remedy_for_permissions_works(net):
    net.pair("a")
    *_, (_, state, remedy) = findings(net.do(*NOBODY, RINGWAY, "doctor"))
    assert "the kernel's interfaces, AF_XDP" in state
    words = re.sub(r"\$\(id -.\)", "65534", remedy).removeprefix("sudo ").removesuffix(" ringway run ...").split()
    net.start("-i", "xdp:a", prefix=words).stop()
