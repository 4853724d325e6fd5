"""The arrays that the compiled step works on."""

from dataclasses import astuple, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridloop.common.arrays import Floats
from gridloop.grid.dynamics import MODELS
from gridloop.grid.dynamics.model import Signals
from gridloop.plant.ac.start import Unit
from gridloop.plant.network import Entries, Phasors

Records = NDArray[Any]
INDEX = np.uint32  # unsigned, so that compiled code need not allow for counting from the end


def _record(**types: type) -> np.dtype[Any]:
    return np.dtype(list(types.items()), align=True)


MACHINE = _record(
    **{signal.name: float for signal in fields(Signals)},
    bus=INDEX,
    size=float,  # its base over the system's; 0 once tripped
    admittance=complex,  # on its own base
    stiffness=float,  # its weight in the frequency divider
    weight=float,  # its share of all inertia
    acceleration=float,  # 1 / 2H
    damping=float,
    share=float,  # from its bus's generation command to its reference
    turn=complex,  # from its own axes to the network's
)

# Besides the admittance in the matrix, a bus draws power + current |V| + damping f - impedance |V|^2.
BUS = _record(
    power=complex,
    current=complex,
    damping=complex,
    impedance=complex,
    base_power=complex,  # the part of `power` that the case's own load gives
    direct=float,  # the share of its generation command that is injected: none where governors take it
    injected=float,
)
LINE = _record(start=INDEX, end=INDEX, at_start=float, at_end=float, across=complex)


class Factors(NamedTuple):
    """A sparse LU factorisation, as lists of the eliminations that solve with it."""

    order: Records  # where each row goes, where each unknown comes from, and the inverse pivots
    lower: Records
    upper: Records
    work: Phasors | Floats


def factorise(matrix: Entries, size: int) -> Factors:
    kind = complex if np.iscomplexobj(matrix.values) else float
    whole = csc_array((matrix.values, matrix[:2]), shape=(size, size))
    lu = splu(whole, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    order = np.zeros(size, _record(row=INDEX, column=INDEX, pivot=kind))
    order["row"], order["column"], order["pivot"] = lu.perm_r, lu.perm_c, 1 / lu.U.diagonal()
    lower, upper = _eliminations(lu.L.tocoo(), kind, 1), _eliminations(lu.U.tocoo(), kind, -1)
    upper["factor"] *= order["pivot"][upper["source"]]  # so that the pivots can wait until the end
    return Factors(order, lower, upper, np.zeros(size, kind))


def _eliminations(triangle: Any, kind: type, direction: int) -> Records:
    steps = np.zeros(triangle.nnz, _record(target=INDEX, source=INDEX, factor=kind))
    steps["target"], steps["source"], steps["factor"] = triangle.row, triangle.col, triangle.data
    steps = steps[np.argsort(direction * triangle.col, kind="stable")]
    steps = steps[steps["target"] != steps["source"]]
    # Independent steps go side by side, so that the processor can overlap them.
    ready, waves = [0] * triangle.shape[0], []
    for target, source, _ in steps.tolist():
        ready[target] = max(ready[target], ready[source]) + 1
        waves.append(ready[target])
    return np.take(steps, np.argsort(waves, kind="stable"))


class States(NamedTuple):
    """Every machine's angle, then every machine's speed, then the models' states."""

    values: Floats
    lower: Floats
    upper: Floats
    tables: list[Records]  # for each of MODELS: its parameters, its machine, and where its states begin


def lay_out(units: list[Unit]) -> States:
    values = [unit.angle for unit in units] + [0.0] * len(units)
    bounds = [(-np.inf, np.inf)] * len(values)
    tables = []
    for model_class in MODELS.values():
        rows = []
        for number, unit in enumerate(units):
            for model, states in unit.models:
                if type(model) is model_class:
                    rows.append((number, len(values), *astuple(model)))
                    values += states
                    limits = {
                        state: tuple(getattr(model, n) for n in names) for state, names in model_class.limits.items()
                    }
                    bounds += [limits.get(state, (-np.inf, np.inf)) for state in model_class.states]
        tables.append(
            np.array(rows, _record(machine=INDEX, first=INDEX, **{one.name: float for one in fields(model_class)}))
        )
    lower, upper = np.array(bounds).T.copy()
    return States(np.array(values), lower, upper, tables)
