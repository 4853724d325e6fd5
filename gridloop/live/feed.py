"""All that the page is told: the scene once, and then the state, as often as it asks."""

import math
import threading
from collections import deque
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.errors import InputError
from gridloop.grid.case import Case
from gridloop.live.health import Status, ailing_agents, link_rates
from gridloop.live.history import History
from gridloop.live.layout import layout
from gridloop.plant.powerflow import power_flow
from gridloop.results.folder import REPORT, read_summary
from gridloop.results.sealed import Damaged
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.loader import parse_event
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario

STATUSES_KEPT = 25  # the links' rates are taken over this many statuses, which come ten a second
PATIENCE = 0.3  # s spent reading for one answer; a page that opens late gets the past over several answers
PASSED_ON = ("time", "duration", "open_ended", "paused", "missed_deadlines")


class Feed:
    """The run's thread calls `take_status` and `take_event`, which never wait. The server's threads call the rest."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._folder, self._scenario = folder, scenario
        self._summary = read_summary(folder)
        self._seats = roster(scenario)
        self._events = list(scenario.events)
        self._statuses: tuple[Status, ...] = ()
        self._added: deque[dict[str, Any]] = deque()
        self._lock = threading.Lock()
        self._history: History | None = None
        self._spool_gone = False
        self._ending: dict[str, Any] | None = None

    @property
    def running(self) -> bool:
        return bool(self._statuses) and not self._spool_gone

    def take_status(self, status: Status) -> None:
        earlier = [one for one in self._statuses if one["time"] < status["time"]]
        self._statuses = (*earlier[1 - STATUSES_KEPT :], status)

    def take_event(self, event: dict[str, Any]) -> None:
        self._added.append(event)

    def read_last_rows(self) -> None:
        """Read the rest of the spool, before it becomes Parquet."""
        with self._lock:
            if self._history:
                self._catch_up(math.inf)
            self._spool_gone = True

    def conclude(self) -> None:
        try:
            summary = read_summary(self._folder)
        except InputError as error:  # the folder is gone
            summary = {"status": "failed", "verdict": [str(error)]}
        self._ending = {
            "status": summary["status"],
            "verdict": summary.get("verdict", []),
            "report": str((self._folder / REPORT).resolve()),
        }

    @cached_property
    def scene(self) -> dict[str, Any]:
        scenario, case = self._scenario, self._scenario.case
        return {
            "name": self._summary["scenario"],
            "case": case.name,
            "model": scenario.plant.model,
            "mode": self._summary["mode"],
            "buses": list(case.index),
            "points": layout(case).round(3).tolist(),
            "machines": [
                {"name": machine.name, "bus": machine.bus, "model": machine.generator.model}
                for machine in case.machines
            ],
            "lines": [
                {"name": line.name, "ends": (case.index[line.start], case.index[line.end]), "rating": line.rating}
                for line in case.lines
            ],
            "initial_flows": _initial_flows(case),
            "agents": [(seat.group, str(seat.address)) for seat in self._seats],
        }

    def state(self, after: float, address: str, events_known: int) -> dict[str, Any]:
        """The present, with the samples later than `after`, and the signals of the agents at `address`."""
        ending, statuses, step = self._ending, self._statuses, self._scenario.plant.step
        if not statuses:
            return {"ending": ending}
        with self._lock:
            self._catch_up(PATIENCE)
            state = {key: statuses[-1][key] for key in PASSED_ON} | {
                "ending": ending,
                "ailing": ailing_agents(self._seats, self._events, statuses[-1], step),
                "links": link_rates(statuses, step),
                "events": [
                    event.model_dump(mode="json", exclude_defaults=True) for event in self._events[events_known:]
                ],
            }
            if (history := self._history) and history.latest:
                state["latest"] = {signal: np.round(values, 6).tolist() for signal, values in history.latest.items()}
                state["figures"] = history.figures(after)
                state["crowded"] = sorted(history.recordings.crowded)
                state["costs"] = history.costs.after(after)
                state["agent"] = history.of_agent(address, after)
        return state

    def _catch_up(self, patience: float) -> None:
        while self._added:
            self._events.append(parse_event(self._scenario, self._added.popleft()))
        if self._spool_gone:
            return
        with suppress(OSError, Damaged):  # the folder is gone, which the plant is about to tell
            if self._history is None and SpoolReader.exists(self._folder):
                self._history = History(self._folder, self._scenario, self._seats)
            if self._history:
                self._history.catch_up(self._events, patience)


def _initial_flows(case: Case) -> list[float] | None:
    """The flow on each line at the start. None for a case without a power flow, which the linear model can run."""
    try:
        return [round(flow, 4) for flow in power_flow(case).flow.tolist()]
    except InputError:
        return None
