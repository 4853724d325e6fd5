"""The device's end of the protocol, as a state machine without I/O."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Annotated, Protocol

import msgspec

from gridloop.broker.device_frames import INVITATION, VERSION

_Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e12)]


class State(IntEnum):
    """The state of the run. Every gateway reports it to its peer by these numbers."""

    NO_PLANT = 0  # there is no plant yet, or no longer
    INVITED = 1
    RUNNING = 2
    ENDED = 3


class Setup(msgspec.Struct, frozen=True):
    """The constants of a device that the plant sends before its first measurements."""

    period: Annotated[float, msgspec.Meta(gt=0)]
    bus: int | None = None
    nominal_frequency: float | None = None
    initial_voltage: float | None = None
    initial_angle: float | None = None
    base_kv: float | None = None


class Sample(msgspec.Struct):
    version: Annotated[int, msgspec.Meta(ge=VERSION, le=VERSION)]
    tick: Annotated[int, msgspec.Meta(ge=INVITATION, lt=2**31)]
    time: _Seconds = 0.0
    frequency: float = 0.0
    voltage: float = 0.0
    generation: float = 0.0
    demand: float = 0.0
    load: float = 0.0
    rocof: float = 0.0
    angle: float = 0.0
    age: _Seconds = 0.0
    flows: dict[int, float] = {}
    start: bool = False
    end: bool = False
    setup: Setup | None = None


BLANK = Sample(VERSION, INVITATION)  # what a gateway shows while there is no sample


class Peer(Protocol):
    def tell(self, end: "DeviceEnd") -> None:
        """Called when there is a sample to answer, or when the state has changed."""


class DeviceEnd:
    """Follows one device's samples through any number of runs, and sends at most one new answer to each."""

    def __init__(self, name: str, publish: Callable[[bytes], None], peer: Peer) -> None:
        self.name = name
        self.state = State.NO_PLANT
        self.sample = BLANK  # the newest sample
        self.skipped = False  # whether the sample before the newest went without an answer
        self.begins = False  # whether the newest sample is the first that was seen of its run
        self.lost = False  # whether the plant was lost in a run, which may yet go on
        self._publish, self._peer = publish, peer
        self._answered = INVITATION - 1  # the tick of the last sample that was answered
        self._answer = b""
        self._invited = False  # whether the plant invited the device to this run; it never invites a free-running one

    @property
    def live(self) -> bool:
        return self.state in (State.INVITED, State.RUNNING)

    @property
    def owes_answer(self) -> bool:
        return (self.live or self.lost) and self._answered < self.sample.tick

    def take(self, sample: Sample) -> None:
        """Take a sample from the plant, and tell the peer unless it has already answered that sample."""
        before = self.state
        self.begins = not sample.end and self._is_of_another_run(sample)
        self._invited = sample.tick < 0 or (self._invited and not self.begins)
        if sample.end or self.begins:
            self._answered, self.skipped = INVITATION - 1, False
        else:
            self.skipped = self.owes_answer and sample.tick > self.sample.tick
        self.sample, self.lost = sample, False
        self.state = State.ENDED if sample.end else State.INVITED if sample.tick < 0 else State.RUNNING
        if repeated := self._answered == sample.tick:
            self._publish(self._answer)  # the answer was lost on its way; the peer need not step again
        if not repeated or self.state != before:
            self._peer.tell(self)

    def _is_of_another_run(self, sample: Sample) -> bool:
        if not (self.live or self.lost) or sample.tick < self.sample.tick:
            return True
        return self.lost and sample.tick == 0 and not self._invited  # only a plant that invites repeats a sample

    def answer(self, commands: Mapping[str, float], tick: int | None = None) -> bool:
        """Answer the sample of `tick`, by default the newest. Returns False if no such answer is owed."""
        tick = self.sample.tick if tick is None else tick
        if not (self.owes_answer and self._answered < tick <= self.sample.tick):
            return False
        self._answered, self._answer = tick, msgspec.json.encode({"version": VERSION, "tick": tick, **commands})
        if not self.lost:  # otherwise another run might get the answer; a plant in lockstep asks again when it is back
            self._publish(self._answer)
        return True

    def lose(self) -> None:
        """The plant or the broker is gone."""
        if self.live:
            if self.state == State.INVITED:  # the next invitation may be another run's, so the peer must join again
                self._answered = INVITATION - 1
            self.lost, self.state = self.state == State.RUNNING, State.NO_PLANT
            self._peer.tell(self)

    def finish(self) -> None:
        """The plant's status says that the run is over."""
        if self.live or self.lost:
            self.take(msgspec.structs.replace(self.sample, end=True))
