"""Reading a profile of demand."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from gridloop.common.spec import Unit
from gridloop.common.tables import DATE, TIME, Field, read_table
from gridloop.plant.profiles import Profile, ProfileKeys, columns_for, read_profile

_POWER = Field("power", Unit("pu"), aliases=("active power", "demand", "load"), per_bus=True)
_FIELDS = TIME, _POWER, DATE


def buses_with_columns(path: Path, keys: ProfileKeys) -> list[int]:
    return read_table(path, _FIELDS, keys).buses


def read_demand(path: Path, keys: ProfileKeys, buses: Collection[int], relative: bool) -> Profile:
    """The demand at these buses, in pu. Raises InputError."""
    table = read_table(path, _FIELDS, keys)
    profile = read_profile(table, columns_for(table, _POWER, buses), keys, from_event=True)
    if relative:
        profile = profile._replace(values=np.round(profile.values - profile.at(0.0), 12))
        table.describe("against its first value")
    return profile._replace(notes=table.finish())
