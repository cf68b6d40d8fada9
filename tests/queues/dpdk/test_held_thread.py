"""With a thread held at each point of each call, ours return wherever rte_ring and its mempool driver do."""

import platform
from pathlib import Path

import pytest
from outsider import user  # noqa: F401

SOURCE = Path(__file__).parent / "programs/held_thread.c"


def answers(user, program, *arguments):
    # Binding a symbol at its first call would take as many instructions as waiting does.
    printed = user.run(program, *user.eal(), *arguments, env={"LD_BIND_NOW": "1"}).stdout
    return {case: set(found.split()) for case, found in (line.split(":") for line in printed.splitlines())}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="single-steps with x86's trap flag")
def test_no_call_waits_where_the_real_one_returns(user):
    real = answers(user, user.build(SOURCE, "-O2", package="libdpdk"), "ring_mp_mc")
    ours = answers(user, user.build(SOURCE, "-O2", *user.compat), "-d", "librte_mempool_ringway.so", "ringway")

    # The method sees what DPDK is known to do.
    assert "waits" in real["multi enqueue nothing enqueue"] and "waits" in real["pool get nothing get"]
    assert real["multi enqueue enqueue count"] == real["pool put put pool_count"] == {"8", "10", "12"}
    assert "waits" not in real["rts enqueue nothing enqueue"]

    assert ours.keys() == real.keys()
    returning = [case for case in real if "waits" not in real[case]]
    assert {case: (real[case], ours[case]) for case in returning if "waits" in ours[case]} == {}
    # htd_max keeps an RTS side from hiding ever more items behind the held thread.
    assert "waits" in real["rts enqueue enqueue enqueue"] & ours["rts enqueue enqueue enqueue"]
    # Behind a second thread that waits in one ring and not in the other, the two hold different items.
    alone = [case for case in returning if " nothing " in case]
    assert {case: ours[case] for case in alone} == {case: real[case] for case in alone}
