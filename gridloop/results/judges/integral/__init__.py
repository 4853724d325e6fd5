"""Integral control against the passivity of each bus's supply."""

from gridloop.results.judges.integral.judge import IntegralJudge

JUDGE = IntegralJudge
