"""Dynamics for a case that has none: every machine is the same steam unit, scaled to its rating."""

from gridloop.common.units import BASE_MVA
from gridloop.grid.dynamics import MODELS
from gridloop.grid.machine import Record
from gridloop.grid.readers.static import Unit

# The figures of each model, in the order of its DYR record.
TYPICAL = {
    "GENROU": (7.0, 0.04, 0.7, 0.05, 4.0, 0.0, 1.8, 1.7, 0.3, 0.55, 0.25, 0.15, 0.0, 0.0),
    "SEXS": (0.2, 10.0, 100.0, 0.1, -5.0, 6.0),
    "STAB1": (10.0, 5.0, 3.0, 0.05, 3.0, 0.05, 0.05),
    "TGOV1": (0.05, 0.3, 1.0, 0.0, 2.1, 7.0, 0.0),
}
POWER_FACTOR = 0.85
REACTIVE = (-0.4, 1.0)  # the reactive range, as shares of the rating; beyond it these figures would be unstable
SMALLEST = 0.1  # pu; the smallest rating
PLACEHOLDER = 90.0  # pu; a limit such as 9999 MW means that there is none

_RECORDS = {
    MODELS[model].role: Record.in_order(MODELS[model], values, "typical dynamics") for model, values in TYPICAL.items()
}
ASSUMPTIONS = [
    "Typical dynamics are assumed for every machine, on its own rating:",
    *(
        f"  {r.model}: {', '.join(f'{name} = {value:g}' for name, value in r.values.items())}"
        for r in _RECORDS.values()
    ),
    "  A machine that can give no active power has no governor, unless it is at a slack bus",
    "  A rating is the file's, where that differs from the system base and covers the output; otherwise it covers the "
    f"machine's limits and output at power factor {POWER_FACTOR}",
    f"  In the power flow a machine's reactive range is cut to {REACTIVE[0]} to {REACTIVE[1]} of its rating",
]


def typical_records(unit: Unit, is_slack: bool) -> dict[str, Record]:
    generates = is_slack or unit.power.real > 0 or (unit.power.real == 0 and unit.greatest_power > 0)
    return {role: record for role, record in _RECORDS.items() if generates or role != "governor"}


def typical_rating(unit: Unit) -> float:
    """The rating in MVA: the file's own if it covers the unit's output, or else one that covers its limits."""
    if unit.base >= max(abs(unit.power), SMALLEST) * BASE_MVA:
        return unit.base
    active, least, most = (x if abs(x) < PLACEHOLDER else 0 for x in (unit.greatest_power, *unit.reactive_range))
    absorbing = max(-least, unit.power.imag / REACTIVE[0])
    return BASE_MVA * max(active / POWER_FACTOR, abs(unit.power) / POWER_FACTOR, absorbing, most, SMALLEST)
