"""The fields that a caller wants from a table, and which headings offer them in which unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from gridloop.common.spec import Unit
from gridloop.common.units import QUANTITIES, Quantity

LONGEST = 200  # letters; longer text is no heading
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_LAST_WORD = re.compile(r"(.+?)(?:[\s_,]+in)?(?:\s*/\s*|[\s_,]+)([^\s_,]+)", re.IGNORECASE | re.DOTALL)
_LETTER = r"[^\W\d_]"
_PREFIXES = {"": "", "kilo": "k", "mega": "M", "giga": "G"}
_WATTS = re.compile(rf"({'|'.join(_PREFIXES)})watts?", re.IGNORECASE)
# Words that can hardly be anything but a unit. This includes units that are then refused, such as MVA, Wh and kWp.
_PLAINLY_UNITS = (
    r"(?i:[kmg](?:w(?:h|p|e|el|th)?|va[rh]?)|wh|va|(?:kilo|mega|giga)?watts?(?:-?hours?)?|m?hz|[mun]s(?:ec)?)"
)
# Units that are part of a longer word.
_EMBEDDED_UNITS = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![^\W_])(?:{_PLAINLY_UNITS}|W$)(?!{_LETTER})",  # Site1.P.kW
        rf"(?i)\d+[kmg](?:w[hp]?|var?)(?!{_LETTER})",  # "500kW" may be a rating, so it is refused whole
        r"(?i:peak|[rpt]ack|block|[bt]ank|link|work|park)(W)$",  # the k of "PeakW" is not a kilo
        # PowerMW
        rf"(?:(?<={_LETTER})(?:[km]W|k(?:Wh|VA[rR]?)|mHz)|(?<=[a-z])(?=[A-Z])(?:{_PLAINLY_UNITS}|W$))(?![a-z])",
        rf"(?i)(?<={_LETTER}{{3}})[kmg](?:wh?|var?)(?!{_LETTER})",  # POWERMW
    )
]


class Field(NamedTuple):
    """A column that a caller wants."""

    name: str
    unit: Unit | None = None  # the unit that its numbers are wanted in
    required: bool = True
    aliases: Sequence[str] = ()  # other headings, of which an earlier one wins
    words: Mapping[str, float] = {}  # words, in lower case, that may stand for a number
    per_bus: bool = False  # whether the table may have a column for each bus in its place
    small: bool = False  # whether it is never in the thousands, so that 50,012 has a decimal comma
    role: Literal["time", "bus", "delay"] | None = None  # a field with a role is also recognised by a file's content


_CLOCKS = ("timestamp", "time stamp", "datetime", "date time", "mtu", "utc", "unix", "unix time", "epoch", "zeit")
_STOPWATCHES = ("t", "elapsed", "elapsed time", "seconds", "uhrzeit", "heure", "hora")
TIME = Field("time", Unit("s"), aliases=(*_CLOCKS, *_STOPWATCHES), role="time")
# For a file that has its dates and its times of day in two columns.
DATE = Field("date", required=False, aliases=("datum", "fecha"))
BUS = Field("bus", aliases=("bus number", "bus no", "bus id", "node"), role="bus")


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    """A heading in lower case and without punctuation, so that all ways to write one name compare equal."""
    return " ".join(re.sub(r"[\W_]", " ", unicodedata.normalize("NFKC", heading).casefold()).split())


def spelling(unit: str, quantity: Quantity) -> str:
    """A unit as gridloop spells it. Letter case is ignored, except in mW and MHz, which differ from MW and mHz."""
    if watts := _WATTS.fullmatch(unit):
        return f"{_PREFIXES[watts[1].lower()]}W"
    alike = (known for known in quantity.sizes if known.lower() == unit.lower())
    return unit if unit in ("mW", "MHz") else next(alike, unit)


@lru_cache(maxsize=4096)
def size_of(unit: str) -> Fraction | None:
    """The size of a unit in gridloop's own unit of the same quantity, or None if it is no known unit."""
    return next((one.factor(known) for one in QUANTITIES if one.knows(known := spelling(unit, one))), None)


def bare(unit: str) -> str:
    """A unit without brackets or "in" around it. Signs that mean no unit, such as "-", give an empty string."""
    unit = re.sub(r"^(?:in|en) +", "", re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip()).strip())
    return unit if unit.strip("-:1\N{EN DASH}") else ""


def unit_in(heading: str) -> str:
    """The unit in a heading: whatever stands in brackets, or else a word that is a unit, or else an empty string."""
    heading = unicodedata.normalize("NFKC", heading)
    bracketed = [bare(square or round_) for square, round_ in _BRACKETS.findall(heading)]
    if any(bracketed):
        return next(filter(size_of, reversed(bracketed)), bracketed[-1] or max(bracketed))
    heading = _BRACKETS.sub(" ", heading).strip()
    if (match := _LAST_WORD.fullmatch(heading)) and size_of(match[2]):
        return match[2]
    words = [word for word in re.split(r"[\s_,]+", heading) if len(word) > 1 and size_of(word)]
    return next(reversed(words), "") or _embedded_unit(heading)


def _embedded_unit(heading: str) -> str:
    """A unit that no space sets apart, or one that cannot be converted."""
    return next((str(found[-1]) for pattern in _EMBEDDED_UNITS if (found := pattern.findall(heading))), "")


def _names(heading: str, field: Field) -> list[str]:
    """The names that a heading may stand for: itself, and itself without its unit."""
    heading = unicodedata.normalize("NFKC", heading)
    names = [plain(heading), plain(_BRACKETS.sub(" ", heading))]
    if (match := _LAST_WORD.fullmatch(heading)) and plain(match[1]) and _measures(match[2], field):
        names.append(plain(match[1]))
    elif (unit := _embedded_unit(heading)) and heading.endswith(unit) and field.unit and _measures(unit, field):
        names.append(plain(heading.removesuffix(unit)))
    return names


def _measures(word: str, field: Field) -> bool:
    """Whether a word is a unit that the field could be given in."""
    if not size_of(word):
        return word.upper() == "UTC"
    return field.unit is None or field.unit.quantity.knows(spelling(word, field.unit.quantity))


def fitting(headings: Sequence[str], field: Field, named: str | None = None) -> list[int]:
    """The positions of the headings that best fit a field, or that fit the heading which the scenario has `named`."""
    if exact := [place for place, heading in enumerate(headings) if heading.lower() == (named or field.name).lower()]:
        return [place for place in exact if headings[place] == named] or exact
    forms = [_names(heading, field) if len(heading) <= LONGEST else [""] for heading in headings]
    for name in filter(None, map(plain, [named] if named else [field.name, *field.aliases])):
        if found := [place for place, names in enumerate(forms) if name in names]:
            return [place for place in found if forms[place][0] in (name, *field.aliases)] or found
    start = f"{plain(named or '')} "  # so that a long heading need not be typed out
    return [place for place, names in enumerate(forms) if named and names[0].startswith(start)]


def bus_in(heading: str, field: Field) -> int | None:
    """The bus of a heading such as "16", "Bus 16 (MW)" or "power_16"."""
    words = "|".join(["bus", *(name for name in (field.name, *field.aliases) if len(name) > 1)])
    for name in _names(heading, field) if len(heading) <= LONGEST else ():
        if match := re.fullmatch(rf"(?:(?:{words}) ?)*([1-9][0-9]{{0,8}})(?: (?:{words}))?", name):
            return int(match[1])
    return None
