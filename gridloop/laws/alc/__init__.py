"""Automatic load control (Chen, Zhao and Li): cheapest load shedding, by neighbour messages alone."""

from .group import AlcGroup

GROUP = AlcGroup
