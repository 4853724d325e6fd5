"""How a case's files are to be read."""

from typing import NamedTuple

from gridloop.grid.dynamics import Models


class Options(NamedTuple):
    models: Models
    frequency: float | None
    skip: bool  # what is not supported
    reactive_limits: bool
    has_run: bool  # so that its figures are not refused now
    stand_ins: bool  # whether a machine whose model is unknown stays a machine
