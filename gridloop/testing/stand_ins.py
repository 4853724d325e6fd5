"""What takes the place of the rest of a run, when one agent is tested on a bench."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any, NoReturn

from gridloop.agents.agent import Agent
from gridloop.agents.setting import Setting
from gridloop.agents.tick import Breakers, Tick
from gridloop.common.errors import InputError
from gridloop.core.breakers import BreakerLog
from gridloop.core.hosted import Caller

NAME_A_CASE = 'needs a case; name one, as in Bench(..., case="ieee39")'


class Bystander(Agent):
    """Holds the place of an agent whose class was not given. It is never run."""

    def step(self, tick: Tick) -> None:
        pass


class Unblaming(Caller):
    """Lets the agent's exceptions through as they are."""

    def fault(self, error: BaseException, agents: str, tick: int, where: str = "") -> NoReturn:
        raise error


class SetBreakers(BreakerLog):
    """The breakers of one bus, as the test sets them."""

    def __init__(self, bus: int | None) -> None:
        self.state, self._bus = Breakers(), bus

    @property
    def buses(self) -> Collection[int]:
        return [] if self._bus is None else [self._bus]

    def measured(self, bus: int | None, tick: int) -> Breakers:
        return self.state


class _Unknown:
    """Refuses every use, since a made-up value would pass for design data."""

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(f"the design data in `setting` {NAME_A_CASE}")

    __getattr__ = __getitem__ = __iter__ = __len__ = __eq__ = __hash__ = _refuse


def setting_without_case(name: str, step: float, seed: int) -> Setting:
    unknown: dict[str, Any] = {field.name: _Unknown() for field in fields(Setting)}
    return replace(Setting(**unknown), name=name, step=step, seed=seed)
