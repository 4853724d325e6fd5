"""Decentralised secondary control: each generating bus integrates its own frequency."""

from .group import IntegralGroup

GROUP = IntegralGroup
