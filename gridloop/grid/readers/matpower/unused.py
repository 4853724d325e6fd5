"""The fields of a case that gridloop does not read."""

import re

import numpy as np

from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.matpower.values import Struct
from gridloop.grid.readers.static import Static

_READ = "version|baseMVA|bus|gen|branch|dcline"
_LABELS = r".*names?|gentype|genfuel"
_OPTIMISATION = r".*cost|areas|reserves|if|softlims|[AlNuH]|Cw|fparm|z[0lu]"
_RESULTS = "order|success|et|iterations|f"
_HARMLESS = re.compile("|".join((_READ, _LABELS, _OPTIMISATION, _RESULTS)))
# The fields with which MATPOWER's extensions, MatACDC and PowerModels add equipment to the power flow.
_EQUIPMENT = re.compile(r".*3p|buslink|dc(bus|conv|branch)|(bus|conv|branch)dc|storage|switch|load|shunt")


def report_unused(case: Struct, static: Static, gaps: Gaps) -> None:
    """Equipment that is not read is a gap in the case. Any other unknown field gets a note."""
    unknown = []
    for name, value in case.items():
        if _HARMLESS.fullmatch(name) or (isinstance(value, np.ndarray) and not value.size):
            continue
        if _EQUIPMENT.fullmatch(name):
            gaps.add(static.file, f"field {name}", "this kind of equipment is not supported", "it is left out")
        else:
            unknown.append(name)
    if unknown:
        static.notes.append(f"These fields of {static.file} are not used: {', '.join(unknown)}")
