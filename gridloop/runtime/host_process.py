"""A host over MQTT."""

import gc
import math
import time
from collections.abc import Sequence

from gridloop.broker.address import BrokerAddress
from gridloop.broker.frames import PLANT, Fault, Frame
from gridloop.common.errors import Diverged, RunFailed
from gridloop.runtime.host import Host
from gridloop.runtime.line import Line
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario

HELLO_SECONDS = 0.05


async def run_host(scenario: Scenario, name: str, agents: Sequence[int], address: BrokerAddress, run: str) -> None:
    """Serve until the launcher ends this process. The plant keeps the deadlines once the run has begun."""
    host = Host(name, scenario, roster(scenario), agents)

    def handle(sender: str, frame: Frame) -> None:
        try:
            line.send(host.handle(frame))
        except RunFailed as error:
            line.send([(PLANT, Fault(isinstance(error, Diverged), str(error)))])

    line = Line(address, run, name, handle)
    host.transport = line.endpoint.counts
    await line.connection.open()
    gc.freeze()  # keeps the collector's pauses short
    deadline = time.monotonic() + scenario.timeouts.join
    while not host.joined:
        if time.monotonic() > deadline:
            raise RunFailed(f"{name} found no plant within {scenario.timeouts.join:g} s; raise timeouts.join")
        line.send(host.hello())
        await line.wait(lambda: host.joined, HELLO_SECONDS)
    await line.wait(lambda: False, math.inf)
