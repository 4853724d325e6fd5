"""The cost of an `onoff` run against the cheapest allocation (H-OSLC)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gridloop.toolkit import Allocation, Bools, Chart, Floats, Series, Stock, thin

from .relays import Relays
from .switches import Switches

if TYPE_CHECKING:
    from gridloop import Run

ROUNDING = 1e-12  # a gap under this share of the cost counts as none


def guaranteed_gap(relays: list[Relays], total_droop: float) -> float:
    """How far above the optimum the rule `optimal` can come to rest."""
    return float(max(side.power.max() for side in relays) ** 2 / (2 * total_droop))


class Costs:
    """H-OSLC is the price search's problem, in which a relay that sheds would rather be on, and the others off."""

    def __init__(self, relays: list[Relays], total_droop: float) -> None:
        self._total_droop = total_droop
        self._guaranteed_gap = guaranteed_gap(relays, total_droop)
        self._sheds = np.concatenate([np.full(len(side.power), side.sign < 0) for side in relays])
        power, cost = np.concatenate([side.power for side in relays]), np.concatenate([side.cost for side in relays])
        self._problem = Allocation(Stock(power, cost, self._sheds, np.ones_like(self._sheds)), total_droop)

    def present(self, load: float, demand: float) -> tuple[float, float]:
        """The cost now, and its lower bound. A load does not show which devices give it, so take the cheapest."""
        cost = self._at_rest(demand + load) + self._problem.least_device_cost(load)
        return float(cost), float(self._problem.lower_bound(demand))

    def metrics(self, demand: float, active: Bools) -> dict[str, Any]:
        """The final cost against the optimum, or against a lower bound where the optimum would take too long."""
        problem, state = self._problem, active ^ self._sheds
        cost, bound = problem.cost(demand, state), float(problem.lower_bound(demand))
        best = problem.exact_if_quick(demand)
        gap = cost - (best.cost if best else bound)
        return {
            "cost": cost,
            "optimal_cost": best and best.cost,
            "lower_bound": bound,
            "gap": gap if gap > ROUNDING * cost else 0.0,
            "guaranteed_gap": self._guaranteed_gap,
            "within_guarantee": gap <= self._guaranteed_gap + ROUNDING * cost,
            "devices_unlike_optimum": best and int((best.state != state).sum()),
        }

    def chart(self, run: "Run", switches: list[Switches]) -> Chart:
        time, demand = run["demand"].reduce(lambda rows: rows.sum(axis=1))
        load = np.sum([side.total(side.relays.sign * side.relays.power, time) for side in switches], axis=0)
        spent = np.sum([side.total(side.relays.cost, time) for side in switches], axis=0)
        curves = [
            Series("cost", *thin(time, self._at_rest(demand + load) + spent)),
            Series("lower bound", *thin(time, self._problem.lower_bound(demand)), "dashed"),
        ]
        note = "What the devices' state would cost at rest, for the demand that the plant recorded."
        return Chart("Cost against the cheapest allocation", "cost", curves, note=note)

    def _at_rest(self, imbalance: Any) -> Floats:
        """What it costs generation and damping to cover an imbalance."""
        return np.asarray(imbalance**2 / (2 * self._total_droop))


def cost_verdict(metrics: dict[str, Any], bounded: bool, obstacles: list[str]) -> str:
    best = metrics["optimal_cost"]
    target = f"the lower bound {metrics['lower_bound']:.6g}" if best is None else f"the optimum {best:.6g}"
    line = f"cost {metrics['cost']:.6g} against {target}; the gap of {metrics['gap']:.3g}"
    if not bounded:
        return f"{line} has no bound under this design"
    if obstacles:
        return f"{line} has no bound here, since {'; '.join(obstacles)}"
    relation = "within" if metrics["within_guarantee"] else "past"
    return f"{line} is {relation} the bound of {metrics['guaranteed_gap']:.3g}"
