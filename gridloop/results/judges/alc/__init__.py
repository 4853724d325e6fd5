"""ALC against the central optimum."""

from gridloop.results.judges.alc.judge import AlcJudge

JUDGE = AlcJudge
