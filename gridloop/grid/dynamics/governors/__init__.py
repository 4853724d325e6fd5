"""Turbines with their governors."""

from gridloop.grid.dynamics.governors.steam import IEEEG1, TGOV1

MODELS = (TGOV1, IEEEG1)
