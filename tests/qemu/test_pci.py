"""Real PCI drivers, on vfio-pci and huge pages, in an emulated machine whose only network is its own hubs.

    tcpreplay -> e1000 -hub- e1000 -> ringway -> e1000 -hub- e1000 -> tcpdump

The machine runs the .deb, under systemd. steps.sh does everything in one boot, and the tests here judge what they left.
"""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import BUILD, Run, check_accounts
from package import unpacked_deb
from wires import QINQ, VLAN, by_flow, load_frames, missed, save_frames, udp_frames

pytestmark = pytest.mark.qemu

# In the order of loading. Newer kernels have some of them built in.
MODULES = """virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci netfs fscache 9pnet 9pnet_virtio
             9p overlay irqbypass vfio vfio_iommu_type1 vfio_virqfd vfio-pci-core vfio-pci e1000""".split()
# By PCI slot, as steps.sh knows them: the model and its hub.
NICS = {0x11: ("e1000", 0), 0x12: ("e1000", 0), 0x13: ("e1000", 1), 0x14: ("e1000", 1), 0x15: ("e1000", 2),
        0x16: ("vmxnet3", 0)}
FRAMES = udp_frames(3000, tags=(b"", VLAN, QINQ))
JUMBO_FRAMES = udp_frames(1000, sizes=(64, 2044, 2046, 2049, 4096, 9014))


def debian_kernel():
    """Unpacked into the build folder, once; installing it would change how this machine boots."""
    folder = BUILD / "qemu-kernel"
    if not (folder / "unpacked").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        depends = subprocess.check_output(["apt-cache", "depends", "linux-image-amd64"], text=True)
        subprocess.run(["apt-get", "download", re.search(r"linux-image-\d\S+", depends)[0]], cwd=folder, check=True)
        subprocess.run(["dpkg-deb", "-x", *folder.glob("*.deb"), folder / "unpacking"], check=True)
        (folder / "unpacking").rename(folder / "unpacked")
    return folder / "unpacked"


def make_initramfs(folder, kernel):
    for name in "dev etc host modules package proc results run sys tmp tools units usr var".split():
        (folder / name).mkdir(parents=True)
    for name, target in {"lib": "usr/lib", "lib64": "usr/lib64", "var/run": "/run"}.items():
        (folder / name).symlink_to(target)
    (folder / "etc/passwd").write_text("root:x:0:0::/:/busybox\n")
    shutil.copy(shutil.which("busybox"), folder)
    shutil.copy(Path(__file__).with_name("init.sh"), folder / "init")
    shutil.copy(Path(__file__).with_name("steps.sh"), folder)
    found = {path.name.split(".")[0]: path for path in kernel.rglob("*.ko*")}
    for order, name in enumerate(MODULES):
        if name in found:
            shutil.copy(found[name], folder / f"modules/{order:02}-{found[name].name}")
    archive = folder.with_suffix(".cpio")
    with archive.open("wb") as out:
        subprocess.run("find . | cpio --quiet -o -H newc -R 0:0", shell=True, cwd=folder, stdout=out, check=True)
    return archive


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, kernel = tmp_path_factory.mktemp("results"), debian_kernel()
    folder.chmod(0o777)
    save_frames(folder / "sent.pcap", FRAMES)
    save_frames(folder / "jumbo-sent.pcap", JUMBO_FRAMES)
    _, package = unpacked_deb(tmp_path_factory.mktemp("package"))

    command = """qemu-system-x86_64 -accel tcg,thread=multi -machine q35,kernel-irqchip=split -cpu max -smp 4 -m 3G
                 -nodefaults -nic none -display none -no-reboot -S -monitor stdio
                 -device intel-iommu,intremap=on,caching-mode=on""".split()
    command += ["-serial", f"file:{folder}/console", "-kernel", next(kernel.rglob("vmlinuz*")),
                "-initrd", make_initramfs(tmp_path_factory.mktemp("guest") / "root", kernel),
                "-append", "console=ttyS0 quiet panic=-1 intel_iommu=on ipv6.disable=1"]
    for tag, path, mode in [("host", "/usr", "on"), ("package", package, "on"), ("results", folder, "off")]:
        command += ["-virtfs", f"local,path={path},mount_tag={tag},security_model=none,readonly={mode}"]
    for slot, (model, hub) in NICS.items():
        command += ["-netdev", f"hubport,id=port{slot:x},hubid={hub}",
                    "-device", f"{model},id=nic{slot:x},addr={slot:x},netdev=port{slot:x},romfile="]
    subprocess.run(command, input=b"set_link nic15 off\ncont\n", stdout=subprocess.DEVNULL, check=True, timeout=1800)
    return folder


def step(results, name, status):
    assert (results / f"{name}.status").exists(), (results / "console").read_text(errors="replace")
    result = Run(int((results / f"{name}.status").read_text()), b"", (results / f"{name}.stderr").read_text(), None)
    assert result.status == status, result.stderr
    if (summary := results / f"{name}.json").exists():
        result.summary = json.loads(summary.read_text())
        check_accounts(result.summary)
    return result


@pytest.mark.parametrize("name", ["jumbo", "queues", "service"])
def test_forwarding_with_counts_that_match(results, name):
    frames = JUMBO_FRAMES if name == "jumbo" else FRAMES
    result = step(results, name, 0)
    assert (result.packets["delivered"], result.summary["bytes"]) == (len(frames), sum(map(len, frames)))
    assert missed(result, 0) == missed(result, 1) == {}
    assert by_flow(load_frames(results / f"{name}.pcap")) == by_flow(frames)


@pytest.mark.parametrize("name, words", [
    ("kernel-bound", "still bound to the kernel's e1000 driver; .*--bind=vfio-pci 0000:00:12.0"),
    ("few-huge-pages", r"huge pages and 16 MB are free; .*vm.nr_hugepages=\d+"),
    ("unplugged", "the link of 0000:00:15.0 is down; check its cable"),
    ("not-permitted", "no permission to use 0000:00:12.0; .*chown"),
])
def test_a_nic_that_is_not_ready_is_one_line(results, name, words):
    assert re.fullmatch(f"ringway: .*{words}.*\n", step(results, name, 1).stderr)


def test_the_service_is_not_root_and_keeps_the_files_of_each_run(results):
    process = dict(line.split(":\t") for line in (results / "service.process").read_text().splitlines())
    assert "0" not in process["Uid"].split()
    net_admin, net_raw, ipc_lock, bpf = 12, 13, 14, 39
    assert int(process["CapEff"], 16) == int(process["CapBnd"], 16) == sum(1 << n for n in (net_admin, net_raw, ipc_lock, bpf))
    assert int(process["HugetlbPages"].split()[0]) > 0
    assert "dpdk_telemetry.v2" in (results / "service.sockets").read_text()
    (first,) = results.glob("service.state/until-*/flows.csv")
    assert len(first.read_text().splitlines()) == 1 + len(by_flow(FRAMES))
    assert (results / "service.state/flows.csv").exists()


def test_a_nic_that_is_removed_ends_the_run(results):
    assert "0000:00:12.0 has disappeared" in step(results, "removed", 1).summary["errors"][0]


def test_doctor_sees_the_host_change(results):
    step(results, "doctor-after", 0)
    before, after = ((results / f"doctor-{when}.stdout").read_text() for when in ("before", "after"))
    assert "--bind=vfio-pci 0000:00:12.0" in before and re.search(r"note +huge pages +0 MB", before)
    assert "use -i 0000:00:12.0" in after and re.search(r"ok +IOMMU", after)
