"""The default form of ALC.

Each bus measures its surplus. It takes out what its own model says that its machines and its damping gave in answer to
the frequency, which leaves only the disturbance and the controllable load. So with good data the price does not feel
the grid's dynamics at all, and with bad data it feels only the error.

The surplus charges the bus, and the links (`waves`) carry the charge away. Two things hold charge, and both are
passive. One is in proportion to the load's own answer to the price, so it is the right size for any cost, and is gone
while the load is at a limit. The other is a damper, a capacitor behind a resistor, in which the links' echoes die out.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from gridloop import Batch, BatchTick
from gridloop.toolkit import Floats, Ints

from .load import Load, Loads
from .machines import MachineData, MachineModels
from .waves import Arrivals, LimitedWaves, Outflow, Waves

SMOOTHING = 0.1  # s; arriving waves are smoothed for this time, and over at least two steps
PHASE_PER_LOOP = 0.35  # how far, in radians, the loop through the plant may turn while a measurement ages
LAGS_PER_AGE = 3.0  # a load that follows an old frequency does so slowly, or it would feed the machines' swings
REVIEW = 1.0  # s, and at least ten steps; a link is silent if it brings nothing new from one review to the next
MOST_REMEMBERED = 1000  # messages


class WaveAlc(Batch):
    message: ClassVar = {"wave": float}
    payload_type: ClassVar[Any] = dict[int, float]  # a device's message: by neighbour, the wave for it
    load: list[Load]  # its cost is scaled, so that 1 Hz is one unit of price
    load_gain: Floats  # pu/(Hz s): how fast the load follows the frequency
    impedance: Floats  # of the links: the price of a wave of 1 pu
    rate: Floats  # 1/s: how fast the load takes up a surplus
    damping: Floats
    machines: list[dict[str, MachineData]]
    surplus_lag: Floats  # s, of each of two lags that keep the swings between machines out of the price
    damper: Floats  # its conductance, against a link's
    damper_hops: Floats  # its time constant, as a count of messages passed on in turn
    highest_wave: Floats
    lateness: Floats  # s from a measurement's arrival to the end of the command that answers it
    steps_per_command: Ints

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        return {receiver: message["wave"]}

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any] | None:
        return {"wave": payload[receiver]} if receiver in payload else None

    def start(self) -> None:
        agents, links = len(self.bus), len(self.links)
        self.steps = 0
        self.frequency, self.slow_frequency, self.half_filtered, self.surplus, self.damped = np.zeros((5, agents))
        self.loads = Loads(self.load)
        self.power = self.loads.clip(0.0)  # what the price alone asks of the load
        self.droop = np.array([load.compliance() for load in self.load])
        self.droop_lag = np.divide(self.droop, self.load_gain, out=np.zeros(agents), where=self.droop > 0)
        self.models = MachineModels(self.machines, self.period)
        self.waves = self._waves()
        self.share = min(0.5, self.period / SMOOTHING)
        self.hop = np.full(agents, self.period / self.share)  # s from one bus to the next, as last measured
        self.steps_per_review = max(10, round(REVIEW / self.period))
        # By link:
        self.sent: deque[Floats] = deque(maxlen=MOST_REMEMBERED)
        self.remembered = np.zeros(links, dtype=int)  # how many of the newest of those may be used
        self.last_heard = np.full(links, -np.inf)  # at the last review, the step at which the newest message was sent
        self.last_flow = np.zeros(links)
        self.silent = np.zeros(links, dtype=bool)

    def _waves(self) -> Waves | LimitedWaves:
        return Waves(self.links)

    def step(self, tick: BatchTick) -> None:
        if self.steps and self.steps % self.steps_per_review == 0:
            self._review(tick)
        frequency, flows, age, line = tick.frequency, tick.flows, tick.age, self.links.line
        self._measure(frequency, self.lines.total(flows), tick.tripped)
        opened = tick.open_lines[line]  # an open line may part two islands, between which no power can be traded
        arrivals = Arrivals(tick.inbox, tick.heard, self.silent | opened, np.where(opened, flows[line], self.last_flow))
        message = self.waves.leaving(self._balance(self.waves.take_in(arrivals, self.share), age))
        tick.send_on_links(**message)
        self.sent.append(message["wave"])
        lag = self.droop_lag + LAGS_PER_AGE * age
        self.slow_frequency += (frequency - self.slow_frequency) * self.period / (self.period + lag)
        load = self.loads.clip(self.power + self.droop * self.slow_frequency)
        tick.set_load(load, where=self.steps % self.steps_per_command == 0)
        self.steps += 1

    def _measure(self, frequency: Floats, outflow: Floats, tripped: Mapping[int, tuple[str, ...]]) -> None:
        surplus = outflow + self.damping * frequency - self.models.power(self.frequency, frequency, tripped)
        self.frequency = frequency
        weight = self.period / (self.period + self.surplus_lag)
        self.half_filtered += weight * (surplus - self.half_filtered)
        self.surplus += weight * (self.half_filtered - self.surplus)

    def _balance(self, outflow: Outflow, age: Floats) -> Floats:
        """The price at which the links, the damper and the load's charge take up the surplus."""
        admittance = outflow.admittance + self.damper
        source = outflow.source + self.damper * self.damped + self.surplus
        storage = np.maximum(1 / self.rate, (self.lateness + age) / PHASE_PER_LOOP) / self.period
        power = self.loads.implicit_step(self.power + source / storage, admittance / storage / self.impedance)
        source, self.power = source - storage * (power - self.power), power
        # Bounded, so that a shortage which the loads cannot cover does not wind it up.
        price: Floats = np.minimum(np.maximum(source / admittance, -self.highest_wave), self.highest_wave)
        self.damped += (price - self.damped) * self.period / (self.period + self.damper_hops * self.hop)
        return price

    def _review(self, tick: BatchTick) -> None:
        """A silent link would go on pulling towards its last price, so its ends hold its last flow.

        Each end works that out from the two waves of the same step, the last to get through. So both get the same.
        """
        links, ages = self.links, np.round(tick.ages / self.period)
        fresh = tick.heard & (self.steps - ages != self.last_heard)
        self.silent, self.last_heard = ~fresh, np.where(fresh, self.steps - ages, self.last_heard)
        ages = np.where(fresh, ages, 0).astype(int)
        self.remembered = np.minimum(self.remembered + self.steps_per_review, MOST_REMEMBERED)
        back, theirs = np.clip(ages, 1, self.remembered), tick.inbox["wave"]
        for steps in np.unique(back[fresh]):
            chosen = fresh & (back == steps)
            self.last_flow[chosen] = (self.sent[-steps][chosen] - theirs[chosen]) / 2
        heard = links.total(fresh)
        hop = self.period * (links.total(ages) / np.maximum(heard, 1) + 1 / self.share - 1)
        self.hop = np.where(heard > 0, hop, self.hop)
        # Only what is still under way need be remembered.
        self.remembered = np.where(fresh, np.minimum(self.remembered, ages), self.remembered)
        for _ in range(len(self.sent) - self.remembered.max(initial=0)):
            self.sent.popleft()


class LimitedWaveAlc(WaveAlc):
    message: ClassVar = {"wave": float, "angle_wave": float}
    payload_type = dict[int, tuple[float, float]]
    reactance: list[dict[int, float]]  # to each neighbour, over the area's median
    limits: list[dict[int, tuple[float, float]]]  # of the virtual flow, on each limited line that this bus owns

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        return {receiver: list(message.values())}

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any] | None:
        return dict(zip(cls.message, payload[receiver], strict=True)) if receiver in payload else None

    def _waves(self) -> LimitedWaves:
        return LimitedWaves(self.links, self.reactance, self.limits)
