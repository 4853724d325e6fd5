"""From agents' commands to the plant's inputs: the command links, then limits and safe values."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridloop.common.arrays import Floats, Ints
from gridloop.common.quantities import COMMANDS
from gridloop.common.ticks import ticks
from gridloop.core.agent_links import AgentLinks, make_forger
from gridloop.plant.model import Inputs
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

_NEVER = 2**62


def command_ranges(scenario: Scenario, seat: Seat) -> dict[str, Sequence[float]]:
    """The range of each channel that has one. A device is also held to the limits of the agent that it replaces."""
    declared = scenario.groups[seat.group].command_limits
    ranges = {channel: ends for channel in COMMANDS if (ends := getattr(declared, channel, None))}
    if seat.external and (own := seat.placement.load_range):
        ranges["load"] = np.clip(own, *ranges.get("load", own)).tolist()
    return ranges


class Actuators(AgentLinks):
    """`held` has a row for each agent at a bus: its newest command to have arrived, at first zero."""

    def __init__(self, scenario: Scenario, seats: Sequence[Seat]) -> None:
        super().__init__(scenario, seats, "command")
        self.held = np.zeros((len(self.buses), len(COMMANDS)))
        self.counts: Counter[str] = Counter()  # how often a command was "clamped", and an agent went "safe"
        # Where each entry of `held` is added, in the plant's inputs laid end to end.
        rows = np.array([scenario.case.index[bus] for bus in self.buses], dtype=np.int64)
        self._targets = (rows[:, None] + len(scenario.case.buses) * np.arange(len(COMMANDS))).ravel()
        # Which commands were ever other than zero, as they set out and as they arrived.
        self.ever_given, self.ever_arrived = np.zeros((2, *self.held.shape), dtype=bool)
        self.least_load = np.zeros(len(self.buses))
        self._given = np.zeros_like(self.held)  # the newest command of each agent, as it set out
        self._fresh = np.zeros(len(self.buses), dtype=bool)  # who has given one in this tick
        self._commanded = False
        self._lower, self._upper = np.full_like(self.held, -np.inf), np.full_like(self.held, np.inf)
        self._safe = np.zeros_like(self.held)
        self._patience = np.full(len(self.buses), _NEVER)  # the ticks of silence after which the safe values apply
        for link, seat in enumerate(seat for seat in seats if seat.bus is not None):
            for channel, ends in command_ranges(scenario, seat).items():
                self._lower[link, COMMANDS.index(channel)], self._upper[link, COMMANDS.index(channel)] = ends
            if policy := scenario.groups[seat.group].on_silence:
                self._safe[link] = [getattr(policy, channel) for channel in COMMANDS]
                self._patience[link] = ticks(policy.after, scenario.plant.step)
        self._limited = bool(np.isfinite(self._lower).any() or np.isfinite(self._upper).any())
        self._watched = bool((self._patience < _NEVER).any())
        self._held_until = self._patience.copy()
        self._forger = make_forger(scenario, self.links, lambda _: [(channel, None) for channel in COMMANDS])

    def command(self, links: Ints, values: Floats) -> None:
        """Take a row of commands for each of these links.

        They set out in the present tick, however late they are. Of two commands on one link, the second counts.
        """
        self._given[links] = values
        self._fresh[links] = self._commanded = True

    def receive(self, tick: int) -> bool:
        """Bring `held` to this tick. Returns False if it is sure to be unchanged."""
        if not (self._commanded or self._watched or self.links.is_busy):
            return False
        if self._commanded:
            sent = self._fresh.nonzero()[0]
            self.links.send(tick, sent, self._setting_out(tick, sent), lambda: [8 * len(COMMANDS)] * len(sent))
            np.logical_or(self.ever_given, self._given, out=self.ever_given)
            self._fresh.fill(False)
            self._commanded = False
        changed = False
        for delivery in self.links.receive(tick):
            # A slice is far quicker than a list of all rows.
            everyone, changed = len(delivery.links) == len(self.held), True
            links = slice(None) if everyone else delivery.links
            values = delivery.cargo if everyone else delivery.cargo.take(delivery.positions, axis=0)
            self.held[links] = self._clamp(links, values) if self._limited else values
            if self._watched:
                self._held_until[links] = tick + self._patience[links]
        if changed:
            np.logical_or(self.ever_arrived, self.held, out=self.ever_arrived)
            np.minimum(self.least_load, self.held[:, 0], out=self.least_load)
        if self._watched and (silent := self._held_until == tick).any():
            self.held[silent], changed = self._safe[silent], True
            self.counts["safe"] += int(silent.sum())
        return changed

    def _setting_out(self, tick: int, links: Ints) -> Floats:
        """The commands that these links are to carry, with any false data."""
        values = self._given.take(links, axis=0)
        if not self._forger:
            return values
        parts = np.arange(self._given.size).reshape(self._given.shape)[links]
        return self._forger.forge(tick, parts.ravel(), values.ravel()).reshape(values.shape)

    def _clamp(self, links: Ints | slice, values: Floats) -> Floats:
        clamped: Floats = np.clip(values, self._lower[links], self._upper[links])
        self.counts["clamped"] += int((clamped != values).any(axis=1).sum())
        return clamped

    def drive(self, inputs: Inputs) -> None:
        """Set the plant's controllable inputs to the sums of the commands held at each bus."""
        # Summed in the roster's order, whatever the order of arrival, since rounding depends on it.
        buses = len(inputs.load)
        sums = np.bincount(self._targets, self.held.ravel(), len(COMMANDS) * buses)
        inputs.load[:], inputs.reactive[:], inputs.generation[:] = sums[:buses], sums[buses:-buses], sums[-buses:]
