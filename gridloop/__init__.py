"""Repeatable co-simulation of power-grid frequency control over MQTT."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridloop import design, models, testing, toolkit
    from gridloop.agents.agent import Agent
    from gridloop.agents.batch import Batch
    from gridloop.agents.batch_tick import BatchTick
    from gridloop.agents.tick import Tick
    from gridloop.api import run
    from gridloop.common.errors import InputError, RunFailed
    from gridloop.common.spec import Unit
    from gridloop.loop import drive
    from gridloop.results.run import Run
    from gridloop.studies.api import load, margin, sweep
    from gridloop.studies.linear.model import linearize

__version__ = "0.2.0"
__all__ = [
    "Agent",
    "Batch",
    "BatchTick",
    "InputError",
    "Run",
    "RunFailed",
    "Tick",
    "Unit",
    "design",
    "drive",
    "linearize",
    "load",
    "margin",
    "models",
    "run",
    "sweep",
    "testing",
    "toolkit",
]

_HOMES = {
    "Agent": "agents.agent",
    "Batch": "agents.batch",
    "BatchTick": "agents.batch_tick",
    "Tick": "agents.tick",
    "Unit": "common.spec",
    "InputError": "common.errors",
    "RunFailed": "common.errors",
    "Run": "results.run",
    "load": "studies.api",
    "margin": "studies.api",
    "sweep": "studies.api",
    "run": "api",
    "drive": "loop",
    "linearize": "studies.linear.model",
}


def __getattr__(name: str) -> Any:
    # Imported on demand, so that an agent host never pays for the solvers or for pyarrow.
    if name in ("design", "models", "testing", "toolkit"):
        return import_module(f"gridloop.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridloop' has no attribute {name!r}")
    return getattr(import_module(f"gridloop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
