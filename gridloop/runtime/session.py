"""What surrounds the plant's side in every mode: the console's orders, its news, and the closing record."""

import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import tomli_w
from threadpoolctl import threadpool_limits

from gridloop.agents.events import AgentEvent
from gridloop.common.errors import InputError, Interrupted, RunFailed
from gridloop.common.ticks import seconds
from gridloop.core.plant_side import PlantSide
from gridloop.results.checksums import storing
from gridloop.results.disk import cause, unrecorded
from gridloop.results.folder import AGENT_REPORTS, update_summary
from gridloop.results.journal import Vanished
from gridloop.runtime.closing import agent_reports, timing, unreported
from gridloop.runtime.console import Console, Order
from gridloop.runtime.pacing import Pacer
from gridloop.runtime.surroundings import RealSurroundings
from gridloop.scenarios.loader import parse_event
from gridloop.scenarios.roster import Seat, missing_agents, roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE

NEWS_SECONDS = 0.1
EVENT_NOTICE = 2  # ticks from an order to its effect, so that every host hears of it first
OUTAGES_IN_NEWS = 20


class Session:
    def __init__(self, scenario: Scenario, folder: Path, console: Console, realtime: bool = False) -> None:
        """Build the plant. If that fails, the summary says why, and RunFailed is raised."""
        self._folder = folder
        self._console = console
        failure = "the run could not be recorded"  # which stands if the block cannot even write the summary
        with self._telling_if_unrecorded():
            failure = self._build(scenario, realtime)
            if failure:
                update_summary(folder, status="failed", message=failure, time=0.0, remarks=[])
        if failure:
            raise RunFailed(failure)
        self.pacer = Pacer(scenario.realtime, scenario.plant.step) if realtime else None
        self.paused = False
        self.transport: Counter[str] = Counter()
        self.remarks: list[str] = []  # warnings for the summary, however the run ends
        self._news_due = 0.0
        self._agents_told: dict[str, list[Seat]] = {}  # by host or device
        self._open_ended = realtime and scenario.realtime.open_ended
        self._started: float | None = None
        self._ended: float | None = None

    def _build(self, scenario: Scenario, realtime: bool) -> str:
        """Returns why the plant could not be built, or "" if it was."""
        try:
            self._surroundings = RealSurroundings(scenario, self._folder, realtime)
        except OSError as error:
            return unrecorded(error, self._folder)
        try:
            with threadpool_limits(1):
                self.side = PlantSide(scenario, roster(scenario), self._surroundings, realtime)
        except InputError as error:
            self._surroundings.close()
            return str(error)
        return ""

    @contextmanager
    def _telling_if_unrecorded(self) -> Iterator[None]:
        """If the block cannot write the summary, tell the launcher, so that the user still hears of it."""
        try:
            yield
        except (OSError, InputError) as error:
            self._console.tell({"unrecorded": cause(error, self._folder)})

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    def stop_clock(self) -> None:
        self._ended = time.perf_counter()

    def attend(self) -> None:
        """Carry out waiting orders, and give news when it is due. Call often."""
        while not self._console.orders.empty():
            self._obey(self._console.orders.get())
        if time.monotonic() >= self._news_due:
            self._surroundings.flush()
            self._tell_status()

    def _tell_status(self) -> None:
        side = self.side
        self._news_due = time.monotonic() + NEWS_SECONDS
        last_tick = max(side.scenario.last_tick, side.tick) if self._open_ended else side.last_tick
        status = {
            "time": seconds(side.tick, side.step),
            "duration": seconds(last_tick, side.step),
            "open_ended": self._open_ended,
            "paused": self.paused,
            "missed_deadlines": sum(self._missed().values()),
            "lateness": self.pacer.lateness.figures() if self.pacer else None,
            "outages": side.attendance.outages[-OUTAGES_IN_NEWS:] if side.attendance else [],
            "links": side.link_counts(),
            "hosts": self._hosts_status(),
        }
        self._console.tell({"status": status})

    def _hosts_status(self) -> dict[str, dict[str, Any]]:
        side = self.side
        parties = {name: (host.seats, host.heard) for name, host in side.hosts.items()}
        if side.bridge:
            parties |= {name: ([one.seat], one.heard) for name, one in side.bridge.devices.items() if one.encoding}
        hosts: dict[str, dict[str, Any]] = {}
        for name, (seats, heard) in parties.items():
            hosts[name] = {"heard": seconds(heard, side.step), "out": side.is_out(name)}
            if seats != self._agents_told.get(name):
                self._agents_told[name] = list(seats)
                hosts[name]["agents"] = [seat.name for seat in seats]
        return hosts

    def _obey(self, order: Order) -> None:
        side = self.side
        if order["order"] == "abort":
            raise (Interrupted if order["status"] == Interrupted.status else RunFailed)(order["message"])
        if order["order"] == "pause":
            self.paused = order["paused"]
        elif order["order"] == "finish":
            if side.membership.directory is None:
                raise Interrupted("stopped by the user before the run began")
            self.paused, side.last_tick = False, min(side.last_tick, side.tick + EVENT_NOTICE)
            self._open_ended = False
            with self._saved_scenario() as saved:
                saved["duration"], saved["realtime"]["open_ended"] = seconds(side.last_tick, side.step), False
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
        with storing(self._folder, FILE) as draft:
            draft.write_text(tomli_w.dumps(saved), encoding="utf-8", newline="\n")

    @contextmanager
    def recorded(self, one_thread: bool = True) -> Iterator[None]:
        """Run the ticks in this block. However they end, the summary then says how."""
        status, message = "failed", "gridloop itself failed"
        try:
            with threadpool_limits(1 if one_thread else None):  # threads would split sums, and so change their rounding
                yield
            status, message = "completed", ""
        except RunFailed as error:
            status, message = error.status, str(error)
        except KeyboardInterrupt:
            status, message = Interrupted.status, "stopped by the user"
        except OSError as error:
            message = unrecorded(error, self._folder)
        finally:
            with self._telling_if_unrecorded():
                self._close(status, message)

    def _missed(self) -> dict[str, int]:
        """Missed deadlines, by what was late. Hosts tell of late messages only in their final reports."""
        steps = self.pacer.overruns if self.pacer else 0
        return {"steps": steps, "answers": self.side.late_answers, "messages": self.transport["late"]}

    def _wall_seconds(self) -> float:
        return (self._ended or time.perf_counter()) - self._started if self._started else 0.0

    def _close(self, status: str, message: str) -> None:
        side = self.side
        reports = agent_reports(side)
        for host in side.hosts.values():
            if host.report:
                self.transport.update(host.report.transport)
        try:
            self._surroundings.close()
            with storing(self._folder, AGENT_REPORTS) as draft:
                draft.write_bytes(msgspec.msgpack.encode(reports))
        except Vanished:
            raise
        except OSError as error:
            status, message = "failed", unrecorded(error, self._folder)
        self.transport.update(side.dropped)
        if side.bridge:
            self.transport.update(side.bridge.counts)
            self.transport.update(side.bridge.host.transport)
        attendance = side.attendance
        update_summary(
            self._folder,
            status=status,
            message=message,
            time=seconds(side.tick, side.step),
            hosts=len(side.hosts),
            timing=timing(side, self.pacer, self._wall_seconds(), self._missed()),
            activity=side.activity(),
            remarks=[*(side.remarks() if status == "completed" else []), *self.remarks],
            link_counts=side.link_counts(),
            transport={"lost": 0, **self.transport},
            commands={"clamped": 0, "safe": 0, **side.actuators.counts},
            unreported=unreported(side, reports) if status == "completed" else {},
            notes=side.plant.notes,
            islandings=side.plant.islandings,
            **({"outages": attendance.outages, "outage_count": attendance.outage_count} if attendance else {}),
        )
        self._tell_status()
