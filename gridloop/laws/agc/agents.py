"""Tie-line bias control.

An area's control error is its net export plus its bias times its frequency. With the bias at the area's natural
response, the error is zero for a disturbance elsewhere, so each area answers its own alone.
"""

from typing import NamedTuple

from gridloop import Agent, Tick
from gridloop.toolkit import COORDINATOR


class Area(NamedTuple):
    bias: float  # pu/Hz
    shares: dict[int, float]  # of each unit, adding up to 1
    borders: list[int]  # the buses with a tie line


class Station(Agent):
    """At a bus with a unit or a tie line: it reports to the control centre, and passes on the centre's order."""

    ties: list[int]  # the buses of other areas that are one line away

    def step(self, tick: Tick) -> None:
        flows = tick.flows
        tick.send([tick.frequency, sum(flows[bus] for bus in self.ties)])
        if COORDINATOR in tick.inbox:
            tick.set_generation(tick.inbox[COORDINATOR])


class Centre(Agent):
    areas: list[Area]
    gain: float
    proportional: float

    def start(self) -> None:
        self.integrals = [0.0] * len(self.areas)

    def step(self, tick: Tick) -> None:
        reports = tick.inbox
        for number, (bias, shares, borders) in enumerate(self.areas):
            if not (frequencies := [reports[bus][0] for bus in shares if bus in reports]):
                continue
            export = sum(reports[bus][1] for bus in borders if bus in reports)
            error = export + bias * sum(frequencies) / len(frequencies)
            self.integrals[number] += self.period * error
            order = -self.gain * self.integrals[number] - self.proportional * error
            for bus, share in shares.items():
                tick.send(share * order, to=bus)
