"""Which agents each of the launcher's hosts runs. The launcher and every host work it out alike."""

from typing import Literal

import numpy as np

from gridloop.scenarios.roster import Seat

Processes = int | Literal["each"]


def assign(seats: list[Seat], processes: Processes) -> dict[str, list[Seat]]:
    """Share the agents among hosts. Coordinators are kept apart from the buses whenever there are two or more hosts."""
    seats = [seat for seat in seats if not seat.external]
    if processes == "each" or processes >= len(seats):
        shares = [[seat] for seat in seats]
    elif processes == 1:
        shares = [seats]
    else:
        coordinators = [seat for seat in seats if seat.bus is None]
        others = sorted((seat for seat in seats if seat.bus is not None), key=lambda seat: seat.bus or 0)
        for_coordinators = min(len(coordinators), processes - 1)
        shares = _split(coordinators, for_coordinators) + _split(others, processes - for_coordinators)
    return {f"host-{number}": share for number, share in enumerate(filter(None, shares), 1)}


def _split(seats: list[Seat], parts: int) -> list[list[Seat]]:
    return [[seats[index] for index in part] for part in np.array_split(np.arange(len(seats)), parts)] if parts else []
