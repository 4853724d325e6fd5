"""Reading a recorded frequency, be it absolute or a deviation."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.spec import Unit
from gridloop.common.tables import DATE, TIME, Field, Table, read_table
from gridloop.plant.profiles import Profile, ProfileKeys, columns_for, read_profile

NOMINALS = 50.0, 60.0
MAX_DEVIATION = 5.0  # Hz
_NAMES = (
    *("freq", "f", "frequenz", "frequence", "fr\N{LATIN SMALL LETTER E WITH ACUTE}quence", "frecuencia"),
    *("frequency deviation", "deviation", "df", "delta f", "\N{GREEK SMALL LETTER DELTA}f"),
)
_FREQUENCY = Field("frequency", Unit("Hz"), aliases=_NAMES, per_bus=True, small=True)


def read_frequency(path: Path, keys: ProfileKeys, buses: Collection[int] | None, nominal: float | None) -> Profile:
    """The deviation in Hz from `nominal`, or else from the nominal that the figures show. Raises InputError."""
    table = read_table(path, [TIME, _FREQUENCY, DATE], keys)
    columns = columns_for(table, _FREQUENCY, buses)
    profile = read_profile(table, columns, keys)
    usual = float(np.median(profile.values))
    if nominal is None:
        nominal = next((one for one in NOMINALS if abs(usual - one) < MAX_DEVIATION), 0.0)
        if 0.9 < profile.values.min() <= profile.values.max() < 1.1:
            table.warn("its figures lie around 1, and are read as a deviation in Hz; if they are in pu, convert them")
    deviation = np.round(profile.values - nominal, 12) if nominal else profile.values
    for column, values in zip(columns, deviation.T, strict=True):
        _refuse_outliers(table, column, values, nominal)
    table.describe(f"absolute, around {nominal:g} Hz" if nominal else "a deviation")
    return profile._replace(values=deviation, notes=table.finish())


def _refuse_outliers(table: Table, column: str, deviation: Floats, nominal: float) -> None:
    far = np.abs(deviation) > MAX_DEVIATION
    if nominal and far.mean() < 0.5:
        table.refuse_where(
            far, column, f"is over {MAX_DEVIATION:g} Hz from {nominal:g} Hz; empty the cell if it is a gap"
        )
    elif far.any():
        table.refuse_cell(
            int(far.argmax()),
            column,
            f"is no frequency within {MAX_DEVIATION:g} Hz of {f'{nominal:g}' if nominal else '50, 60 or 0'} Hz; "
            'set units.frequency = "mHz" if that is its unit, or set `nominal`',
        )
