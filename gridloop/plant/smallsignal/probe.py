"""The compiled AC plant as a function, from states and inputs to rates and outputs."""

import numpy as np

from gridloop.common.arrays import Bools, Floats
from gridloop.plant.ac import evaluation
from gridloop.plant.ac.layout import LOWER, RATE, UPPER
from gridloop.plant.ac.model import AcModel
from gridloop.plant.model import Inputs
from gridloop.plant.network import Network
from gridloop.plant.smallsignal.system import NoFirmSolution, inputs_from
from gridloop.plant.spec import PlantSpec

TOLERANCES = (1e-13, 1e-12, 1e-11, 1e-10)  # pu; rounding keeps some networks from the tighter ones
PASSES = 3  # a model may read a signal that a later one sets
SLIGHT_LOAD = 1e-4  # of each machine's rating
LOADED_STEPS = 200
ON_LIMIT = 1e-8


class Probe(AcModel):
    """A point is the changes of all states, and then the fields of Inputs, end to end. The states are each machine's
    angle, the centre of inertia's angle, and those of the models."""

    def __init__(self, network: Network, spec: PlantSpec) -> None:
        super().__init__(network, spec)
        self._tolerances = list(TOLERANCES)
        self._rest = self._of_states()
        self._settle(Inputs.zeros(self._count))
        written = self._memory.numbers, self._machines, *self._buses
        self._saved = [(array.view(np.uint8), array.view(np.uint8).copy()) for array in written]
        self.rates, self.on_limit = self._of_states(RATE), self._on_limit()
        self.has_range = self._of_states(LOWER) < self._of_states(UPPER)

        # Where a slight rise in load leads, which tells one side of each limit from the other.
        inputs = Inputs.zeros(self._count)
        inputs.load[:] = SLIGHT_LOAD * network.at_buses(self._machines["size"])
        self._solves(inputs, LOADED_STEPS, TOLERANCES[-1])
        self.loaded = np.concatenate([self._of_states() - self._rest, *vars(inputs).values()])
        self.held = self.on_limit & self._on_limit()

    def places(self) -> list[tuple[int, str, str]]:
        """For each state of a model: the position of its machine, the role of the model, and the state's name."""
        by_slot = {slot: place for place, slot in self._memory.slots.items()}
        return [by_slot[slot] for slot in self._slots[len(self._units) + 1 :].tolist()]

    def respond(self, point: Floats) -> Floats:
        """The rates and then the outputs at a point. Each call starts from the same bits, so no effect is exactly 0."""
        for array, saved in self._saved:
            array[:] = saved
        change, inputs = np.split(point, [len(self._slots)])
        self._memory.numbers[self._slots] += change
        self._settle(inputs_from(inputs))
        return np.concatenate([self._of_states(RATE), *self.observe()])

    def _of_states(self, part: int = 0) -> Floats:
        """The values of all states; or with RATE, LOWER or UPPER, that part of them."""
        return np.asarray(self._memory.numbers[self._slots + part])

    def _on_limit(self) -> Bools:
        values = self._of_states()
        return (values - self._of_states(LOWER) < ON_LIMIT) | (self._of_states(UPPER) - values < ON_LIMIT)

    def _settle(self, inputs: Inputs) -> None:
        """Evaluate without a step, to the tightest tolerance that the network allows."""
        for _ in range(PASSES):
            while not self._solves(inputs, 0, self._tolerances[0]):
                del self._tolerances[0]
                if not self._tolerances:
                    raise NoFirmSolution(
                        "plant: has no linear model, since its network has no firm solution near the start; it may be "
                        "too weak for its inverters or its loads of constant power"
                    )

    def _solves(self, inputs: Inputs, steps: int, tolerance: float) -> bool:
        self._settings[[evaluation.TOLERANCE, evaluation.STALE, evaluation.UNLOCKED]] = tolerance, 1, 0
        solved = self._advance(steps, tuple(vars(inputs).values()), *self._arguments)
        return solved and not self._settings[evaluation.UNLOCKED]
