"""--match selects by the innermost packet, and leaves it whole."""

import subprocess

import pytest
from dissection import read_pcap, replay
from harness import PCAPS, run
from wire import arp, ethernet, fragments, geneve, gre, gtp_u, ip, mpls, tcp, udp, vlan, vxlan

OUTER = ("198.18.9.1", "198.19.9.1")
HOSTS = {"ipv4": ("192.0.2.1", "192.0.2.2"), "ipv6": ("2001:db8::1", "2001:db8::2")}
WRAPPINGS = {
    "bare": ethernet,
    "vlan": lambda packet: ethernet(vlan(packet)),
    "qinq": lambda packet: ethernet(vlan(vlan(packet), 7, 0x88A8)),
    "mpls": lambda packet: ethernet(mpls(packet, 16, 17)),
    "vxlan": lambda packet: ethernet(ip(*OUTER, vxlan(ethernet(vlan(packet))))),
    "geneve": lambda packet: ethernet(ip(*OUTER, geneve(packet, 2))),
    "gtp": lambda packet: ethernet(ip(*OUTER, gtp_u(packet))),
    "gre": lambda packet: ethernet(ip(*OUTER, gre(packet, key=5))),
}
EXPRESSIONS = ["tcp", "not port 443", "udp dst port 53", "src host 192.0.2.1 or dst host 2001:db8::1", "ip6 and tcp",
               "tcp[tcpflags] & tcp-syn != 0", "greater 100", "udp[8:2] = 0x6162", "udp[ip[9] - 9] = 0x61"]


def tcpdump_selects(frames, expression, folder):
    """The places of the frames that it keeps."""
    path = folder / "bare.pcap"
    path.write_bytes(replay(frames, "-w-").stdout)
    kept = subprocess.run(["tcpdump", "-r", path, "-w-", expression], capture_output=True, check=True).stdout
    data = {record.data for record in read_pcap(kept)}
    return [i for i, frame in enumerate(frames) if frame.data in data]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_it_selects_in_any_wrapping_what_tcpdump_selects_bare(expression, tmp_path):
    transports = [tcp(40000, 443, "S"), tcp(40001, 80, "A", b"x" * 90), udp(40002, 53, b"abc"), udp(53, 40003, b"cba")]
    packets = [ip(*hosts[::way], transport) for hosts in HOSTS.values() for way in (1, -1) for transport in transports]
    places = tcpdump_selects([ethernet(packet) for packet in packets], expression, tmp_path)
    result = replay([wrap(packet) for wrap in WRAPPINGS.values() for packet in packets], "--match", expression, "-w-")
    assert [record.data for record in result.records] == [wrap(packets[i]).data for wrap in WRAPPINGS.values() for i in places]
    assert 0 < len(places) < len(packets)


def test_it_judges_the_bytes_that_an_earlier_stage_has_left():
    frames = [ethernet(ip(*HOSTS["ipv4"], udp(40000, 53, b"abc")))] * 20
    delivered = [replay(frames, f"--stage=slice bytes={size}", "--route=dns", "--match=dst port 53", "-w/dev/null").packets["delivered"]
                 for size in (36, 38)]
    assert delivered == [0, 20]


def test_it_looks_past_ipv6_extension_headers():
    frames = [ethernet(ip(*HOSTS["ipv6"], tcp(40000, port), extensions=(0, 60))) for port in (80, 443)]
    assert [record.data for record in replay(frames, "--match", "tcp port 80", "-w-").records] == [frames[0].data]


@pytest.mark.parametrize("hosts", HOSTS.values(), ids=HOSTS)
@pytest.mark.parametrize("where", ["inside", "outside"])
@pytest.mark.parametrize("expression", ["port 53", "not port 54"])
def test_later_fragments_follow_their_first(hosts, where, expression):
    def parts(port):
        datagram = udp(40000, port, bytes(600))
        if where == "inside":
            return [WRAPPINGS["vxlan"](part) for part in fragments(*hosts, datagram, 256, port)]
        return [ethernet(part) for part in fragments(*OUTER, vxlan(ethernet(ip(*hosts, datagram))), 256, port)]

    frames = [frame for pair in zip(parts(53), parts(54)) for frame in pair]
    assert [record.data for record in replay(frames, "--match", expression, "-w-").records] == [x.data for x in parts(53)]


def test_a_frame_without_ip_is_judged_by_its_ether_type():
    frames = [ethernet(arp()), ethernet(vlan(arp())), ethernet(ip(*OUTER, tcp(1, 443)))]
    assert [replay(frames, "--match", text).packets["delivered"] for text in ("arp", "not port 443", "tcp")] == [2, 2, 1]


@pytest.mark.parametrize("expression", ["ether host 02:00:00:00:00:01", "vlan 100", "tcp and"])
def test_an_expression_that_it_cannot_judge_is_refused(expression):
    assert expression in run("-r", PCAPS / "tags.pcap", "--match", expression, status=2).stderr


@pytest.mark.parametrize("options", [["--filter=tcp"], ["--route=a", "--filter=tcp", "-w/dev/null"]], ids=["run", "route"])
def test_the_summary_points_to_it_where_a_filter_left_out_wrapped_packets(options):
    packet = ip(*HOSTS["ipv4"], tcp(40000, 443))
    assert "--match" in replay([ethernet(packet), ethernet(vlan(packet))], *options).stderr
    assert "--match" not in replay([ethernet(packet), ethernet(arp())], *options).stderr
