"""The dynamic models of machines and their controls, by their PSS/E names. A new one is a class, listed here."""

from gridloop.grid.dynamics.exciters import EXDC2, IEEEX1, SEXS, STAB1
from gridloop.grid.dynamics.generators import GENCLS, GENROU
from gridloop.grid.dynamics.governors import IEEEG1, TGOV1
from gridloop.grid.dynamics.model import DynamicModel

# In the order of evaluation: each may use the outputs of those before it.
MODELS: dict[str, type[DynamicModel]] = {
    model.__name__: model for model in (STAB1, SEXS, IEEEX1, EXDC2, TGOV1, IEEEG1, GENCLS, GENROU)
}
