"""What the launcher sends each child before the run: a `Preview`, a `SavedScenario` and a `Brief`, as lines of JSON.

Each is sent as soon as the launcher knows it, so that the children prepare while the launcher goes on checking.
"""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from gridloop.broker.address import BrokerAddress
from gridloop.common.errors import InputError
from gridloop.runtime.assignment import Processes
from gridloop.scenarios.case_cache import case_keys, read_ahead
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario

LONGEST_PREVIEW = 2000  # characters; the lines must fit in a pipe, or a stuck child would block the launcher


@dataclass(frozen=True)
class Preview:
    """What a child can import and read before the scenario is saved. It only saves time, and decides nothing."""

    model: str
    case: dict[str, Any] | None

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        keys = case_keys(scenario.plant)
        return cls(scenario.plant.model, keys if len(json.dumps(keys)) < LONGEST_PREVIEW else None)

    def read_case(self) -> None:
        if self.case:
            read_ahead(self.case)


@dataclass(frozen=True)
class SavedScenario:
    """The copy in the run folder, which is what every child runs."""

    file: str
    has_users_code: bool

    def load(self) -> Scenario:
        try:
            return load_scenario(Path(self.file))
        except InputError:
            if not Path(self.file).exists():  # the launcher tells of a folder that is gone
                sys.exit(1)
            raise


@dataclass(frozen=True)
class Brief:
    """Where and how the run takes place."""

    broker: BrokerAddress
    run: str
    realtime: bool
    patient: bool  # the plant waits for a broker that is not there yet
    processes: Processes


def receive(pipe: IO[bytes]) -> Any:
    """The launcher's next line. If the launcher has gone, this process ends."""
    if not (text := pipe.readline()).endswith(b"\n"):
        os._exit(1)
    return json.loads(text)


def receive_brief(pipe: IO[bytes]) -> Brief:
    fields = receive(pipe)
    return Brief(**fields | {"broker": BrokerAddress(**fields["broker"])})
