"""The central agent. It runs searches over links that lose, delay and repeat, among aggregators that come and go.

A search fixes its demand and its members, the aggregators with devices, when it starts. Each offer, and the decision
too, is a numbered round that is sent again until every member has answered that number. A moving demand never cuts a
search short. A member that misses the deadline, or whose devices change, does, since the bracket rests on its answers.
An absent aggregator's last load counts as demand, and it is readmitted only between finished searches, so that bad
links cannot keep one from finishing.
"""

from gridloop import Agent, Tick

from .messages import Call, Offer, Reply
from .search import Search

ROUNDING = 1e-9  # s
LEAST_GAIN = 1e-3  # the share of the gain that counts as none, and as no change


class Coordinator(Agent):
    gain: float  # K: the units' generation for each unit of price
    price_unit: float  # messages hold prices divided by this
    split: float
    dead_band: float | None
    deadline: float  # s that a round waits for its answers

    def start(self) -> None:
        self.round = int(self.random.integers(2**62))  # so that no answer to an earlier life can match
        self.search: Search | None = None
        self.replies: dict[int, Reply] = {}
        self.members: dict[int, int] = {}  # bus to its stamp
        self.absent: dict[int, int] = {}  # bus to the round that it missed
        self._silent: set[int] = set()
        self._opened: float | None = None  # when the round began

    def step(self, tick: Tick) -> None:
        self.replies = {bus: Reply(*payload) for bus, payload in tick.inbox.items()}
        if self._opened is None:
            self._opened = tick.time
        overdue = tick.time - self._opened >= self.deadline - ROUNDING
        if self.search:
            self._go_on(self.search, tick, overdue)
        elif (overdue or len(self.replies) == len(self.neighbours)) and self._is_disturbed():
            self._begin(tick)
        if self.search or overdue:
            self._note_silence(tick)
        if search := self.search:
            offer = Offer(search.price, search.low, search.high, search.margin, search.share, search.done)
            for bus in self._awaited():
                tick.send(Call(self.round, offer), to=bus)
            for bus in self.absent:
                tick.send(Call(self.round, None), to=bus)

    def _go_on(self, search: Search, tick: Tick, overdue: bool) -> None:
        """Wait for answers, open the next round, or begin anew if the search or its decision no longer stands."""
        awaited = self._awaited()
        if any(self.replies[bus].stamp != stamp for bus, stamp in self.members.items()):
            self._begin(tick)
        elif awaited:
            if overdue:
                self.absent |= dict.fromkeys(awaited, self.round)
                self._begin(tick)
        elif not search.done:
            search.hear(sum(self.replies[bus].trial for bus in self.members))
            self._open_round(search, tick)
        else:
            self.absent = {
                bus: missed for bus, missed in self.absent.items() if not missed < self.replies[bus].round <= self.round
            }
            changed = self._holders() != self.members or abs(self._gain() - search.gain) > LEAST_GAIN * self.gain
            if changed or not search.holds_for(self._demand(), self.dead_band):
                self._begin(tick)

    def _is_disturbed(self) -> bool:
        """Whether a first search is due. While demand is as it was at the start, the desired states are the best."""
        largest = max((reply.largest for reply in self.replies.values()), default=0.0)
        band = largest if self.dead_band is None else self.dead_band
        return abs(self._demand()) > band or any(reply.load for reply in self.replies.values())

    def _begin(self, tick: Tick) -> None:
        ages = tick.ages
        self.absent |= {bus: self.round for bus in self._holders() if ages[bus] > self.deadline}
        self.members = self._holders()
        replies = [self.replies[bus] for bus in self.members]
        fall, rise = sum(reply.fall for reply in replies), sum(reply.rise for reply in replies)
        largest = max((reply.largest for reply in replies), default=0.0)
        self.search = Search(self._demand(), fall, rise, largest, self._gain(), self.split)
        tick.record("demand", self.search.demand)
        self._open_round(self.search, tick)

    def _open_round(self, search: Search, tick: Tick) -> None:
        self.round, self._opened = self.round + 1, tick.time
        for name in ("low", "high", "price"):
            tick.record(name, getattr(search, name) * self.price_unit)
        if search.done:
            tick.record("rounds", search.rounds)

    def _holders(self) -> dict[int, int]:
        """The stamp of each aggregator that has devices and is not absent."""
        return {bus: reply.stamp for bus, reply in self.replies.items() if reply.largest > 0 and bus not in self.absent}

    def _awaited(self) -> list[int]:
        return [bus for bus in self.members if self.replies[bus].round != self.round]

    def _gain(self) -> float:
        """The gain of the units that still run. With none left, the devices are all that can answer."""
        return max(self.gain - sum(reply.lost_gain for reply in self.replies.values()), LEAST_GAIN * self.gain)

    def _demand(self) -> float:
        return sum(reply.demand for reply in self.replies.values()) + sum(self.replies[bus].load for bus in self.absent)

    def _note_silence(self, tick: Tick) -> None:
        """Record each bus that has fallen silent or come back, for the report."""
        ages = tick.ages
        silent = {bus for bus in self.neighbours if bus not in ages or ages[bus] > self.deadline} | self.absent.keys()
        for name, buses in (("silent", silent - self._silent), ("back", self._silent - silent)):
            for bus in sorted(buses):
                tick.record(name, bus)
        self._silent = silent
