"""AGC against its aim: no control error in any area."""

from gridloop.results.judges.agc.judge import AgcJudge

JUDGE = AgcJudge
