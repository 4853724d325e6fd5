"""Turbines with their governors."""

from gridloop.grid.dynamics.governors.gas import GAST
from gridloop.grid.dynamics.governors.general import GGOV1
from gridloop.grid.dynamics.governors.hydro import HYGOV, IEEEG2, IEEEG3
from gridloop.grid.dynamics.governors.steam import IEEEG1, IEESGO, TGOV1
from gridloop.grid.dynamics.governors.western import WSIEG1

MODELS = (TGOV1, IEEEG1, WSIEG1, IEESGO, GAST, GGOV1, HYGOV, IEEEG2, IEEEG3)
