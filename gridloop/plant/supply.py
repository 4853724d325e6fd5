"""Governors as linear systems."""

from dataclasses import dataclass

import numpy as np

from gridloop.grid.case import Case


@dataclass(frozen=True)
class Governor:
    """power = numerator(s) / denominator(s) * (share * reference - gain * f) - damping * f"""

    bus: int
    share: float  # of its bus's reference
    gain: float
    damping: float
    numerator: list[float]
    denominator: list[float]


def governors(case: Case) -> list[Governor]:
    governed = [machine for machine in case.machines if machine.governor]
    return [
        Governor(
            bus=machine.bus,
            share=machine.base / sum(other.base for other in governed if other.bus == machine.bus),
            gain=case.per_hertz(machine) / values["R"],
            damping=case.per_hertz(machine) * values["Dt"],
            numerator=[values["T2"], 1.0],
            denominator=np.polymul([values["T1"], 1.0], [values["T3"], 1.0]).tolist(),
        )
        for machine in governed
        if machine.governor and (values := machine.governor.values)
    ]
