"""The samples that a probe sends. The plant's own code makes them, from a made-up swing of frequency."""

import math

from gridloop.agents.tick import Situation, Tick
from gridloop.broker.device_frames import device_topic
from gridloop.common.errors import InputError
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.ticks import seconds
from gridloop.core.actuators import command_ranges
from gridloop.core.device import Addressed, Device
from gridloop.core.free_device import FreeDevice
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import describe_agents, roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.slips import grid_size

SWING = 0.02  # Hz
SWING_SECONDS = 2.0
SAMPLES_IN_A_SWING = 50  # the fewest; with fewer, a slow device might see only the swing's zero crossings
_STAND_IN = {"duration": 1.0, "plant": {"case": "ieee39"}}


class Script:
    def __init__(self, name: str, run: str, scenario: Scenario | None, free_running: bool) -> None:
        """Without a scenario, the device sits in the IEEE 39-bus case: at its own bus if that exists, or else at 16."""
        self.name, self.run = name, run
        group, _, address = name.partition("/")
        seat_name = name
        if scenario is None:
            bus = int(address) if address.isdigit() and 1 <= int(address) <= 39 else 16
            table = {"external": True, "buses": [bus], "period": 0.02, "free_running": free_running}
            scenario, seat_name = load_scenario(_STAND_IN | {"agents": {"probe": table}}), f"probe/{bus}"
        seats = roster(scenario)
        if not (seat := next((seat for seat in seats if seat.name == seat_name), None)):
            raise InputError(f"{scenario.origin.path} has no agent {name}; it has {describe_agents(seats) or 'none'}")
        self.device = (FreeDevice if seat.free_running or free_running else Device)(scenario, seat)
        self.device.setup |= {"group": group, "bus": int(address) if address.isdigit() else None}
        self.step, self.period = scenario.plant.step, self.device.setup["period"]
        self.limits, self.grid_size = command_ranges(scenario, seat), grid_size(scenario.case)
        self.tick = -seat.period
        self.device.restart()
        self.invitation = dict(self.repetition())[self.topic("sample/json")]

    def topic(self, leaf: str) -> str:
        return device_topic(self.run, self.name, leaf)

    def addressed(self, messages: list[Addressed]) -> list[tuple[str, bytes]]:
        return [(self.topic(topic) if device else topic, data) for device, topic, data in messages]

    def advance(self) -> list[tuple[str, bytes]]:
        """The next sample, in each form that the plant would now send."""
        self.tick += self.device.seat.period
        time, lines = seconds(self.tick, self.step), [int(bus) for bus in self.device.sample["flows"]]
        pace = math.tau / max(SWING_SECONDS, SAMPLES_IN_A_SWING * self.period)
        measured = dict.fromkeys(MEASUREMENTS, 0.0) | {
            "frequency": -SWING * math.sin(pace * time),
            "rocof": -SWING * pace * math.cos(pace * time),
        }
        situation = Situation(self.tick, time, self.tick, [*measured.values(), *[0.0] * len(lines)], {})
        return self.addressed(self.device.step(Tick(self.step, lines, situation=situation), self.tick))

    def repetition(self) -> list[tuple[str, bytes]]:
        """The current sample again. Before the first `advance`, that is the invitation."""
        return self.addressed(self.device.introduction())

    def farewells(self) -> list[tuple[str, bytes]]:
        tick = self.tick + self.device.seat.period
        return self.addressed(self.device.farewells(tick, seconds(tick, self.step)))
