"""The primal-dual power command: secondary control at least cost, by neighbour messages alone."""

from gridloop.laws.primal_dual.group import PrimalDualGroup

GROUP = PrimalDualGroup
