"""What surrounds the plant's side in every mode: the console's orders, its news, and the closing record."""

import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from threadpoolctl import threadpool_limits

from gridloop.agents.events import AgentEvent
from gridloop.common.errors import InputError, Interrupted, RunFailed
from gridloop.common.ticks import seconds
from gridloop.results.folder import AGENT_REPORTS, update_summary
from gridloop.runtime.console import Console, Order
from gridloop.runtime.plant_side import PlantSide
from gridloop.scenarios.loader import parse_event
from gridloop.scenarios.roster import missing_agents, roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE, write_toml

NEWS_SECONDS = 0.1
EVENT_NOTICE = 2  # ticks


class Session:
    def __init__(self, scenario: Scenario, folder: Path, console: Console, realtime: bool = False) -> None:
        with threadpool_limits(1):
            self.side = PlantSide(scenario, roster(scenario), folder, realtime)
        self.paused = False
        self.transport: Counter[str] = Counter()
        self._folder = folder
        self._console = console
        self._news_due = 0.0
        self._started: float | None = None
        self._ended: float | None = None

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    def stop_clock(self) -> None:
        self._ended = time.perf_counter()

    def attend(self) -> None:
        """Carry out waiting orders, and give news when it is due. Call often."""
        while not self._console.orders.empty():
            self._obey(self._console.orders.get())
        if time.monotonic() >= self._news_due:
            self._tell_status()

    def _tell_status(self) -> None:
        side = self.side
        self._news_due = time.monotonic() + NEWS_SECONDS
        hosts = {
            name: {"agents": [seat.name for seat in host.seats], "heard": seconds(host.heard, side.step)}
            for name, host in side.hosts.items()
        }
        status = {
            "time": seconds(side.tick, side.step),
            "duration": seconds(side.last_tick, side.step),
            "paused": self.paused,
            "missed_deadlines": side.missed_deadlines,
            "links": side.link_counts(),
            "hosts": hosts,
        }
        self._console.tell({"status": status})

    def _obey(self, order: Order) -> None:
        side = self.side
        if order["order"] == "abort":
            raise (Interrupted if order["status"] == Interrupted.status else RunFailed)(order["message"])
        if order["order"] == "pause":
            self.paused = order["paused"]
        elif order["order"] == "finish":
            self.paused, side.last_tick = False, min(side.last_tick, side.tick + EVENT_NOTICE)
            with self._saved_scenario() as saved:
                saved["duration"] = seconds(side.last_tick, side.step)
        elif order["order"] == "event":
            try:
                self._console.tell({"answer": order["id"], "event": self._add_event(order["event"])})
            except InputError as error:
                self._console.tell({"answer": order["id"], "error": str(error)})

    def _add_event(self, untimed: dict[str, Any]) -> dict[str, Any]:
        side = self.side
        if side.tick + EVENT_NOTICE >= side.last_tick:
            raise InputError("the run is over")
        data = untimed | {"time": seconds(side.tick + EVENT_NOTICE, side.step)}
        event = parse_event(side.scenario, data)
        if isinstance(event, AgentEvent) and (problem := missing_agents(event, side.seats)):
            raise InputError(problem)
        data = event.model_dump(mode="json", exclude_none=True, by_alias=True)
        side.add_event(event, data)
        with self._saved_scenario() as saved:
            saved["events"].append(data)
        return data

    @contextmanager
    def _saved_scenario(self) -> Iterator[dict[str, Any]]:
        saved = tomllib.loads((self._folder / FILE).read_text(encoding="utf-8"))
        yield saved
        write_toml(self._folder / FILE, saved)

    @contextmanager
    def recorded(self) -> Iterator[None]:
        """However the run inside ends, write down how."""
        status, message = "failed", "gridloop itself failed"
        try:
            with threadpool_limits(1):  # threads would split sums, and so change their rounding
                yield
            status, message = "completed", ""
        except RunFailed as error:
            status, message = error.status, str(error)
        except KeyboardInterrupt:
            status, message = Interrupted.status, "stopped by the user"
        except OSError as error:
            message = f"the run could not be recorded in {self._folder}: {error}"
        finally:
            self._close(status, message)

    def _close(self, status: str, message: str) -> None:
        side = self.side
        side.spool.close()
        wall = (self._ended or time.perf_counter()) - self._started if self._started else 0.0
        reports: dict[str, dict[int | str, msgspec.Raw]] = {}
        for host in side.hosts.values():
            if host.report:
                self.transport.update(host.report.transport)
                for index, packed in host.report.agents.items():
                    reports.setdefault(side.seats[index].group, {})[side.seats[index].address] = msgspec.Raw(packed)
        (self._folder / AGENT_REPORTS).write_bytes(msgspec.msgpack.encode(reports))
        missed = side.missed_deadlines
        update_summary(
            self._folder,
            status=status,
            message=message,
            time=seconds(side.tick, side.step),
            hosts=len(side.hosts),
            timing={"wall": wall, "ticks_per_second": side.tick / wall if wall else 0.0, "missed_deadlines": missed},
            link_counts=side.link_counts(),
            transport={"lost": 0, **self.transport},
            notes=side.plant.notes,
            remarks=[f"The run did not keep real time: {missed} deadlines were missed"] if missed else [],
        )
        self._tell_status()
