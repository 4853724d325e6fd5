"""On-off loads against their design conditions and the cheapest allocation."""

from gridloop.results.judges.onoff.judge import OnOffJudge

JUDGE = OnOffJudge
