"""Which senders have fallen silent."""

from typing import Any

from gridloop.agents.tick import Tick

_ROUNDING = 1e-6  # s


class Watch:
    """A sender is silent once nothing new has come from it for `patience` seconds, however long its link's delay."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._newest: dict[Any, tuple[float, float]] = {}  # when each sender's newest message was sent, and came

    def live(self, tick: Tick) -> dict[Any, Any]:
        """The inbox without the silent senders. Call at every step."""
        live = {}
        for sender, age in tick.ages.items():
            sent, came = self._newest.get(sender, (-1.0, 0.0))
            if tick.time - age > sent + _ROUNDING:
                self._newest[sender] = tick.time - age, (came := tick.time)
            if tick.time - came <= self._patience + _ROUNDING:
                live[sender] = tick.inbox[sender]
        return live
