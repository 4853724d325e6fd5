"""Trials for each governor and stabiliser that ANDES has, on all of Kundur's machines.

Where ANDES departs from the standard's diagram, it is given the figures with which it has the diagram's equations.
"""

import re
from typing import Any
from unittest.mock import patch

import andes

from benchmarks import andes_trial
from benchmarks.andes_peer import for_andes
from benchmarks.andes_trial import SATURATED, TGOV1, Result, Trial, load_step
from gridloop.grid.dynamics import MODELS

SIZE = 9.0  # of Kundur's machines, on the system's base
SEXS = "'SEXS' 1 0.2 8 80 0.08 -5 5"
RISE, FALL = load_step([7], 2.0, 0.5), load_step([7], -2.0)

GOVERNORS = {
    "GAST": ("'GAST' 1 0.08 0.3 0.3 3 1 2 1 0 0.4", RISE),
    "GAST at its load limit and VMAX": ("'GAST' 1 0.05 0.4 0.1 3 0.81 2 0.83 0.3 0", RISE),
    "GAST at VMIN": ("'GAST' 1 0.05 0.4 0.1 3 1 2 1 0.75 0", FALL),
    "IEESGO": ("'IEESGO' 1 0.2 0.1 0.15 0.3 8 0.4 20 0.7 0.43 1 0", RISE),
    "IEESGO at PMAX": ("'IEESGO' 1 0 0 0.02 0.673 3 0.45 14.3 0.7 1 0.82 0.5", RISE),
    "HYGOV": ("'HYGOV' 1 0.06 0.4 5 0.05 0.2 0.2 1 0 1 1.1 0.5 0.1", RISE),
    "HYGOV, slow water": ("'HYGOV' 1 0.05 0.8 8 0.1 0.5 0.2 1 0 2.5 1.2 1 0.08", FALL),
    # ANDES limits only the integral part of the desired gate, so this governor has no other.
    "HYGOV at VELM and GMAX": ("'HYGOV' 1 0.05 1000 0.0005 0.05 0.2 0.012 0.85 0 1 1.1 0.5 0.1", RISE),
}
# Inputs 2, 4 and 6 are not tried: ANDES takes 4 as the change in mechanical power, and finds 2 and 6 in other ways.
STABILISERS = {
    "IEEEST": "'IEEEST' 1 1 0 0.06 0.002 0.04 0.001 0.02 0.0005 0.3 0.04 0.15 0.05 5 5 15 0.1 -0.1 0 0",
    "IEEEST with one denominator": "'IEEEST' 1 1 0 1.013 0.013 0 0 1.013 0.113 0.4 0.02 0 0 1.65 1.65 3 0.1 -0.1 0 0",
    "IEEEST on power, at LSMIN": "'IEEEST' 1 3 0 0 0 0 0 0 0 0 0 0 0.75 1 4.2 -2 0.1 -0.008 0 0",
    "IEEEST on a remote voltage": "'IEEEST' 1 5 7 0 0 0 0 0 0 0.2 0.1 0 0 3 3 -0.5 0.1 -0.1 0 0",
    "IEEEST without a washout": "'IEEEST' 1 1 0 0 0 0 0 0 0 0.3 0.05 0 0 0 0.1 5 0.1 -0.1 0 0",
    "ST2CUT": "'ST2CUT' 1 1 0 0 0 10 0 0 0 3 3 0.15 0.05 0.15 0.05 0.15 0.05 0.05 -0.05 0 0",
    "ST2CUT on two inputs, at LSMIN": "'ST2CUT' 1 1 0 3 0 10 -0.3 0.03 0.5 8 10 0.4 0.04 0 0 0 0 0.05 -0.005 0 0",
    # With a wider LSMIN it would chatter on its cut-off, and both programs would need far shorter steps.
    "ST2CUT cut off": "'ST2CUT' 1 1 0 0 0 10 0 0.03 0 10 10 0.4 0.04 0 0 0 0 0.05 -0.003 0.1 -0.012",
}
TRIALS = [
    *(
        Trial(f"Kundur, {name}", "kundur", event, (SATURATED, SEXS, record), subject=record.split("'")[1])
        for name, (record, event) in GOVERNORS.items()
    ),
    *(
        Trial(f"Kundur, {name}", "kundur", RISE, (SATURATED, SEXS, TGOV1, record), subject=record.split("'")[1])
        for name, record in STABILISERS.items()
    ),
]


def _ieesgo(given: dict[str, float]) -> dict[str, float]:
    """ANDES takes the gain on the system's base."""
    return {"K1": SIZE * given["K1"]}


def _hygov(given: dict[str, float]) -> dict[str, float]:
    """ANDES integrates the error without the factor 1 / (r Tr), and takes the gate on the system's base in the water
    column and the damping. All of this is undone by counting the gate in other units."""
    unit = given["r"] * given["Tr"] / SIZE
    return (
        {name: given[name] * unit for name in ("VELM", "GMAX", "GMIN", "qNL")}
        | {name: given[name] / unit for name in ("R", "r", "At")}
        | {name: given[name] / (unit * SIZE) for name in ("TW", "Dturb")}
    )


def _ieeest(given: dict[str, float]) -> dict[str, float]:
    """If A4 is 0, ANDES drops A3, A5 and A6."""
    return {} if given["A4"] else {"A1": given["A3"], "A2": 0.0, "A3": given["A1"], "A4": given["A2"]}


CORRECTIONS = {"IEESGO": _ieesgo, "HYGOV": _hygov, "IEEEST": _ieeest}


def corrected(dyr: str) -> str:
    """The records with the figures that give ANDES the diagram's equations."""

    def correct(record: re.Match[str]) -> str:
        given = dict(zip(MODELS[record[2]].parameters(), map(float, record[3].split()), strict=True))
        return f"{record[1]} {' '.join(f'{value:.12g}' for value in (given | CORRECTIONS[record[2]](given)).values())} "

    return re.sub(rf"('({'|'.join(CORRECTIONS)})'\s+\S+)([^/]*)", correct, dyr)


def _power_over_speed(turbine: Any) -> None:
    """ANDES takes HYGOV's power as torque. Here both of its terms are divided by speed at every evaluation."""
    given = turbine.At.v.copy(), turbine.Dt.v.copy()
    turbine.At.v[:], turbine.Dt.v[:] = (one / turbine.omega.v for one in given)
    andes.core.Model.g_update(turbine)
    turbine.At.v[:], turbine.Dt.v[:] = given


def compare(trial: Trial, quick: bool) -> Result:
    with (
        patch.object(andes_trial, "for_andes", lambda dyr: corrected(for_andes(dyr))),
        patch("andes.models.governor.HYGOV.g_update", _power_over_speed),
    ):
        return andes_trial.compare(trial, quick)
