"""Naming several things in a message."""

from collections.abc import Iterable
from itertools import islice

MOST_NAMED = 8


def some(names: Iterable[object], most: int = MOST_NAMED) -> str:
    """The first few names and a count of the rest, so that a message stays short on a large case or table."""
    rest = iter(names)
    first = ", ".join(map(str, islice(rest, most)))
    return f"{first} and {more:,} more" if (more := sum(1 for _ in rest)) else first
