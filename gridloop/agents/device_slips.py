"""Figures in a list of devices that make sense only in another unit, or as an absolute frequency."""

import math

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.tables import Table
from gridloop.common.units import FREQUENCY, POWER

LARGE_DEVIATION = 5.0  # Hz
NEAR_NOMINAL = 3.0  # Hz


def doubt_of_unit(table: Table, column: str, values: Floats, load: float) -> str | None:
    """A warning if the column's values look like a slip. `load` is the whole case's, in pu."""
    if not (unit := table.found[column].field.unit) or unit.quantity not in (FREQUENCY, POWER):
        return None
    hertz, own = unit.quantity is FREQUENCY, values * float(unit.quantity.factor(unit.symbol))
    if not len(large := np.flatnonzero(own >= (LARGE_DEVIATION if hertz else load or math.inf))):
        return None
    first = own[large[0]]
    where = f"{column} is {first:g} {unit.quantity.own} in row {table.lines[large[0]]}"
    where += f" (and as large in {len(large) - 1:,} more)" * (len(large) > 1)
    nominal = 50.0 if first < 55 else 60.0
    if hertz and (np.abs(own[large] - nominal) < NEAR_NOMINAL).all() and first != nominal:
        return f"{where}, which is likely an absolute frequency; give the deviation, {abs(first - nominal):.6g} Hz"
    if not hertz and table.has_known_unit(column):
        return None
    reason, other = ("which no grid deviates by", "mHz") if hertz else ("more than the case's whole load", "MW")
    advice = table.layout.advice(f'units.{column} = "{other}"')
    return f"{where}, {reason}; if that is in {other}, {advice}"
