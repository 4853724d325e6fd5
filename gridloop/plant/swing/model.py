"""What the two ways of stepping `linear` and `sine` share: their state, their inputs, and how they are observed."""

import numpy as np
from scipy import sparse

from gridloop.common.arrays import Floats
from gridloop.plant.model import Inputs, Observation, signal_slices
from gridloop.plant.network import Network
from gridloop.plant.spec import PlantSpec
from gridloop.plant.swing.divider import Divider
from gridloop.plant.swing.equations import Equations, Quantities, picker


class SwingModel:
    """`vector` is (z, u) as `equations.py` defines them; `state` is its part z, and `given` its part u.

    The angles in z are against a machine of each island, its anchor. An observed angle adds how far that has turned.
    """

    def __init__(self, network: Network, spec: PlantSpec, equations: Equations, quantities: Quantities) -> None:
        self.notes: list[str] = []
        self.spec = spec
        self.buses = buses = len(network.case.buses)
        # All that an observation depends on lies in one array, so that one sparse product gives most of it.
        self._memory = np.zeros(equations.size + 6 * buses + 1)
        self.vector, rest = np.split(self._memory, [-4 * buses])
        self.vector[-1] = 1.0
        self.state, self.given = np.split(self.vector, [equations.size])
        self._load, self._demand, self._sum_of_frequencies, self._turned_before = rest.reshape(4, buses)
        self._total_demand, self._reference = self.given[:-1].reshape(2, buses)
        self._frequencies = self.state[buses : 2 * buses]
        self._anchors, self._machine_buses = equations.anchors, network.machine_buses
        self._slices = signal_slices(network.case)
        self.read_through(equations, quantities)

    def read_through(self, equations: Equations, quantities: Quantities) -> None:
        """Observe through these equations from now on. Call it whenever the network has changed."""
        cycles = self.spec.step * (self._sum_of_frequencies + self._frequencies / 2)  # by the trapezoidal rule
        turned = self._turned_before + 2 * np.pi * cycles[self._anchors]
        # Islands that meet again count their angles from one machine. Whole turns between them mean nothing.
        apart = turned - turned[equations.anchors]
        apart -= 2 * np.pi * np.round(apart / (2 * np.pi))
        self.state[: self.buses] += apart
        self._turned_before[:], self._anchors = turned - apart, equations.anchors
        self.restart_turning()
        self._divider = Divider(equations)
        self._divides = equations.spikes and self.spec.bus_frequency == "rotors"
        self._per_inertia = np.divide(1, equations.inertia, out=np.zeros(self.buses), where=equations.inertia > 0)
        self._readout = self._readout_matrix(quantities)

    def restart_turning(self) -> None:
        """Count how far the anchors turn from the present state on."""
        self._sum_of_frequencies[:] = -self._frequencies / 2

    def _readout_matrix(self, quantities: Quantities) -> sparse.csr_array:
        """From the memory to the fields of an Observation, end to end, before the divider has spread them."""
        size, buses = len(self._memory), self.buses
        angle, frequency, generation, surplus, flow = (
            sparse.csr_array((part.data, part.indices, part.indptr), (part.shape[0], size)) for part in quantities
        )
        load, demand, sums, turned_before = (
            picker(positions, size) for positions in np.arange(len(self.vector), size).reshape(4, buses)
        )
        cycles = self.spec.step * (sums + picker(buses + np.arange(buses), size) / 2)
        rows = Observation(
            frequency=frequency,
            load=load,
            generation=generation,
            voltage=sparse.csr_array((buses, size)),
            demand=demand,
            flow=flow,
            machine_frequency=frequency[self._machine_buses],
            rocof=sparse.diags_array(self._per_inertia, format="csr") @ surplus,
            angle=angle + turned_before + 2 * np.pi * cycles[self._anchors],
        )
        return sparse.vstack(rows, format="csr")

    def take(self, inputs: Inputs) -> None:
        """Call before each step."""
        self._demand[:], self._load[:], self._reference[:] = inputs.demand, inputs.load, inputs.generation
        np.add(inputs.demand, inputs.load, out=self._total_demand)
        self._sum_of_frequencies += self._frequencies

    def observe(self) -> Observation:
        signals = Observation._make(self._slices(self._readout @ self._memory))
        if (bend := self._bend_now()) is not None:
            more_flow, more_outflow = bend
            signals.flow[:] += more_flow
            signals.rocof[:] -= self._per_inertia * more_outflow
        self._divider.spread(signals.rocof)
        if self._divides:
            self._divider.spread(signals.frequency)
            signals.frequency.take(self._machine_buses, out=signals.machine_frequency, mode="clip")
        return signals

    def _bend_now(self) -> tuple[Floats, Floats] | None:
        """What the flow of each line, and the outflow of each bus, have beyond their linearisation, if anything."""
        return None
