"""Running a gridloop scenario on ANDES, which serves as an outside reference."""

import re
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import andes
import numpy as np

from gridloop.common.arrays import Floats
from gridloop.grid.dynamics import MODELS
from gridloop.plant.events import GeneratorTrip, LineTrip, LoadStep
from gridloop.scenarios.schema import Scenario

STAB1 = "'STAB1' 1 20 5 2.5 0.04 1.5 0.1 0.015"
# ANDES has no STAB1. This is its IEEEST with the same transfer function and limit.
STAB1_FOR_ANDES = "'IEEEST' 1 1 0 0 0 0 0 0 0 0.1 0.04 0.15 0.1 5 5 20 0.015 -0.015 99 -99"
# ANDES reads the figures of these in an order that is not PSS/E's.
MISREAD = {
    "ESAC1A": "TR TB TC VAMAX VAMIN KA TA VRMAX VRMIN TE E1 SE1 E2 SE2 KC KD KE KF TF",
    "ESST1A": "UEL VOS TR VIMAX VIMIN TB TC TB1 TC1 VAMAX VAMIN KA TA ILR KLR VRMAX VRMIN KF TF KC",
}
# Compiled equations, its fastest sparse solver, and no line search or test for lost synchronism at each step.
FOR_SPEED = ["Runtime.numba=1", "Runtime.sparselib=klu", "TDS.linesearch=0", "TDS.criteria=0"]


class Trace(NamedTuple):
    """What ANDES computed, and how long that took."""

    time: Floats
    frequency: dict[str, Floats]  # by machine, in Hz
    voltage: dict[int, Floats]  # by bus, as changes from the start
    seconds: float  # without start-up

    def millihertz_at(self, times: Floats) -> Floats:
        """The frequencies at these times, with a column for each machine."""
        return 1e3 * np.column_stack([np.interp(times, self.time, one) for one in self.frequency.values()])


def shipped(name: str) -> Path:
    """One of the case files that come with ANDES."""
    return Path(andes.get_case(name))


def run_andes(scenario: Scenario, raw: Path, dyr: Path, step: float, tolerance: float | None = None) -> Trace:
    """With a tolerance ANDES is run for accuracy. Without one it is run for speed, at its default tolerance."""
    andes.config_logger(50)
    options = [] if tolerance else FOR_SPEED
    system = andes.load(
        str(raw), addfile=str(dyr), setup=False, no_output=True, default_config=True, config_option=options
    )
    loads, config = scenario.plant.loads, system.PQ.config
    config.p2z, config.p2i, config.p2p = loads.active
    config.q2z, config.q2i, config.q2q = loads.reactive
    ids = dict(zip(system.PV.idx.v + system.Slack.idx.v, system.PV.subidx.v + system.Slack.subidx.v, strict=True))
    machines = {
        f"{bus}_{int(ids[generator])}": (model, position)
        for model in (system.GENCLS, system.GENROU)
        for position, (bus, generator) in enumerate(zip(model.bus.v, model.gen.v, strict=True))
    }
    for model, position in machines.values():
        model.fn.v[position] = scenario.case.frequency  # ANDES does not take this from the file
    _add_unread(system, scenario, machines)
    for event in scenario.events:
        _add_event(system, event, machines)
    system.setup()
    _mend(system)
    system.PFlow.config.tol = 1e-10
    settings = system.TDS.config
    # Half a step more, since rounding could leave ANDES a last step too short to converge.
    settings.tf, settings.tstep, settings.no_tqdm = scenario.duration + step / 2, step, 1
    if tolerance:
        settings.tol = tolerance
        _evaluate_again_at_limits(system)
    if not system.PFlow.run():
        raise RuntimeError(f"ANDES found no power flow for {raw}")
    system.TDS.init()
    started = time.perf_counter()
    if not system.TDS.run():
        raise RuntimeError(f"ANDES stopped at {system.dae.t} s: {system.TDS.err_msg}")
    spent, series = time.perf_counter() - started, system.dae.ts
    speeds = {name: series.x[:, model.omega.a[position]] for name, (model, position) in machines.items()}
    frequency = {name: (speed - 1) * scenario.case.frequency for name, speed in speeds.items()}
    voltages = series.y[:, system.Bus.v.a]
    voltage = dict(zip(system.Bus.idx.v, (voltages - voltages[0]).T, strict=True))
    return Trace(np.array(series.t), frequency, voltage, spent)


def _mend(system: Any) -> None:
    """Correct the figures that ANDES does not take as the file means them."""
    # ANDES takes these on the system's base, not the machine's.
    for rate in (system.IEEEG1.UO, system.IEEEG1.UC):
        rate.v *= system.IEEEG1.Sg.v / system.config.mva
    for exciter in (system.ESST3A, system.ESST4B):
        for impedance in (exciter.KI, exciter.XL):
            impedance.v *= system.config.mva / exciter.Sn.v
    # This limiter is left joined to limits that ANDES has deleted, which are 0.
    system.ESDC1A.LA.lim.lower, system.ESDC1A.LA.lim.upper = system.ESDC1A.VRL, system.ESDC1A.VRU


def _evaluate_again_at_limits(system: Any) -> None:
    """ANDES takes its rates before it puts a state back on its limit, so the next block sees the state beyond it."""
    evaluate = system.TDS.fg_update

    def twice(*arguments: Any, **options: Any) -> None:
        evaluate(*arguments, **options)
        if any(limiter.x_set for limiter in system.antiwindups):
            evaluate(*arguments, **options)

    system.TDS.fg_update = twice


def for_andes(dyr: str) -> str:
    """The same dynamics, as ANDES must be given them."""
    for model, order in MISREAD.items():
        dyr = re.sub(rf"('{model}'\s+\S+)([^/]*)", partial(_reordered, MODELS[model].parameters(), order.split()), dyr)
    return dyr.replace(STAB1, STAB1_FOR_ANDES)


def _reordered(names: list[str], order: list[str], record: re.Match[str]) -> str:
    figures = dict(zip(names, record[2].split(), strict=True))
    return f"{record[1]} {' '.join(figures[name] for name in order)} "


def _add_unread(system: Any, scenario: Scenario, machines: dict[str, tuple[Any, int]]) -> None:
    """ANDES has ESAC5A, but does not read it from a file."""
    for machine in scenario.case.machines:
        if (record := machine.record("exciter")) and record.model == "ESAC5A":
            exciter, (model, position) = record.build(), machines[machine.name]
            figures = {name: getattr(exciter, name) for name in exciter.parameters()}
            system.add("ESAC5A", figures | {"syn": model.idx.v[position]})


def _add_event(system: Any, event: object, machines: dict[str, tuple[Any, int]]) -> None:
    if isinstance(event, LoadStep):
        for bus in event.buses:  # a load of its own, since a step is constant power and the case's loads need not be
            empty = system.add("PQ", {"bus": bus, "Vn": system.Bus.Vn.v[system.Bus.idx.v.index(bus)], "p0": 0, "q0": 0})
            load = system.add("ZIP", {"pq": empty, "kpp": 100, "kpi": 0, "kpz": 0, "kqp": 100, "kqi": 0, "kqz": 0})
            change = {"model": "ZIP", "dev": load, "attr": "v", "method": "+", "t": event.time}
            system.add("Alter", change | {"src": "pp0", "amount": event.power})
            system.add("Alter", change | {"src": "qp0", "amount": event.reactive})
    elif isinstance(event, LineTrip):
        names = [f"{start}-{end}" for start, end in zip(system.Line.bus1.v, system.Line.bus2.v, strict=True)]
        system.add("Toggle", {"model": "Line", "dev": system.Line.idx.v[names.index(event.line)], "t": event.time})
    elif isinstance(event, GeneratorTrip):
        model, position = machines.pop(event.machine)
        system.add("Toggle", {"model": "SynGen", "dev": model.idx.v[position], "t": event.time})
    else:
        raise ValueError(f"no counterpart in ANDES for {event}")
