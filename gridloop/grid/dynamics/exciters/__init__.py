"""Excitation systems."""

from gridloop.grid.dynamics.exciters.ac import ESAC1A, ESAC6A, EXAC1, EXAC1A
from gridloop.grid.dynamics.exciters.ac2 import ESAC2A, EXAC2
from gridloop.grid.dynamics.exciters.compound import ESST3A, ESST4B, EXPIC1
from gridloop.grid.dynamics.exciters.dc import ESDC1A, ESDC2A, EXDC1, EXDC2, IEEET1, IEEET2, IEEEX1
from gridloop.grid.dynamics.exciters.simplified_ac import ESAC4A, ESAC5A, ESAC8B, EXAC4
from gridloop.grid.dynamics.exciters.static import ESST1A, EXST1, SCRX, SEXS

MODELS = (
    *(IEEET1, IEEET2, IEEEX1, EXDC1, EXDC2, ESDC1A, ESDC2A),
    *(EXAC1, EXAC1A, ESAC1A, EXAC2, ESAC2A, EXAC4, ESAC4A, ESAC5A, ESAC6A, ESAC8B),
    *(SEXS, SCRX, EXST1, ESST1A),
    *(ESST3A, ESST4B, EXPIC1),
)
