"""The primal-dual power command: secondary control at least cost, by neighbour messages alone."""

from .group import PrimalDualGroup

GROUP = PrimalDualGroup
