"""The price search against a lower bound and the exact optimum."""

from gridloop.results.judges.price_search.judge import PriceSearchJudge

JUDGE = PriceSearchJudge
