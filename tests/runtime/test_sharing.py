import os
import sys

import pytest

from gridloop.common.platform import wait_for_turns
from gridloop.runtime.sharing import Pace


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_core_is_kept_only_while_exchanges_are_quick():
    every, pace, now = os.sched_getaffinity(0), Pace(1), 0.0
    for seconds, expected in ((0.02, every), (0.0005, {sorted(every)[1]}), (0.02, every)):
        for _ in range(100):
            pace.note_exchange(now := now + seconds)
        assert os.sched_getaffinity(0) == expected
        assert pace.quick == (expected != every)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the policy")
def test_lockstep_hosts_wait_for_their_turn_and_the_launcher_stays_as_it_was(own, simulate):
    wait_for_turns(False)
    scenario = own(
        "def step(self, tick): pass\ndef report(self): return {'policy': os.sched_getscheduler(0)}",
        preamble="import os",
    )
    assert simulate(scenario, mode="lockstep").reports("own")[1] == {"policy": os.SCHED_BATCH}
    assert os.sched_getscheduler(0) == os.SCHED_OTHER
