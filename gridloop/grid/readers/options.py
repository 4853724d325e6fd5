"""How a case's files are to be read."""

from dataclasses import dataclass, field

from gridloop.grid.dynamics import Models


@dataclass(frozen=True)
class Options:
    models: Models = field(hash=False)  # the dynamic models that a DYR file may name
    frequency: float | None  # the nominal frequency in Hz, in place of the file's
    skip_unsupported: bool  # leave out what cannot be simulated, instead of refusing the case
    reactive_limits: bool
    has_run: bool  # the case belongs to a stored result, so its figures are not refused now
    stand_ins: bool  # a machine with an unknown model stays a machine, because the user's models are not loaded
