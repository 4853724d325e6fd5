"""The default form of ALC.

Each bus measures its surplus. It takes out what its own model says that its machines and its damping gave in answer to
the frequency, which leaves only the disturbance and the controllable load. So with good data the price does not feel
the grid's dynamics at all, and with bad data it feels only the error.

The surplus charges the bus, and the links (`waves`) carry the charge away. Two things hold charge, and both are
passive. One is in proportion to the load's own answer to the price, so it is the right size for any cost, and is gone
while the load is at a limit. The other is a damper, a capacitor behind a resistor, in which the links' echoes die out.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from gridloop import Batch, BatchTick
from gridloop.toolkit import Floats, Ints

from .load import Load, Loads
from .machines import MachineData, MachineModels
from .silence import Silence
from .waves import Arrivals, LimitedWaves, Waves

SMOOTHING = 0.1  # s; arriving waves are smoothed for this time, and over at least two steps
PHASE_PER_LOOP = 0.35  # how far, in radians, the loop through the plant may turn while a measurement ages
LAGS_PER_AGE = 3.0  # a load that follows an old frequency does so slowly, or it would feed the machines' swings
PROMPT = 0.12  # s from a measurement to the end of its command, beyond which the bolder gains fade
REVIEW = 1.0  # s, and at least ten steps; a link is silent if it brings nothing new from one review to the next


def promptness(delay: Floats | float) -> Floats:
    """The share of the bolder gains that is safe at this delay from a measurement to the end of its command."""
    share: Floats = np.square(np.minimum(1.0, PROMPT / delay))
    return share


class WaveAlc(Batch):
    """The agents of areas without line limits. `WaveDesign` gives the parameters."""

    message: ClassVar = {"wave": float}
    payload_type: ClassVar[Any] = dict[int, float]  # a device's message: by neighbour, the wave for it
    load: list[Load]  # its cost is scaled, so that 1 Hz is one unit of price
    load_gain: Floats  # pu/(Hz s): how fast the load follows the frequency
    impedance: Floats  # of the links: the price of a wave of 1 pu
    unsmoothed: Floats  # the share of the smoothing of waves that is left out
    rate: Floats  # 1/s: how fast the load takes up a surplus
    damping: Floats  # pu/Hz
    allowance: Floats  # pu/Hz, added to that for the machines' stabilisers
    allowance_share: Floats  # the share of the load's droop that comes with the allowance
    machines: list[dict[str, MachineData]]
    surplus_lag: Floats  # s, of each of two lags that keep the swings between machines out of the price
    damper: Floats  # its conductance, against a link's
    damper_hops: Floats  # its time constant, as a count of messages passed on in turn
    highest_wave: Floats  # pu
    lateness: Floats  # s from a measurement's arrival to the end of the command that answers it
    steps_per_command: Ints

    @classmethod
    def to_payload(cls, message: dict[str, Any], receiver: int) -> Any:
        return {receiver: message["wave"]}

    @classmethod
    def from_payload(cls, payload: Any, receiver: int) -> Mapping[str, Any] | None:
        return {"wave": payload[receiver]} if receiver in payload else None

    def start(self) -> None:
        agents = len(self.bus)
        self.steps = 0
        self.steps_per_review = max(10, round(REVIEW / self.period))
        self.frequency, self.slow_frequency, self.half_filtered, self.surplus, self.damped = np.zeros((5, agents))
        self.loads = Loads(self.load)
        self.power = self.loads.clip(0.0)  # what the price alone asks of the load
        self.compliance = np.array([load.compliance() for load in self.load])
        self.droop_lag = np.divide(self.compliance, self.load_gain, out=np.zeros(agents), where=self.compliance > 0)
        self.models = MachineModels(self.machines, self.period)
        self.waves = self._waves()
        self.silence = Silence(self.links, self.period)
        self.admittance = self.waves.admittance + self.damper
        self.lowest_wave = -self.highest_wave
        self.surplus_weight = self._weight(self.surplus_lag)
        self._tune_for_age(np.zeros(agents))
        self.damper_weight = self._weight(self.damper_hops * self.period / self.uptake)

    def _waves(self) -> Waves | LimitedWaves:
        return Waves(self.links)

    def step(self, tick: BatchTick) -> None:
        if self.steps and self.steps % self.steps_per_review == 0:
            self.silence.review(tick, self.steps)
            self._tune_damper()
        if (age := tick.age).tobytes() != self.age.tobytes():  # it seldom changes, so this saves time
            self._tune_for_age(age)
        frequency, flows = tick.frequency, tick.flows
        self._measure(frequency, self.lines.total(flows), tick.tripped)
        source = self.waves.take_in(self._arrivals(tick, flows), self.link_uptake)
        message = self.waves.leaving(self._balance(source))
        tick.send_on_links(**message)
        self.silence.remember(message["wave"])
        self.slow_frequency += self.frequency_weight * (frequency - self.slow_frequency)
        load = self.loads.clip(self.power + self.droop * self.slow_frequency)
        tick.set_load(load, where=self.steps % self.steps_per_command == 0)
        self.steps += 1

    def _weight(self, lag: Floats) -> Floats:
        """How far a first-order lag moves towards its input in one step."""
        return self.period / (self.period + lag)

    def _tune_for_age(self, age: Floats) -> None:
        """Answer old measurements more slowly and more gently, or the loop through the plant would swing."""
        self.age = age
        kept = promptness(self.lateness + age)
        smoothed = min(0.5, self.period / SMOOTHING)
        self.uptake = smoothed + (1 - smoothed) * kept * self.unsmoothed  # the share of a new wave taken in one step
        self.link_uptake = self.uptake[self.links.agent]
        self.whole_damping = self.damping + kept * self.allowance
        self.droop = self.compliance * (1 - (1 - kept) * self.allowance_share)
        self.storage_steps = np.maximum(1 / self.rate, (self.lateness + age) / PHASE_PER_LOOP) / self.period
        self.cost_weight = self.admittance / self.storage_steps / self.impedance
        self.frequency_weight = self._weight(self.droop_lag + LAGS_PER_AGE * age)

    def _tune_damper(self) -> None:
        """Its time constant follows the time of a hop, as measured on the links that still bring news."""
        heard = self.links.total(~self.silence.silent)
        hop = self.period * (self.links.total(self.silence.ages) / np.maximum(heard, 1) + 1 / self.uptake - 1)
        self.damper_weight = np.where(heard > 0, self._weight(self.damper_hops * hop), self.damper_weight)

    def _measure(self, frequency: Floats, outflow: Floats, tripped: Mapping[int, tuple[str, ...]]) -> None:
        surplus = outflow + self.whole_damping * frequency - self.models.power(self.frequency, frequency, tripped)
        self.frequency = frequency
        self.half_filtered += self.surplus_weight * (surplus - self.half_filtered)
        self.surplus += self.surplus_weight * (self.half_filtered - self.surplus)

    def _arrivals(self, tick: BatchTick, flows: Floats) -> Arrivals:
        """An open line may part two islands, between which no power can be traded, so its link is held as well."""
        line, silence, open_lines = self.links.line, self.silence, tick.open_lines
        if not np.count_nonzero(open_lines):
            return Arrivals(tick.inbox, tick.heard, silence.silent, silence.flow)
        opened = open_lines[line]
        return Arrivals(tick.inbox, tick.heard, silence.silent | opened, np.where(opened, flows[line], silence.flow))

    def _balance(self, from_links: Floats) -> Floats:
        """The price at which the links, the damper and the load's charge take up the surplus."""
        source = from_links + self.damper * self.damped + self.surplus
        power = self.loads.implicit_step(self.power + source / self.storage_steps, self.cost_weight)
        source, self.power = source - self.storage_steps * (power - self.power), power
        # Bounded, so that a shortage which the loads cannot cover does not wind it up.
        price: Floats = np.minimum(np.maximum(source / self.admittance, self.lowest_wave), self.highest_wave)
        self.damped += self.damper_weight * (price - self.damped)
        return price


class LimitedWaveAlc(WaveAlc):
    """The agents of areas with line limits, whose links carry a second wave."""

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
