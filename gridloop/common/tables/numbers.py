"""Converting cells to numbers, with a decimal point or a decimal comma, and with or without marks for thousands."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.tables.cells import BLOCK, Block

GAPS = ("", "-", "--", "nan", "n/a", "#n/a", "na", "n/e", "null", "none")  # n/e is ENTSO-E's "not expected"
DIGITS = 15  # the significant digits that a float always holds
_FEW = 32  # a block of up to this many cells is not split further in search of a bad one
_TENS = np.array([float(10**power) for power in range(23)])  # the powers of ten that a float holds exactly
# For each mark, a pattern that proves it to be the decimal mark, because the other one separates thousands.
_SURE = {".": re.compile(r",\d{3}(?:\.\d|,\d{3}(?!\d))"), ",": re.compile(r"\.\d{3}(?:,\d|\.\d{3}(?!\d))")}
# For each mark, a pattern in which it stands where no separator of thousands could.
_LIKELY = {
    mark: re.compile(rf"[{mark}](?:(?=\d)(?!\d{{3}}(?![\deE]))|(?<=\d{{4}}.)|(?<=(?<!\d)0.)|(?<!\d.)(?=\d))")
    for mark in ".,"
}
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("("), ord("9") + 1)}
_SIGNS = _FULL_WIDTH | {ord("\N{MINUS SIGN}"): "-", ord("\N{EN DASH}"): "-", ord("_"): "?"}  # Python reads 1_0 as 10
_TO_POINT = {".": bytes.maketrans(b"_", b"?"), ",": bytes.maketrans(b"_,.", b"?.?")}
_ACCOUNTED = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # negative numbers as accountants write them: (5) or 5-


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def shown_marks(text: str) -> set[str]:
    """The decimal marks that some number in the text shows beyond doubt."""
    return {mark for mark in ".," if mark in text and _LIKELY[mark].search(text)}


def decimal_mark(text: str, usual_mark: Callable[[], str | None]) -> str | None:
    """A column's decimal mark, or None if that is ambiguous.

    `usual_mark` is asked where all numbers look like 1,250, or all like 1.250.
    """
    if not (marks := [mark for mark in ".," if mark in text]):
        return "."
    shown = shown_marks(text)
    if len(marks) == 1 and shown:
        return marks[0]
    if len(sure := [mark for mark in ".," if _SURE[mark].search(text)]) == 1 and shown <= {sure[0]}:
        return sure[0]
    return marks[0] if len(marks) == 1 and usual_mark() == marks[0] else None


def with_point(cell: str, mark: str) -> str:
    """A cell with its number written as Python reads it. A mark in the wrong place becomes "?", which then fails."""
    cell = cell.translate(_SIGNS)
    if match := _ACCOUNTED.fullmatch(cell):
        cell = f"-{match[1] or match[2]}"
    other = "," if mark == "." else "."
    if match := re.match(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'\N{{RIGHT SINGLE QUOTATION MARK}}\s]\d{{3}})+(?!\d)", cell):
        cell = re.sub(r"[^-+\d]", "", match[0]) + cell[match.end() :]
    return cell.replace(other, "?").replace(mark, ".")


def to_numbers(
    blocks: Sequence[Block], mark: str, words: Mapping[str, float], one_by_one: Callable[[int], float]
) -> Floats:
    """Convert a column. `one_by_one` is called for each row that is neither a plain finite number nor in `words`."""
    parts = [np.empty(0)]
    for number, block in enumerate(blocks):
        values = _plain_numbers(block, mark)
        doubtful = ~np.isfinite(values)
        if doubtful.any() and words:
            lowered = np.frombuffer(block.tobytes().lower(), block.dtype)
            meant = {word: lowered == word.encode() for word in words}
            wordy = np.logical_or.reduce(list(meant.values()))
            values = _plain_numbers(np.where(wordy, b"0", block), mark)
            doubtful = ~np.isfinite(values)
            for word, rows in meant.items():
                values[rows] = words[word]
        for row in np.flatnonzero(doubtful).tolist():
            values[row] = one_by_one(number * BLOCK + row)
        parts.append(values)
    return np.concatenate(parts)


def _plain_numbers(block: Block, mark: str) -> Floats:
    """Convert a block at once. A cell that is no plain number gives NaN, as do the few cells around it."""
    letters = block.tobytes().translate(_TO_POINT[mark])
    with suppress(ValueError), np.errstate(all="ignore"):
        return np.frombuffer(letters, block.dtype).astype(np.float64)
    if len(block) > _FEW:
        return np.concatenate([_plain_numbers(part, mark) for part in np.array_split(block, _FEW)])
    return np.full(len(block), math.nan)


def scaled(values: Floats, factor: Fraction) -> Floats:
    """Multiply by a unit's factor, and round to 15 digits, so that 33.3 MW gives exactly the same float as 0.333 pu."""
    if factor == 1:
        return values
    with np.errstate(all="ignore"):
        values = values * factor.numerator / factor.denominator
        places = DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        exact = (places >= 0) & (places <= len(_TENS) - 1)
        shift = _TENS[np.where(exact, places, 0).astype(np.int64)]
        return np.where(exact, np.rint(values * shift) / shift, values)
