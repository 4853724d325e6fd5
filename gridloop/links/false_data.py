"""The event that puts false data on links."""

from collections.abc import Callable
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from gridloop.common.spec import OfQuantity, Period
from gridloop.grid.case import Case
from gridloop.links.spec import BETWEEN_AGENTS, Selection, Spell, Test

Measured = Literal["frequency", "flow", "voltage", "generation", "demand", "load", "rocof", "angle"]
Commanded = Literal["load", "reactive", "generation"]
CARRIED: dict[str | None, tuple[str, ...]] = {"measurement": get_args(Measured), "command": get_args(Commanded)}
Figure = Annotated[float, Field(ge=-1e6, le=1e6)]

Part = tuple[str, int | None]  # of a message: its quantity, and for a flow the bus that it goes to


class FalseData(Selection, Spell):
    """Some links carry false values for a time. The messages look as fresh as true ones."""

    kind: Literal["false_data"]
    quantity: Literal[Measured, Commanded] | None = None
    """The part of a measurement or a command that is false; by default all of it. With `flow`, `line` picks the
    measurements of that line."""
    replay: Period | None = None
    """What was sent in this many seconds before `time` is played again, over and over."""
    factor: Figure | None = None
    """Multiplies each value. Between agents, the values are the real numbers in a message."""
    offset: OfQuantity[Figure] | None = None
    """Is then added to each value, in its unit."""

    @model_validator(mode="after")
    def _says_what_is_false(self) -> Self:
        carried = CARRIED.get(self.links, ())
        if (self.replay, self.factor, self.offset) == (None, None, None):
            raise ValueError("needs an `offset`, a `factor` or a `replay`")
        if self.links is None and (self.quantity or self.classes != list(BETWEEN_AGENTS)):
            raise ValueError('needs `links`: "measurement", "command", "peer" or "coordinator"')
        if self.quantity and not carried:
            raise ValueError("between agents, every real number in a message is changed; remove `quantity`")
        if carried and self.quantity not in carried and (self.quantity or self.offset is not None):
            raise ValueError(f"on {self.links} links, give as `quantity` one of {', '.join(carried)}")
        if self.replay and self.replay > self.time:
            raise ValueError(f"only {self.time:g} s come before it; lower `replay` to that, or raise `time`")
        return self

    @property
    def falsifies(self) -> bool:
        """Whether it changes anything. In a sweep, the first offset may well be 0."""
        return bool(self.replay or self.offset or self.factor not in (None, 1))

    def selector(self, case: Case) -> Test:
        if self.quantity != "flow" or self.line is None:
            return super().selector(case)
        selects, ends = self.model_copy(update={"line": None}).selector(case), self._ends(case)
        return lambda link: selects(link) and link.sender in ends

    def part_selector(self, case: Case) -> Callable[[Part], bool]:
        """Tells which parts of a message on a selected link are false."""
        ends = self._ends(case) if self.quantity == "flow" else set()
        return lambda part: self.quantity in (None, part[0]) and (not ends or part[1] in ends)

    def _ends(self, case: Case) -> set[int]:
        return {bus for line in case.lines if line.name == self.line for bus in (line.start, line.end)}
