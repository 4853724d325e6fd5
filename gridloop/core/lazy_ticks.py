"""The ticks that a host hands to single agents, and to a user's loop."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from gridloop.agents.driven import HOW_TO_COMMAND
from gridloop.agents.tick import Address, Situation, Tick
from gridloop.common.quantities import MEASUREMENTS
from gridloop.core.hosted import Mailbox, Reading

if TYPE_CHECKING:
    from gridloop.core.hosted_agent import HostedAgent


class LazyTick(Tick):
    """It works out flows, ages and breakers only when they are read."""

    __slots__ = ("_hosted", "_reading")

    def fill(self, hosted: "HostedAgent", reading: Reading, measured: Sequence[float], mailbox: Mailbox) -> None:
        self.frequency, self.voltage, self.generation, self.demand, self.load, self.rocof, self.angle = measured
        self.time = reading.time
        self.inbox = mailbox.inbox
        self._sent = mailbox.sent
        self._actions = hosted.actions
        self._hosted = hosted
        self._reading = reading

    @property
    def _situation(self) -> Situation:  # type: ignore[override]
        return self._hosted.situation(self._reading)

    @property
    def _step(self) -> float:  # type: ignore[override]
        return self._hosted.step_seconds

    @property
    def _lines(self) -> tuple[int, ...]:  # type: ignore[override]
        return self._hosted.lines

    def __reduce__(self) -> tuple[object, ...]:
        """A copy is an ordinary tick, which does not take the whole host along."""
        state = {name: getattr(self, name) for name in ("time", "inbox", *MEASUREMENTS)}
        return Tick, (self._step, self._lines, self._sent, self._situation, self._actions), (None, state)


class _Over:
    """Takes the place of a tick's actions once its turn has ended."""

    def __getattr__(self, name: str) -> NoReturn:
        raise RuntimeError("this tick's turn is over, so it can only be read; act on the tick of the present turn")

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)


_OVER: Any = _Over()


class LoopTick(LazyTick):
    """A tick for a user's loop. It raises at a mistake at once, so that the traceback shows the loop's own line."""

    __slots__ = ("_as_measured", "_receivers")

    def begin(self, receivers: Collection[Address]) -> None:
        self._receivers, self._as_measured = receivers, (self.load, self.generation)

    def end(self) -> None:
        self._actions, (load, generation) = _OVER, self._as_measured
        if self.load is not load or self.generation is not generation:
            raise TypeError(f"tick.load and tick.generation are measurements, and cannot be set; {HOW_TO_COMMAND}")

    def send(self, payload: Any, to: Address | None = None) -> None:
        if to is not None and to not in self._receivers:
            raise ValueError(
                f"bus {to!r} is not among this bus's neighbours {list(self._receivers)}; see the key `graph`"
            )
        super().send(payload, to)
