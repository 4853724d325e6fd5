"""Whether a model that has been started, and evaluated once, is at rest."""

from gridloop.grid.dynamics.model import OUTPUTS, DynamicModel
from gridloop.grid.dynamics.signals import FLAT, Signals


def output_miss(model: DynamicModel, needed: Signals, given: Signals, tolerance: float) -> str | None:
    """A complaint if the model's output is not what its machine needs."""
    if (output := OUTPUTS.get(model.role)) and abs(
        miss := getattr(given, output) - getattr(needed, output)
    ) > tolerance:
        return f"does not start at rest: its `{output}` is off by {miss:.2g} pu"
    return None


def fastest_state(model: DynamicModel) -> tuple[float, str]:
    """The rate of the state that moves most, in pu/s, and its meaning."""
    rates = ((getattr(model, name).speed(), name) for name in model.named("state"))
    rate, name = max(rates, key=lambda one: one[0], default=(0.0, ""))
    return rate, name and model.declarations()[name].meaning


def movement(model: DynamicModel) -> str | None:
    """A complaint if one of the model's states moves."""
    rate, meaning = fastest_state(model)
    return f"does not start at rest: its {meaning} moves at {rate:.2g} pu/s" if rate >= FLAT else None
