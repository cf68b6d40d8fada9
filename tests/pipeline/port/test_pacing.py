"""A paced replay that has fallen behind."""

import struct
import time
from itertools import pairwise

from harness import tshark
from wires import net, udp_frames  # noqa: F401


def test_no_burst_follows_a_stall_at_the_recorded_rate(net):
    net.pair("a")
    capture = net.capture_of([])
    with capture.open("ab") as file:
        for number, frame in enumerate(udp_frames(100)):
            file.write(struct.pack("<4I", 1, number * 10_000, len(frame), len(frame)) + frame)
    arrivals = net.listen("a-far")
    live = net.start("-r", capture, "--loop", 0, "--rate", "recorded", "-o", "a")
    live.freeze()
    before = net.arrived("a-far")
    time.sleep(0.6)  # 60 packets fall due
    live.thaw()
    arrivals(before + 60)
    live.stop()
    times = [float(stamp) for (stamp,) in tshark(net.folder / "a-far.pcap", "frame.time_epoch")][before : before + 60]
    # A busy machine may hold up a few between the pacing and the wire.
    assert sum(later - earlier < 0.001 for earlier, later in pairwise(times)) < 30
