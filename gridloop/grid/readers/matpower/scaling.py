"""MATPOWER's `scale_load(factors, mpc)`, with its default options."""

import numpy as np

from gridloop.grid.readers.matpower.columns import BUS, GEN
from gridloop.grid.readers.matpower.tables import table
from gridloop.grid.readers.matpower.values import SAVE_PLAIN, STEP, Budget, Refusal, Value, numbers


def scale_load(budget: Budget, factors: Value, case: Value) -> Value:
    """Scale the loads by one factor, or by one for each area. Costs are left alone, as gridloop does not use them."""
    if (
        not isinstance(scaled := budget.copy(case), dict)
        or 1 not in numbers(factors).shape
        or not numbers(factors).size
    ):
        raise Refusal(f"scale_load is understood only as mpc = scale_load(factors, mpc); {SAVE_PLAIN}")
    scales, bus, gen = numbers(factors).ravel(), table(scaled, "bus"), table(scaled, "gen")
    areas = bus["BUS_AREA"] if scales.size > 1 else np.ones(len(bus))
    if not np.isin(areas, np.arange(scales.size + 1)).all():
        raise Refusal(f"scale_load has factors only for areas 1 to {scales.size}; give one for each area")
    budget.spend(STEP * len(gen) + 10 * len(bus))
    by_row = np.append(1.0, scales)[areas.astype(int)]  # area 0 is in no zone
    by_number = dict(zip(bus["BUS_I"].tolist(), by_row.tolist(), strict=True))
    is_load = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & (gen["GEN_STATUS"] > 0)  # MATPOWER's dispatchable loads
    by_gen = np.where(is_load, [by_number.get(number, 1.0) for number in gen["GEN_BUS"].tolist()], 1.0)
    for name in ("PD", "QD"):
        bus.figures[:, BUS[name] - 1] *= by_row
    for name in ("PG", "PMIN", "QG", "QMIN", "QMAX"):
        gen.figures[:, GEN[name] - 1] *= by_gen
    return scaled
