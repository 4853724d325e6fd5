"""The agent at each bus. It answers offers with totals, and alone knows what its devices cost."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridloop import Agent, Tick
from gridloop.toolkit import COORDINATOR, DevicesEvent, Event, Ints, Machines, MeritOrder, Stock

from .messages import Offer, Reply


class Aggregator(Agent):
    stock: Callable[[], Stock]  # reads this bus's devices, which only its own host then pays for
    machines: Machines
    gain: float  # the power command's share at this bus

    def start(self) -> None:
        self.merit = MeritOrder(self.stock())
        self.on = self.merit.desired.copy()  # in merit order
        self.switches = np.zeros(len(self.on), dtype=np.uint32)
        self.round = -1
        self.trial = self.load = 0.0
        self._unrecorded_switches = 0
        self._record_due = bool(len(self.on))
        # Each bus rounds an offer's share in its own way, so a rising share turns off one device at a time.
        self._rounding = self.random.random()
        self._summarise_devices()

    def step(self, tick: Tick) -> None:
        number, offer = tick.inbox.get(COORDINATOR, (self.round, None))
        if number != self.round and offer is not None:
            self._answer(Offer(*offer))
        self.round = number
        tick.set_load(self.load)
        reply = Reply(self.round, self.trial, tick.demand, self.load, *self._summary)
        if tripped := tick.tripped:
            lost_gain = self.gain * (1 - self.machines.running_share(tripped))
            tick.send(reply._replace(demand=tick.demand + self.machines.lost_power(tick), lost_gain=lost_gain))
        else:
            tick.send(reply[:-1])
        if self._record_due:
            tick.record("load", self.load)
            tick.record("switches", self._unrecorded_switches)
            self._record_due, self._unrecorded_switches = False, 0

    def notify(self, event: Event) -> None:
        if isinstance(event, DevicesEvent):
            before = self._in_input_order(self.merit.present)
            if ((after := event.applied_to(before)) != before).any():
                self.merit.admit(after)
                self._switch(np.flatnonzero(~self.merit.present & (self.on != self.merit.desired)))
                self._summarise_devices()

    def report(self) -> Mapping[str, Any]:
        columns = {"state": self.on, "present": self.merit.present, "switches": self.switches}
        return {name: self._in_input_order(values) for name, values in columns.items()}

    def _summarise_devices(self) -> None:
        """Work out the stamp, largest, fall and rise of a Reply."""
        loads = self.merit.loads
        self._summary = int(self.random.integers(2**62)), self.merit.largest, -float(loads[-1]), float(loads[0])

    def _answer(self, offer: Offer) -> None:
        """Find the trial load at an offer, and switch the devices that the offer decides."""
        merit = self.merit
        if offer.share is None:
            cut = merit.cut(offer.price)
        else:
            first, last = merit.cut(offer.low), merit.cut(offer.high)
            cut = first + int(min(max(offer.share, 0.0), 1.0) * (last - first) + self._rounding)
        self.trial = float(merit.loads[cut])
        # Until the decision, a device switches only if every price still possible would have it do so.
        off = cut if offer.final else merit.cut(offer.low - offer.margin)
        on = cut if offer.final else max(off, merit.cut(offer.high + offer.margin))
        wrong = np.concatenate([self.on[:off].nonzero()[0], on + (~self.on[on:]).nonzero()[0]])
        self._switch(wrong[merit.present[wrong]])

    def _switch(self, devices: Ints) -> None:
        if len(devices):
            self.on[devices] ^= True
            self.switches[devices] += 1
            away = (self.on != self.merit.desired).nonzero()[0]
            self.load = float((self.merit.power[away] * np.where(self.on[away], 1.0, -1.0)).sum())
            self._record_due, self._unrecorded_switches = True, self._unrecorded_switches + len(devices)

    def _in_input_order(self, values: Any) -> Any:
        ordered = np.empty_like(values)
        ordered[self.merit.order] = values
        return ordered
