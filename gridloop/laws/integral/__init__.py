"""Decentralised secondary control: each generating bus integrates its own frequency."""

from gridloop.laws.integral.group import IntegralGroup

GROUP = IntegralGroup
