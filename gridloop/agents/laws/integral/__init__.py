"""Decentralised secondary control: each generating bus integrates its own frequency."""

from gridloop.agents.laws.integral.group import IntegralGroup

GROUP = IntegralGroup
