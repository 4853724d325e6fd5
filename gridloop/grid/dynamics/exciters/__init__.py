"""Excitation systems."""

from gridloop.grid.dynamics.exciters.dc import EXDC2, IEEEX1
from gridloop.grid.dynamics.exciters.static import SEXS

MODELS = (SEXS, IEEEX1, EXDC2)
