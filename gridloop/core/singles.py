"""The loop over those of a host's agents that step one by one."""

from collections.abc import Sequence

import numpy as np

from gridloop.agents.tick import NOTHING_MEASURED
from gridloop.common.quantities import MEASUREMENTS
from gridloop.core.hosted import Caller, Reading
from gridloop.core.hosted_agent import HostedAgent
from gridloop.core.lazy_ticks import LoopTick
from gridloop.core.output import Output


class Singles:
    def __init__(self, agents: Sequence[HostedAgent], caller: Caller) -> None:
        self._agents, self._caller = agents, caller
        starts = np.array([hosted.place.span.start for hosted in agents if hosted.place], dtype=np.int64)
        self._measurements = starts[:, None] + np.arange(len(MEASUREMENTS))  # their places in a Reading
        self._coordinators = [at for at, hosted in enumerate(agents) if not hosted.place]

    def _measured(self, reading: Reading) -> list[Sequence[float]]:
        measurements: list[Sequence[float]] = reading.values.take(self._measurements).tolist()
        for at in self._coordinators:
            measurements.insert(at, NOTHING_MEASURED)
        return measurements

    def loop_ticks(self, reading: Reading) -> list[tuple[HostedAgent, LoopTick]]:
        """The ticks of the running agents that a user's loop plays."""
        pairs = zip(self._agents, self._measured(reading), strict=True)
        return [(hosted, hosted.loop_tick(reading, own)) for hosted, own in pairs if hosted.driven and hosted.running]

    def step(self, reading: Reading, output: Output) -> None:
        now, measurements = reading.now, self._measured(reading)
        agents: list[int] = []
        commands: list[float] = []
        for hosted, measured in zip(self._agents, measurements, strict=True):
            if now % hosted.period or not hosted.running:
                continue
            actions = hosted.actions
            try:
                if not hosted.driven:
                    hosted.step(reading, measured)
                output.add_deeds(hosted.index, actions, hosted.habits)
            except (Exception, SystemExit) as error:
                raise self._caller.fault(error, hosted.seat.name, now) from error
            if hosted.place:
                agents.append(hosted.index)
                commands += actions.load, actions.reactive, actions.generation
        output.add_commands(np.array(agents, "<i8"), np.array(commands, "<f8"))
