"""Power system stabilisers."""

from gridloop.grid.dynamics.stabilisers.dual import PSS2A, PSS2B
from gridloop.grid.dynamics.stabilisers.general import IEEEST, ST2CUT
from gridloop.grid.dynamics.stabilisers.simple import STAB1, STAB2A

MODELS = (STAB1, STAB2A, IEEEST, ST2CUT, PSS2A, PSS2B)
