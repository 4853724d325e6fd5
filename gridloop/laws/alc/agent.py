"""The default form of ALC.

Each bus measures its surplus. It takes out what its own model says that its machines and its damping gave in answer to
the frequency, which leaves only the disturbance and the controllable load. So with good data the price does not feel
the grid's dynamics at all, and with bad data it feels only the error.

The surplus charges the bus, and the links (`waves`) carry the charge away. Two things hold charge, and both are
passive. One is in proportion to the load's own answer to the price, so it is the right size for any cost, and is gone
while the load is at a limit. The other is a damper, a capacitor behind a resistor, in which the links' echoes die out.
"""

from collections import deque
from typing import Any, ClassVar

from gridloop import Agent, Tick

from .load import Load
from .machines import MachineData, MachineModel
from .waves import LimitedWaves, Outflow, Waves

SMOOTHING = 0.1  # s; arriving waves are smoothed for this time, and over at least two steps
PHASE_PER_LOOP = 0.35  # how far, in radians, the loop through the plant may turn while a measurement ages
LAGS_PER_AGE = 3.0  # a load that follows an old frequency does so slowly, or it would feed the machines' swings
REVIEW = 1.0  # s, and at least ten steps; a link is silent if it brings nothing new from one review to the next
MOST_REMEMBERED = 1000  # messages


class WaveAlc(Agent):
    payload_type: ClassVar[Any] = dict[int, float]
    load: Load  # its cost is scaled, so that 1 Hz is one unit of price
    load_gain: float  # pu/(Hz s): how fast the load follows the frequency
    impedance: float  # of the links: the price of a wave of 1 pu
    rate: float  # 1/s: how fast the load takes up a surplus
    damping: float
    machines: dict[str, MachineData]
    surplus_lag: float  # s, of each of two lags that keep the swings between machines out of the price
    damper: float  # its conductance, against a link's
    damper_hops: float  # its time constant, as a count of messages passed on in turn
    highest_wave: float
    lateness: float  # s from a measurement's arrival to the end of the command that answers it
    steps_per_command: int

    def start(self) -> None:
        self.steps = 0
        self.frequency = self.slow_frequency = self.half_filtered = self.surplus = self.damped = 0.0
        self.power = self.load.clip(0.0)  # what the price alone asks of the load
        self.droop = self.load.compliance()
        self.models = {name: MachineModel(data, self.period) for name, data in self.machines.items()}
        self.links = self._links()
        self.share = min(0.5, self.period / SMOOTHING)
        self.hop = self.period / self.share  # s from one bus to the next, as last measured
        self.steps_per_review = max(10, round(REVIEW / self.period))
        self.sent: deque[dict[int, Any]] = deque(maxlen=MOST_REMEMBERED)
        self.heard: dict[int, int] = {}  # at the last review, the step at which each newest message was sent
        self.last_flows = dict.fromkeys(self.neighbours, 0.0)
        self.held: dict[int, float] = {}  # the virtual flow on each silent link

    def _links(self) -> Waves | LimitedWaves:
        return Waves(self.bus, self.neighbours)

    def step(self, tick: Tick) -> None:
        if self.steps and self.steps % self.steps_per_review == 0:
            self._review(tick)
        held, flows, age = self.held, tick.flows, tick.age
        if opened := tick.open_lines:  # an open line may part two islands, between which no power can be traded
            held = held | {bus: flows[bus] for bus in opened if bus in self.last_flows}
        self._measure(tick, sum(flows.values()))
        price = self._balance(self.links.take_in(tick.inbox, held, self.share), age)
        self.sent.append(message := self.links.leaving(price))
        tick.send(message)
        if self.droop:
            lag = self.droop / self.load_gain + LAGS_PER_AGE * age
            self.slow_frequency += (tick.frequency - self.slow_frequency) * self.period / (self.period + lag)
        if self.steps % self.steps_per_command == 0:
            tick.set_load(self.load.clip(self.power + self.droop * self.slow_frequency))
        self.steps += 1

    def _measure(self, tick: Tick, outflow: float) -> None:
        surplus = outflow + self.damping * tick.frequency
        for name, model in self.models.items():
            if name not in tick.tripped:
                surplus -= model.power(self.frequency, tick.frequency)
        self.frequency = tick.frequency
        weight = self.period / (self.period + self.surplus_lag)
        self.half_filtered += weight * (surplus - self.half_filtered)
        self.surplus += weight * (self.half_filtered - self.surplus)

    def _balance(self, outflow: Outflow, age: float) -> float:
        """The price at which the links, the damper and the load's charge take up the surplus."""
        admittance = outflow.admittance + self.damper
        source = outflow.source + self.damper * self.damped + self.surplus
        if self.droop:
            storage = max(1 / self.rate, (self.lateness + age) / PHASE_PER_LOOP) / self.period
            power = self.load.implicit_step(self.power + source / storage, admittance / storage / self.impedance)
            source, self.power = source - storage * (power - self.power), power
        # Bounded, so that a shortage which the loads cannot cover does not wind it up.
        price = min(max(source / admittance, -self.highest_wave), self.highest_wave)
        self.damped += (price - self.damped) * self.period / (self.period + self.damper_hops * self.hop)
        return price

    def _review(self, tick: Tick) -> None:
        """A silent link would go on pulling towards its last price, so its ends hold its last flow.

        Each end works that out from the two waves of the same step, the last to get through. So both get the same.
        """
        ages = {bus: round(age / self.period) for bus, age in tick.ages.items() if self.bus in tick.inbox[bus]}
        fresh = {bus: age for bus, age in ages.items() if self.steps - age != self.heard.get(bus)}
        for bus, age in fresh.items():
            ours, theirs = self.sent[-min(max(age, 1), len(self.sent))][bus], tick.inbox[bus][self.bus]
            self.last_flows[bus] = (self.links.power_wave(ours) - self.links.power_wave(theirs)) / 2
            self.heard[bus] = self.steps - age
        self.held = {bus: flow for bus, flow in self.last_flows.items() if bus not in fresh}
        if fresh:
            self.hop = self.period * (sum(fresh.values()) / len(fresh) + 1 / self.share - 1)
            while len(self.sent) > max(fresh.values()):
                self.sent.popleft()


class LimitedWaveAlc(WaveAlc):
    payload_type = dict[int, tuple[float, float]]
    reactance: dict[int, float]  # to each neighbour, over the area's median
    limits: dict[int, tuple[float, float]]  # of the virtual flow, on each limited line that this bus owns

    def _links(self) -> LimitedWaves:
        return LimitedWaves(self.bus, self.reactance, self.limits)
