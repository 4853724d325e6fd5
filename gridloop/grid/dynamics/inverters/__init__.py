"""Inverters and their controls, after the generic models of the Western Electricity Coordinating Council."""

MODELS = ()
