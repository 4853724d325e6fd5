"""The power flow, with the machines' reactive limits. Taps, phase shifts and shunts stay as stored."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from gridloop.common.arrays import Bools, Floats
from gridloop.grid.case import Case
from gridloop.plant.network import Phasors, network_of
from gridloop.plant.powerflow.controls import Controls
from gridloop.plant.powerflow.limits import solve_within_limits
from gridloop.plant.powerflow.newton import Newton


class PowerFlow(NamedTuple):
    """A solved power flow, in pu on the system's base."""

    voltage: Phasors  # by bus
    power: Phasors  # by machine
    flow: Floats  # by line: the mean of the active power at its two ends
    iterations: int
    mismatch: float
    stuck: Bools  # by machine: at a reactive limit, though its voltage asks it to leave it


@lru_cache(maxsize=4)
def power_flow(case: Case) -> PowerFlow:
    """Solve a case, or recall its solution. Raises InputError if there is no solution."""
    network = network_of(case)
    controls = Controls(network)
    newton = Newton(network, controls)
    with threadpool_limits(1):  # threads would change the rounding
        point = solve_within_limits(newton, controls)
    start, end, y = point.voltage[network.starts], point.voltage[network.ends], network.admittances
    flow = (start * np.conj(y[0] * start + y[1] * end) - end * np.conj(y[2] * start + y[3] * end)).real / 2
    stuck = controls.by_machine(controls.wrong_side(point.sides, point.magnitudes))
    return PowerFlow(point.voltage, point.power, flow, newton.iterations, point.mismatch, stuck)
