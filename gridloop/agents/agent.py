"""The interface of every controller, built in or the user's own."""

import copy
from collections import deque
from collections.abc import Awaitable, Mapping
from typing import Any

import numpy as np

from gridloop.agents.setting import Setting
from gridloop.agents.tick import Tick
from gridloop.common.spec import Event

GIVEN_BY_THE_HOST = "bus", "neighbours", "period", "random"
_MUTABLE = (list, dict, set, deque, np.ndarray)


class Agent:
    """A controller. Annotated class attributes are its parameters, which a scenario can set."""

    bus: int  # 0 for a coordinator
    neighbours: tuple[Any, ...]
    period: float
    random: np.random.Generator  # this agent's own stream, from the scenario's seed
    setting: Setting  # design data: the case, droop, damping and so on

    def __init__(self, **parameters: Any) -> None:
        # Each agent gets its own copy of a list or dict in the class. Shared, it would couple the agents of one host.
        vars(self).update(parameters)
        for name in dir(type(self)):
            value = getattr(type(self), name, None)
            if isinstance(value, _MUTABLE) and not name.startswith("__") and name not in vars(self):
                setattr(self, name, copy.deepcopy(value))

    @classmethod
    def design_group(cls, agents: Mapping[Any, Any], setting: Setting) -> dict[Any, dict[str, Any]]:
        """Work out constants centrally. Given each agent with its parameters, return further attributes by bus."""
        return {}

    def start(self) -> None:
        """Set up state. Called before the first step, when the parameters are in place."""

    def step(self, tick: Tick) -> Awaitable[None] | None:
        """Called once every period. It may be `async def`, as may the other methods."""
        raise NotImplementedError

    def notify(self, event: Event) -> None:
        """Hear of a scenario event that is aimed at this agent."""

    def report(self) -> Mapping[str, Any]:
        """Numbers, text or numpy arrays to keep with the run when it ends."""
        return {}


def blank(kind: type[Agent], setting: Setting, attributes: dict[str, Any]) -> Agent:
    """An agent with its attributes, before any code of its own has run."""
    agent = kind.__new__(kind)
    design_data = {} if hasattr(kind, "setting") else {"setting": setting}
    Agent.__init__(agent, **design_data | attributes)
    return agent
