"""Inverters and their controls, after the generic models of the Western Electricity Coordinating Council."""

from gridloop.grid.dynamics.inverters.converters import REGCA1, REGFMA1
from gridloop.grid.dynamics.inverters.electrical import REECA1, REECB1
from gridloop.grid.dynamics.inverters.plant import REPCA1
from gridloop.grid.dynamics.inverters.wind import WTARA1, WTDTA1, WTPTA1, WTTQA1

MODELS = (REGCA1, REGFMA1, REECA1, REECB1, REPCA1, WTTQA1, WTPTA1, WTARA1, WTDTA1)
