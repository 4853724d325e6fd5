"""What the launcher sends each child before the run: a `Preview`, a `SavedScenario` and a `Brief`, as lines of JSON.

Each is sent as soon as the launcher knows it, so that the children prepare while the launcher goes on checking. None
grows with the grid, so all three fit in a pipe, and a child that is stuck cannot block the launcher.
"""

import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from pydantic import ValidationError

from gridloop.broker.address import BrokerAddress
from gridloop.common.errors import InputError
from gridloop.grid.spec import CaseSpec
from gridloop.runtime.assignment import Processes
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario


@dataclass(frozen=True)
class Preview:
    """What a child can import and read before the scenario is saved. It only saves time, and decides nothing."""

    model: str
    case: dict[str, Any] | None  # the keys of `[plant]` that say how its files are read

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        plant = scenario.plant
        if plant.models or isinstance(plant.case, str):  # it would need the user's code, or it needs no reading
            return cls(plant.model, None)
        options = plant.model_dump(include={"frequency", "reactive_limits", "unsupported"})
        return cls(plant.model, options | {"case": str(plant.case), "dynamics": str(plant.dynamics)})

    def read_case(self) -> None:
        """The reader keeps the case, and knows the run folder's copy by its text. Loading that reports any fault."""
        if self.case:
            with suppress(InputError, ValidationError):
                CaseSpec.model_validate(self.case).load_case()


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
