"""Reading the figures out of dates and times of day.

Cells that differ only in their digits have one shape, which is their text with every digit written as 0. The patterns
here match shapes. Each shape is matched once, and numpy then takes the digits of all its cells from the places that the
match found.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from gridloop.common.arrays import Ints
from gridloop.common.tables.cells import BLOCK, BadCell, Block

# The forms of a date: none; SETTLED, such as 2024-02-01 or 1 Feb 2024; DOTTED, such as 01.02.2024; and OPEN, such as
# 01/02/2024. The last two are read with the day first, until `times` settles their order.
NO_DATE, SETTLED, DOTTED, OPEN = range(4)
STAMP = np.dtype(
    [
        *[("form", "i1"), ("year", "i2"), ("month", "i1"), ("day", "i1")],
        ("nanoseconds", "i8"),  # since midnight
        ("offset", "f4"),  # from UTC in s, or NaN
        ("zone", "S5"),  # such as CEST
    ]
)
SECOND = 10**9
_MONTHS = [
    *("jan ene", "feb", "mar mrz", "apr avr abr", "may mai", "jun", "jul", "aug ago"),
    *("sep", "oct okt", "nov", "dec dez dic"),
]
_DATES = [
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<day>00?)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?(?P<year>0000|00)(?!0)",
    r"(?P<day>00?)[-./ ]*(?P<name>[a-z]{3,9})[-./ ]*(?P<year>0000|00)(?!0)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>00?),? (?P<year>0000)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
]
_FRACTION = r"(?P<fraction>0{1,9})0*"
_TIMES = [
    rf"(?P<hour>00?):(?P<minute>00?)(?::(?P<second>00?)(?:[.,]{_FRACTION}|:(?P<milli>000))?)?",
    rf"(?P<hour>00)\.?(?P<minute>00)(?:\.?(?P<second>00)(?:[.,]{_FRACTION})?)?",
]
_ALONE = [  # without a date
    rf"(?:(?P<days>0{{1,4}}) days?,? )?{_TIMES[0].replace('00?', '0{1,4}', 1)}",
    rf"(?P<minute>00?):(?P<second>00)[.,]{_FRACTION}",
]
_ZONE = (
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    # Without seconds or a T, 00:00-00:15 is an interval.
    r"(?: ?(?:utc|gmt)?(?P<sign>\+|(?<!\s00:00)(?<!^00:00)(?<!\s0:00)(?<!^0:00)-)(?P<hours>00?)(?::?(?P<minutes>00))?)?"
    r"(?: ?\(?(?![ap]m\b)(?P<zone>[a-z]{1,5})\)?)?(?:\[[\w/+-]+\])?"
)
_INTERVAL_END = r"(?:(?: +(?:-|to|\xe2\x80\x93) +|[-/]|\xe2\x80\x93)0.*)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_PATTERNS = [
    *(f"{_WEEKDAY}{date}(?:(?:T|_|[,;]? +){time}{_ZONE})?" for date in _DATES for time in _TIMES),
    rf"{_DATES[-1]}(?P<hour>00)(?:(?P<minute>00)(?:(?P<second>00)(?:\.{_FRACTION})?)?)?{_ZONE}",
    *(f"{time}{_ZONE}" for time in _ALONE),
]
_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])(\d\d)?|\d{6}(\.\d+)?)?")


@lru_cache(maxsize=1024)
def _match(shape: bytes) -> re.Match[str] | None:
    text = shape.decode("latin-1")  # in which letters lie where their bytes do
    found = (re.fullmatch(pattern + _INTERVAL_END, text, re.IGNORECASE) for pattern in _PATTERNS)
    return next(filter(None, found), None)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date or a time of day. Digits alone count only if they make a date, as 202406011200 does."""
    if re.fullmatch(r"\d*[.,]?\d*", cell):
        return bool(_COMPACT.fullmatch(cell))
    return len(cell) < 100 and bool(re.search(r"\d\D+\d+\D+\d|\d:\d|\d[T _]\d", cell) and _shaped(cell))


def has_date(cell: str) -> bool:
    match = is_stamp(cell) and _shaped(cell)
    return bool(match and "year" in match.groupdict())


def _shaped(cell: str) -> re.Match[str] | None:
    return _match(cell.encode().translate(_SHAPE))


def to_stamps(blocks: Iterable[Block], stopwatch: bool) -> np.ndarray:
    """Convert a column to an array of STAMP. Raises BadCell.

    An interval gives its start. With `stopwatch`, 12:30 is 12.5 minutes.
    """
    parts = []
    for number, block in enumerate(blocks):
        shapes = np.frombuffer(block.tobytes().translate(_SHAPE), block.dtype)
        digits = np.frombuffer(block.tobytes(), np.uint8).reshape(len(block), -1) - ord("0")
        stamps, left = np.zeros(len(block), STAMP), np.arange(len(block))
        while len(left):
            alike = shapes[left] == shapes[left[0]]
            rows, left = left[alike], left[~alike]
            try:
                stamps[rows] = _figures(_match(bytes(shapes[rows[0]])), digits[rows], stopwatch)
            except BadCell as bad:
                raise BadCell(number * BLOCK + int(rows[bad.row]), bad.problem) from None
        parts.append(stamps)
    return np.concatenate(parts)


def _figures(match: re.Match[str] | None, digits: np.ndarray, stopwatch: bool) -> np.ndarray:
    """The stamps of cells that share one shape, from that shape's match and the cells' digits."""
    if not match:
        raise BadCell(0, "is no date or time that can be read; write it as 2024-06-01 12:00:00")
    parts = {name: text for name, text in match.groupdict().items() if text}

    def figure(name: str) -> Ints:
        value = np.zeros(len(digits), dtype=np.int64)
        for place in range(*match.span(name)) if name in parts else ():
            value = 10 * value + digits[:, place]
        return value

    stamps = np.zeros(len(digits), STAMP)
    if "year" in parts:
        stamps["form"] = SETTLED if "mark" not in parts else DOTTED if parts["mark"] == "." else OPEN
        stamps["year"], stamps["day"] = figure("year"), figure("day")
        stamps["month"] = _month(parts["name"]) if "name" in parts else figure("month")
    hour, minute, second = figure("hour"), figure("minute"), figure("second")
    latest = 12 if "half" in parts else 24 if "year" in parts else np.inf
    if (wrong := (hour > latest) | (minute > 59) | (second > 60)).any():
        raise BadCell(int(wrong.argmax()), "is no time of day")
    if stopwatch and "second" not in parts:
        if "year" in parts:
            raise BadCell(0, "lacks its hour, as the heading says minutes and seconds; write it as 12:00:00")
        hour, minute, second = 0 * hour, hour, minute
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    fraction = figure("fraction") * 10 ** (9 - len(parts.get("fraction", ""))) + figure("milli") * 10**6
    stamps["nanoseconds"] = (((24 * figure("days") + hour) * 60 + minute) * 60 + second) * SECOND + fraction
    offset = 3600 * figure("hours") + 60 * figure("minutes")
    stamps["offset"] = {"+": offset, "-": -offset}.get(parts.get("sign", ""), np.nan)
    stamps["zone"] = parts.get("zone", "").upper()
    return stamps


def _month(name: str) -> int:
    """The number of a month, or 0 if no month has that name."""
    return next((number for number, names in enumerate(_MONTHS, 1) if name[:3].lower() in names.split()), 0)
