"""Records kernel-*.pcap* beside this file: Linux's own traffic between two new network namespaces. Needs root."""

import ctypes
import gzip
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

CLONE_NEWNET = 0x40000000
libc = ctypes.CDLL(None, use_errno=True)


class Host:
    """A network namespace without a name, which ends with this program."""

    def __init__(self) -> None:
        if libc.unshare(CLONE_NEWNET) != 0:
            sys.exit(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
        self.fd = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
        Path("/proc/sys/net/ipv6/conf/default/accept_dad").write_text("0")

    def enter(self) -> None:
        if libc.setns(self.fd, CLONE_NEWNET) != 0:
            sys.exit(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")

    def ip(self, *commands: str) -> None:
        self.enter()
        subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)

    def open(self, address: str, kind: socket.SocketKind) -> socket.socket:
        self.enter()
        return socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)


def connected_hosts() -> tuple[Host, Host]:
    """A veth pair, and VXLAN over it with the same MTU, so that a full inner packet splits the outer one."""
    client, server = Host(), Host()
    client.ip(f"link add wire type veth peer name wire netns /proc/{os.getpid()}/fd/{server.fd}")
    for n, host in enumerate((client, server), 1):
        host.ip(
            f"link set wire address 02:00:00:00:00:0{n} gso_max_size 131072 up",
            f"address add 198.51.100.{n}/24 dev wire",
            f"address add 2001:db8:f::{n}/64 dev wire",
            f"link add overlay address 02:00:00:00:01:0{n} up type vxlan id 42 remote 198.51.100.{3 - n} dstport 4789",
            f"address add 192.0.2.{n}/24 dev overlay",
            f"address add 2001:db8::{n}/64 dev overlay",
            "link set lo up",
        )
    return client, server


def upload(client: Host, server: Host, address: str, size: int) -> None:
    with server.open(address, socket.SOCK_STREAM) as listener, client.open(address, socket.SOCK_STREAM) as sender:
        listener.bind((address, 0))
        listener.listen()
        sender.connect(listener.getsockname())
        with listener.accept()[0] as receiver:
            thread = threading.Thread(target=sender.sendall, args=(bytes(size),))
            thread.start()
            receiver.recv(size, socket.MSG_WAITALL)
            thread.join()


def echo(client: Host, server: Host, address: str, size: int) -> None:
    """A datagram each way, then one to the closed port, for an ICMP error that quotes it."""
    with client.open(address, socket.SOCK_DGRAM) as asker:
        with server.open(address, socket.SOCK_DGRAM) as answerer:
            answerer.bind((address, 0))
            asker.connect(answerer.getsockname())
            asker.send(bytes(size))
            answerer.sendto(*answerer.recvfrom(size))
            asker.recv(size)
        asker.send(b"anyone?")
        with suppress(ConnectionRefusedError):
            asker.recv(1)


@contextmanager
def recording(host: Host, path: Path, *command: str) -> Iterator[None]:
    host.enter()
    with path.open("wb") as file, subprocess.Popen([*command, "-w", "-"], stdout=file) as recorder:
        try:
            time.sleep(2)
            yield
            time.sleep(2)
        finally:
            recorder.send_signal(signal.SIGINT)


def record(folder: Path) -> None:
    client, server = connected_hosts()
    with (
        recording(client, folder / "kernel-vxlan.pcap", "tcpdump", "-i", "wire"),
        recording(client, folder / "kernel-any.pcap", "tcpdump", "-i", "any", "--nano"),
    ):
        for address in "192.0.2.2", "2001:db8::2":
            upload(client, server, address, 1000)
            echo(client, server, address, 2000)

    plain = folder / "kernel-big-tcp.pcap"
    with recording(client, plain, "tcpdump", "-i", "wire", "-B", "16384", "ip6"):
        upload(client, server, "2001:db8:f::2", 1_000_000)
    plain.with_suffix(".pcap.gz").write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
    plain.unlink()

    interfaces = ["-i", "lo", "-i", "any", "-s", "96"]
    with recording(client, folder / "kernel-interfaces.pcapng", "dumpcap", "-q", *interfaces):
        upload(client, client, "127.0.0.1", 300)
        echo(client, server, "198.51.100.2", 200)


if __name__ == "__main__":
    record(Path(__file__).parent)
