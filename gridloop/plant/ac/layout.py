"""The arrays that the compiled step works on."""

from dataclasses import fields
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Floats
from gridloop.grid.dynamics.model import ROLES, DynamicModel
from gridloop.grid.dynamics.signals import Meter, Signals, State
from gridloop.plant.ac.start import Unit
from gridloop.plant.network import Phasors

Records = NDArray[Any]
Indices = NDArray[np.uint32]
INDEX = np.uint32  # unsigned, so that compiled code need not allow for counting from the end


def record(**types: Any) -> np.dtype[Any]:
    """The numpy type with these fields, laid out as a C struct."""
    return np.dtype(list(types.items()), align=True)


def _floats(kind: type) -> dict[str, type]:
    return {one.name: float for one in fields(kind)}


MACHINE = record(
    bus=INDEX,
    follows=np.bool_,
    converts=np.bool_,  # whether its model sets its current
    size=float,  # its MVA base over the system's; 0 once it has tripped
    admittance=complex,  # on its own base
    stiffness=float,  # its weight in the frequency divider
    weight=float,  # its share of all inertia
    share=float,  # the factor from its bus's generation command to its reference
    turn=complex,  # the rotation from its own axes to the network's
    locked=complex,  # the `turn` of a grid-following inverter when the network was last solved
    **_floats(Signals),
)


class Buses(NamedTuple):
    """Arrays with an entry for each bus. Besides its admittance in the network's matrix, a bus draws the power

    power + current |V| + damping f - impedance |V|^2
    """

    power: Phasors
    current: Phasors
    damping: Phasors
    impedance: Phasors
    base_power: Phasors  # the part of `power` that the case's own load gives
    voltage: Phasors
    voltage_before: Phasors  # at the end of the last tick
    source: Phasors  # the current of the machines' internal voltages into a short circuit
    converted: Phasors  # the current of inverters, less what the matrix and `source` account for
    drawn: Phasors  # the current that the iteration finds: that of the power above, less `converted`
    drawn_before: Phasors  # at the start of the step
    drawn_change: Phasors  # over a step
    frequency: Floats  # in Hz; kept up to date only if a load or a model responds to it
    angle: Floats  # how far the voltage has turned against the centre of inertia
    load: Floats  # the controllable load
    direct: Floats  # the share of the generation command that is injected: none where governors take it
    injected: Floats  # that part of the command

    @classmethod
    def zeros(cls, count: int) -> "Buses":
        return cls._make(
            np.zeros(count, complex if kind is Phasors else float) for kind in cls.__annotations__.values()
        )


# The mean of the power at a line's two ends is at_start |V[start]|^2 - at_end |V[end]|^2 + Re(across V[start] V[end]*).
LINE = record(start=INDEX, end=INDEX, at_start=float, at_end=float, across=complex)

# The current in a line that a meter watches is own V[near] + across V[far], on the machine's base.
METER = record(
    slot=INDEX, machine=INDEX, bus=INDEX, on_line=np.bool_, near=INDEX, far=INDEX, own=complex, across=complex
)
# One step of an evaluation for a whole table of models: the compiled function's address, and its arguments.
CALL = record(function=np.uintp, step=np.uintp, table=np.uintp, count=np.uintp)

STATE_SIZE = len(fields(State))
RATE, LOWER, UPPER = range(1, STATE_SIZE)  # how far these lie behind a state's value


def table_type(model: type[DynamicModel]) -> np.dtype[Any]:
    """A row of a model's table: the position of its machine, and then each declared field."""
    nested = {"state": record(**_floats(State)), "meter": record(**_floats(Meter))}
    return record(
        _machine=np.uint64, **{name: nested.get(one.kind, float) for name, one in model.declarations().items()}
    )


class Memory:
    """All states and figures of the models, in one array of numbers.

    First comes a state for each machine's angle, and one for the angle of the centre of inertia. Then comes a table for
    each model, with a row for each machine that has it. A slot is the position at which a state or a meter begins.
    """

    def __init__(self, units: list[Unit]) -> None:
        rows: dict[type[DynamicModel], list[tuple[int, DynamicModel]]] = {}
        for number, unit in enumerate(units):
            for model in unit.assembly.models:
                rows.setdefault(type(model), []).append((number, model))
        angles = [(angle, 0.0, -np.inf, np.inf) for angle in (*(unit.angle for unit in units), 0.0)]
        end = STATE_SIZE * len(angles)
        self.numbers = np.zeros(end + sum(table_type(kind).itemsize // 8 * len(some) for kind, some in rows.items()))
        self.numbers[:end] = np.ravel(angles)
        self.tables: dict[type[DynamicModel], Records] = {}  # in the order of evaluation
        self.slots: dict[tuple[int, str, str], int] = {}  # by the machine's position, the role and the name
        states = [(STATE_SIZE * number, number) for number in range(len(angles))]
        for kind in sorted(rows, key=lambda kind: ROLES.index(kind.role)):
            layout = table_type(kind)
            width, begin = layout.itemsize // 8, end
            end += width * len(rows[kind])
            table = self.tables[kind] = self.numbers[begin:end].view(layout)
            _fill(table, rows[kind])
            for name in (*kind.named("state"), *kind.named("meter")):
                first = begin + layout.fields[name][1] // 8  # type: ignore[index]
                slots = {number: first + width * row for row, (number, _) in enumerate(rows[kind])}
                self.slots |= {(number, kind.role, name): slot for number, slot in slots.items()}
                if name in kind.named("state"):
                    states += [(slot, number) for number, slot in slots.items()]
        self.states, self.owners = np.array(sorted(states), dtype=INDEX).T.copy()  # each one's slot and machine


def _fill(table: Records, rows: list[tuple[int, DynamicModel]]) -> None:
    """Copy models into their table, each with the position of its machine."""
    table["_machine"], models = zip(*rows, strict=True)
    for name in models[0].declarations():
        values = [getattr(model, name) for model in models]
        parts = table.dtype[name].names
        table[name] = list(map(attrgetter(*parts), values)) if parts else values
