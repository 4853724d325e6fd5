"""Automatic generation control: the central baseline, which integrates each area's control error."""

from .group import AgcGroup

GROUP = AgcGroup
