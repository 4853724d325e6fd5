"""Naming several things in a message."""

import re
from collections.abc import Iterable
from itertools import islice

MOST_NAMED = 8

# In a message, a list such as "1-5,7,..." of over 24 parts: its first twelve, and the rest.
LONG_BUS_LIST = re.compile(r"(?<![\d,-])((?:\d+(?:-\d+)?,){12})((?:\d+(?:-\d+)?,){12,}\d+(?:-\d+)?)")


def some(names: Iterable[object], most: int = MOST_NAMED) -> str:
    """The first few names and a count of the rest, so that a message stays short on a large case or table."""
    rest = iter(names)
    first = ", ".join(map(str, islice(rest, most)))
    return f"{first} and {more:,} more" if (more := sum(1 for _ in rest)) else first


def with_short_lists(text: str) -> str:
    """A message for the terminal, in which each long list of buses is cut short."""
    return LONG_BUS_LIST.sub(r"\1... (and more)", text)
