"""Our captures, and other people's in RINGWAY_CAPTURES, come out as tshark and tcpdump see them going in."""

import subprocess
from collections import defaultdict

import pytest
from dissection import ENDLESS, dissect, flows_of, frames, read_pcap, replay, with_ports
from harness import PCAPS, public_captures, run

CAPTURES = [pytest.param(path, id=path.name) for path in sorted(PCAPS.glob("*.pcap*"))] + public_captures()
PATHS = [parameter.values[0] for parameter in CAPTURES if parameter.values[0]]
pytestmark = pytest.mark.xdist_group("whole captures")


@pytest.fixture(scope="module")
def replays(tmp_path_factory):
    """For each capture: the packets in it, those in our pcapng of it, and our flows."""
    folder, found = tmp_path_factory.mktemp("replays"), {}
    # Starting tshark takes most of its time, but mergecap alters some pcapng files.
    alone = [[path] for path in PATHS if path.suffix == ".pcapng"]
    for paths in [path for path in PATHS if [path] not in alone], *alone:
        written = [folder / f"{path.name}.pcapng" for path in paths]
        runs = [replay(x, "-w", y, "--workers", 2, "--stage", f"flows {ENDLESS}") for x, y in zip(paths, written)]
        before, after, first = dissect(*paths), dissect(*written), 0
        assert len(before) == len(after) == sum(result.packets["received"] for result in runs)
        for path, result in zip(paths, runs):
            part = slice(first, first := first + result.packets["received"])
            found[path] = before[part], after[part], result.flows
    return found


@pytest.mark.parametrize("path", CAPTURES)
def test_packets_and_flows_are_those_that_tshark_sees(replays, path):
    before, after, flows = replays[path]
    assert frames(after) == frames(before)
    assert with_ports(flows) == flows_of(before)


def classic_by_kind():
    """Files with the same magic number and link type can share a run and its output."""
    kinds = defaultdict(list)
    for path in PATHS:
        header = path.read_bytes()[:24]
        if 0xA1 in (header[0], header[3]):
            kinds[header[:4], header[20:]].append(path)
    return kinds.values()


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_classic_pcap_keeps_every_record(workers):
    for paths in classic_by_kind():
        written = run(*(f"-r{path}" for path in paths), "-w", "-", "--workers", workers).stdout
        assert read_pcap(written) == [record for path in paths for record in read_pcap(path.read_bytes())]


def test_a_filter_selects_what_tcpdump_does():
    expression = "tcp port 443 or icmp or (udp and greater 200) or ip6[6] == 0"
    for paths in classic_by_kind():
        commands = [["tcpdump", "-r", path, "--nano", "-w", "-", expression] for path in paths]
        selected = [subprocess.run(command, capture_output=True).stdout for command in commands]
        # libpcap refuses an expression that can match nothing on a link type.
        result = run(*(f"-r{path}" for path in paths), "-w", "-", expression, status=0 if selected[0] else 2)
        if selected[0]:
            assert read_pcap(result.stdout) == [record for data in selected for record in read_pcap(data)]
