"""The units that figures may be typed in, and their conversion to our own: s, Hz, rad, and pu on 100 MVA.

Factors are exact fractions and a figure is rounded once, so "50 ms" has the very bits of 0.05.
"""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

BASE_MVA = 100.0

_FIGURE = re.compile(
    r"(?P<number>[+-]?(?:[0-9][0-9_,]{0,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,3})?)\s*"
    r"(?![eE][+-]?[0-9])(?P<unit>(?:[^\W\d_]|[%°/]|(?<=\s)1/).{0,20})"
)
_SPELLINGS = {
    "[µμ]": "u",
    r"(?i)p\.u\.?": "pu",
    r"(?i)sec(ond)?s?": "s",
    r"(?i)milli": "m",
    r"(?i)min(ute)?s?": "min",
    r"(?i)hours?|hrs?": "h",
    r"(?i)deg(ree)?s?|°": "deg",
    r"(?i)bits": "bit",
    r"bps$": "bit/s",
    r"B(ps|/s)$": "byte/s",
    r"b/s$": "bit/s",
    r"(?i)hz[ *·/]*s\)$": "Hz/s",
    r"^1/": "/",
    r"[\s(]": "",
    r"M(?=(?i:w|hz|va|b))": "mega",  # so that letter case can be ignored, and still mW is no MW
}


@lru_cache(1024)
def _plain(unit: str) -> str:
    """A normal form, which is the same for every way to write one unit."""
    for pattern, replacement in _SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit.lower()


class Quantity:
    def __init__(self, name: str, sizes: Mapping[str, Fraction | int]) -> None:
        """`sizes` gives the size of each unit in gridloop's own unit, which comes first."""
        self.name = name
        self.sizes = {unit: Fraction(size) for unit, size in sizes.items()}
        self.own = next(iter(sizes))
        self._by_plain = {_plain(unit): size for unit, size in self.sizes.items()}

    def knows(self, unit: str) -> bool:
        return _plain(unit) in self._by_plain

    def factor(self, unit: str) -> Fraction:
        """How many of our own unit one `unit` is. Raises ValueError, with the units that would do."""
        if self.knows(unit):
            return self._by_plain[_plain(unit)]
        if alike := [known for known in self.sizes if known.lower() == unit.lower()]:
            raise ValueError(f"{unit} is not {alike[0]}: m is milli and M is mega; write {alike[0]} if you mean that")
        other = quantity_of(unit)
        fault = f"{unit} is a unit of {other.name}" if other else f"the unit {unit!r} is not known"
        raise ValueError(f"{fault}; give {self.name} in {self.choices}")

    @property
    def choices(self) -> str:
        *others, last = self.sizes
        return f"{', '.join(others)} or {last}" if others else last


def _over(above: Quantity, below: Mapping[str, Fraction | int]) -> dict[str, Fraction]:
    return {f"{unit}/{per}": above.sizes[unit] / size for per, size in below.items() for unit in above.sizes}


_MILLI, _PERCENT, _MEGAWATT = Fraction(1, 1000), Fraction(1, 100), 1 / Fraction(BASE_MVA)

TIME = Quantity("time", {"s": 1, "ms": _MILLI, "us": _MILLI**2, "ns": _MILLI**3, "min": 60, "h": 3600})
FREQUENCY = Quantity("frequency", {"Hz": 1, "mHz": _MILLI, "uHz": _MILLI**2})
POWER = Quantity(
    "power", {"pu": 1, "W": _MEGAWATT / 10**6, "kW": _MEGAWATT / 1000, "MW": _MEGAWATT, "GW": _MEGAWATT * 1000}
)
REACTIVE = Quantity("reactive power", {unit.replace("W", "var"): size for unit, size in POWER.sizes.items()})
ENERGY = Quantity(
    "energy", {"pu s": 1, "MWs": _MEGAWATT, "kWh": _MEGAWATT * 3600 / 1000, "MWh": _MEGAWATT * 3600, "pu h": 3600}
)
SHARE = Quantity("a share", {"pu": 1, "%": _PERCENT})
VOLTAGE = Quantity("voltage", SHARE.sizes)
IMPEDANCE = Quantity("impedance", SHARE.sizes)
ANGLE = Quantity("angle", {"rad": 1, "mrad": _MILLI, "deg": Fraction(math.pi) / 180})
ROCOF = Quantity("rate of change of frequency", _over(FREQUENCY, {"s": 1}))
RAMP = Quantity("rate of change of power", _over(POWER, {"s": 1, "min": 60}))
RESPONSE = Quantity(
    "power per frequency", _over(POWER, {"Hz": 1}) | {"MW/mHz": _MEGAWATT * 1000, "MW/0.1Hz": _MEGAWATT * 10}
)
INTEGRAL = Quantity("integral gain", _over(POWER, {"(Hz s)": 1}))
RATE = Quantity("a rate", {"1/s": 1, "1/min": Fraction(1, 60)})
BANDWIDTH = Quantity(
    "bandwidth",
    {"bit/s": 1, "kbit/s": 10**3, "Mbit/s": 10**6, "Gbit/s": 10**9, "B/s": 8, "kB/s": 8 * 10**3, "MB/s": 8 * 10**6},
)
# Where quantities share a unit, such as pu, that unit by itself means the first of them.
QUANTITIES = (
    *(TIME, FREQUENCY, POWER, REACTIVE, ENERGY, SHARE, VOLTAGE, IMPEDANCE),
    *(ANGLE, ROCOF, RAMP, RESPONSE, INTEGRAL, RATE, BANDWIDTH),
)
# The quantity of each signal that is measured or commanded at a bus.
SIGNALS = {
    **dict.fromkeys(("flow", "generation", "demand", "load"), POWER),
    "frequency": FREQUENCY,
    "voltage": VOLTAGE,
    "rocof": ROCOF,
    "angle": ANGLE,
    "reactive": REACTIVE,
}


def quantity_of(unit: str) -> Quantity | None:
    return next((quantity for quantity in QUANTITIES if quantity.knows(unit)), None)


class Figure(NamedTuple):
    """A number with a unit, as typed."""

    number: str
    unit: str

    def __str__(self) -> str:
        return f"{self.number} {self.unit}"

    def to(self, quantity: Quantity, unit: str | None = None) -> float:
        """The bare number in `unit`, by default the quantity's own. Raises ValueError."""
        factor = quantity.factor(self.unit) / quantity.factor(unit or quantity.own)
        try:
            return math.copysign(Fraction(self.number) * factor, float(self.number))  # a fraction has no -0
        except OverflowError:
            raise ValueError("is too large a number") from None
        except ValueError:
            raise ValueError("write the number with a decimal point, and with no commas") from None


def figure_in(value: object) -> Figure | None:
    """The figure in a text that holds a number and then a unit, known or not. None for any other value."""
    match = isinstance(value, str) and _FIGURE.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-"))
    return Figure(match["number"], match["unit"]) if match else None
