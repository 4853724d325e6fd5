"""What a dynamic model is written against. docs/python.md describes each name."""

from gridloop.grid.dynamics.blocks import (
    clip,
    curve,
    deadband,
    fit_saturation,
    integrator,
    lag,
    lead_lag,
    limited_lag,
    limited_pi,
    saturation,
    servo,
    washout,
)
from gridloop.grid.dynamics.declarations import (
    derived,
    frequency_deadband,
    lower_limit,
    meter,
    parameter,
    state,
    switch,
    time_constant,
    upper_limit,
)
from gridloop.grid.dynamics.generators import Generator
from gridloop.grid.dynamics.model import DynamicModel, Exciter, Governor, Stabiliser
from gridloop.grid.dynamics.signals import Signals

__all__ = [
    "DynamicModel",
    "Exciter",
    "Generator",
    "Governor",
    "Signals",
    "Stabiliser",
    "clip",
    "curve",
    "deadband",
    "derived",
    "fit_saturation",
    "frequency_deadband",
    "integrator",
    "lag",
    "lead_lag",
    "limited_lag",
    "limited_pi",
    "lower_limit",
    "meter",
    "parameter",
    "saturation",
    "servo",
    "state",
    "switch",
    "time_constant",
    "upper_limit",
    "washout",
]
