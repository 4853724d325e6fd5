"""The power command against the cheapest dispatch."""

from gridloop.results.judges.primal_dual.judge import PrimalDualJudge

JUDGE = PrimalDualJudge
