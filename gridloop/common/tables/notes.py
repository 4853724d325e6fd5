"""The notes and warnings on a table that was read without error."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from gridloop.common.arrays import Ints
from gridloop.common.listing import some


class Note(NamedTuple):
    text: str
    warning: bool = True


_gathered: ContextVar[list[Note]] = ContextVar("notes")


@contextmanager
def gathering_notes() -> Iterator[list[Note]]:
    """Collect the notes on every table that is read inside the block, even by a law's own code."""
    notes: list[Note] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)


def announce(notes: Iterable[Note]) -> None:
    """Hand notes to the surrounding `gathering_notes`, if there is one."""
    _gathered.get([]).extend(notes)


def some_rows(lines: Sequence[int] | Ints) -> str:
    return f"row{'s' * (len(lines) > 1)} {some(lines)}"


def quoted(text: str, most: int = 70) -> str:
    return repr(text if len(text) <= most else f"{text[:most]}...")
