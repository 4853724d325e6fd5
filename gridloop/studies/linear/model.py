"""The Python function `gridloop.linearize`, and the state-space model that it gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from gridloop.common.arrays import Floats
from gridloop.common.listing import some
from gridloop.plant.smallsignal.reduction import STILL, stabilisable
from gridloop.scenarios.loader import Source, load_for_its_plant
from gridloop.studies.linear.building import pick_inputs, pick_outputs, system_of


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel:
    """x' = A x + B u and y = C x + D u, in continuous time, as changes from the start."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    notes: list[str]  # where the model may differ from the plant

    def __repr__(self) -> str:
        sizes = f"{len(self.states):,} states, {len(self.inputs):,} inputs, {len(self.outputs):,} outputs"
        return "\n".join([f"<LinearModel: {sizes}>", *self.notes])

    def to_control(self) -> Any:
        """The model as a StateSpace of python-control, which allows no dots in names: they become underscores."""
        try:
            import control
        except ImportError:
            raise ImportError("to_control needs python-control; install gridloop with the extra `control`") from None
        names = {
            key: [name.replace(".", "_") for name in getattr(self, key)] for key in ("states", "inputs", "outputs")
        }
        return control.ss(self.A, self.B, self.C, self.D, **names)


def linearize(
    scenario: Source,
    *,
    set: Mapping[str, Any] | None = None,
    inputs: str | Iterable[str] | None = None,
    outputs: str | Iterable[str] | None = None,
) -> LinearModel:
    """The plant of a scenario at its start, without agents, events, links or sensors. `set` maps dotted keys to values.

    `inputs` and `outputs` are names such as "load/16", or whole signals such as "frequency". By default the inputs are
    load and generation, and the outputs are all signals but angle, which brings a mode at 0.
    """
    loaded = load_for_its_plant(scenario, set or {})
    picked_inputs, picked_outputs = pick_inputs(loaded.case, inputs), pick_outputs(loaded.case, outputs)
    whole = system_of(loaded, picked_inputs, picked_outputs)
    with threadpool_limits(1):
        system, unmoved = stabilisable(whole)
    notes = list(system.notes)
    if gone := sorted({*whole.states} - {*system.states}):
        fastest = unmoved.real.max()
        does = f"grows at {fastest:.2g}/s" if fastest > STILL else "never dies away"
        notes.append(
            f"State {some(gone)} is left out, and with it a mode that {does} but that these inputs cannot move"
        )
    matrices = system.A, system.B, system.C, system.D
    return LinearModel(*matrices, system.states, list(picked_inputs), list(picked_outputs), notes)
