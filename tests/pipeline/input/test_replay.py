"""Several inputs, loops, pacing and stopping."""

import os
from dataclasses import replace

import cases
import pytest
from dissection import read_pcap, replay
from harness import PCAPS, run
from savefile import MILLISECOND, SECOND, START, Record, Section, pcap, spaced

TAGGED = spaced(cases.tagged())
HOUR = 3600 * SECOND
CPU = min(os.sched_getaffinity(0))


def test_several_inputs_are_read_in_turn_whatever_their_form():
    fine = [Record(b"fine", START + 1)]
    stdin = Section(">").interface(resolution=9).packets(fine).data
    result = replay(PCAPS / "tags.pcap", "-r", "-", "-r", PCAPS / "tags.pcap", "-w", "-", input=stdin)
    assert result.records == TAGGED + fine + TAGGED


def test_several_rx_cores_keep_the_order_of_each_input():
    result = replay(PCAPS / "tags.pcap", "-r", PCAPS / "demo.pcap", "--rx-cores", f"{CPU},{CPU}", "-w", "-")
    assert [core["packets"] for core in result.summary["cores"] if core["role"] == "rx"][0] == len(TAGGED)
    tagged = set(TAGGED)
    assert [x for x in result.records if x in tagged] == TAGGED
    assert [x for x in result.records if x not in tagged] == read_pcap((PCAPS / "demo.pcap").read_bytes())


def test_each_loop_shifts_the_timestamps_by_the_span():
    records = [TAGGED[1], TAGGED[7], TAGGED[0], TAGGED[2]]
    looped = [replace(x, time=x.time + i * 7 * MILLISECOND) for i in range(3) for x in records]
    assert replay(records, "--loop", 3, "-w", "-").records == looped


def test_a_count_ends_an_endless_loop_and_counts_what_is_received():
    packets = replay(TAGGED, "--loop", 0, "-c", 1001, "vlan").packets
    assert packets["received"] == 1001 and 0 < packets["delivered"] < 1001


def test_an_endless_loop_of_nothing_ends():
    assert replay(pcap([]), "--loop", 0).packets["received"] == 0


def test_stdin_cannot_loop():
    assert "save it to a file" in run("-r", "-", "--loop", 2, input=pcap(TAGGED), status=2).stderr


# A busy machine can only make a paced run longer, so each of these bounds holds on any.
@pytest.mark.parametrize("rate, least", [("recorded", 0.087), ("0.5x", 0.174), ("0.5kpps", 0.174), ("250kbps", 0.19)])
def test_no_packet_goes_before_it_is_due(rate, least):
    result = replay(TAGGED, "--rate", rate, "-w", "-")
    assert result.records == TAGGED
    assert result.summary["seconds"] >= least


def test_a_duration_ends_the_wait_for_a_packet():
    result = replay([TAGGED[0], replace(TAGGED[1], time=START + HOUR)], "--rate", "recorded", "--duration", "0.2")
    assert result.packets["received"] <= 1


@pytest.mark.parametrize("behind", [1, 100])
@pytest.mark.parametrize("by", [500 * MILLISECOND, HOUR])
def test_timestamps_that_run_backwards_upset_neither_pacing_nor_timeouts(behind, by):
    times = [START] + [START - by + i * 1000 for i in range(behind)] + [START + MILLISECOND]
    result = replay([replace(TAGGED[0], time=x) for x in times], "--rate", "recorded", "--stage", "flows idle=1")
    rows = [(len(times), "end")] if by != HOUR else [(1, "end"), (1, "idle"), (behind, "idle")]
    assert sorted((flow.packets, flow.end_reason) for flow in result.flows) == rows
