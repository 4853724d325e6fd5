"""Automatic load control (Chen, Zhao and Li): cheapest load shedding, by neighbour messages alone."""

from gridloop.laws.alc.group import AlcGroup

GROUP = AlcGroup
