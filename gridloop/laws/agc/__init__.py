"""Automatic generation control: the central baseline, which integrates each area's control error."""

from gridloop.laws.agc.group import AgcGroup

GROUP = AgcGroup
