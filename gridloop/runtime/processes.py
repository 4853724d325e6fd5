"""Briefing, watching and always ending the processes of a run."""

import contextlib
import dataclasses
import threading
import time
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue

from gridloop.broker.address import BrokerAddress
from gridloop.broker.embedded import EmbeddedBroker
from gridloop.common.errors import Interrupted, RunFailed
from gridloop.common.notices import notice
from gridloop.common.platform import OwnCore, wait_for_turns
from gridloop.results.folder import read_summary, update_summary
from gridloop.runtime.briefing import Brief, SavedScenario
from gridloop.runtime.children import Children
from gridloop.runtime.console import Console, News
from gridloop.runtime.plan import Plan
from gridloop.runtime.sharing import BROKERS_CORE, FEW_AGENTS, is_tight
from gridloop.scenarios.roster import describe_agents
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE

POLL_SECONDS = 0.02
GRACE_SECONDS = 3.0
START_SECONDS = 60.0  # for the plant to build its model, however short timeouts.join is
RESTARTS_A_MINUTE = 5


def run_processes(scenario: Scenario, folder: Path, console: Console, plan: Plan, children: Children) -> None:
    """The children must have had their preview. However the run ends, they are ended and the summary says how."""
    status, message = "failed", ""
    with contextlib.ExitStack() as stack:
        try:
            _Supervisor(scenario, folder, plan, children, stack).supervise(console)
        except KeyboardInterrupt:
            status, message = Interrupted.status, "stopped by the user"
        except RunFailed as error:
            status, message = error.status, str(error)
    if read_summary(folder)["status"] == "running":  # the plant could not record how it ended
        update_summary(folder, status=status, message=message)


class _Supervisor:
    """Starts the broker and the hosts on creation. Closing `stack` ends every process."""

    def __init__(
        self, scenario: Scenario, folder: Path, plan: Plan, children: Children, stack: contextlib.ExitStack
    ) -> None:
        self._scenario, self._folder, self._plan, self._children, self._stack = scenario, folder, plan, children, stack
        self._begun = self._plant_ended_in_order = False
        self._has_devices = any(group.external for group in scenario.groups.values())
        self._restarts: dict[str, list[float]] = {}
        if not plan.hosts:
            children.hosts.end()
        children.write(dataclasses.asdict(SavedScenario(str(folder.resolve() / FILE), bool(scenario.origin.code))))
        self._broker = None if plan.broker else self._start_broker(None)
        stack.callback(children.end)  # before the broker is stopped, which may have to pass on their last words
        self._address = plan.broker or self._embedded_address()
        children.write(dataclasses.asdict(Brief(self._address, plan.run, plan.realtime, plan.patient, plan.processes)))
        for name in plan.hosts:
            children.hosts.start(name)
        if not plan.realtime:  # where it could make the first ticks late
            import_module("gridloop.results.finish")  # while the children get ready, in place of after the run

    def _start_broker(self, address: BrokerAddress | None) -> EmbeddedBroker:
        core = OwnCore(BROKERS_CORE)
        hosts = self._plan.hosts.values()
        quick = not self._plan.realtime and sum(map(len, hosts)) <= FEW_AGENTS
        core.keep(quick and is_tight(len(hosts)))  # the broker inherits this
        wait_for_turns(not self._plan.realtime)  # and this too
        try:
            broker = EmbeddedBroker(address)
        finally:
            core.keep(False)
            wait_for_turns(False)
        self._stack.callback(lambda: broker.stop(linger=self._has_devices and not self._plant_ended_in_order))
        return broker

    def _embedded_address(self) -> BrokerAddress:
        assert self._broker
        if self._has_devices:
            command = self._broker.write_login(self._plan.run)
            notice(f"To give a device the broker's address and login: {command}")
        return self._broker.address()

    def supervise(self, console: Console) -> None:
        """Relay orders and news until the plant ends. Raises what went wrong, in case the plant could not record it."""
        plant, timeouts = self._children.plant, self._scenario.timeouts
        news: SimpleQueue[News | None] = SimpleQueue()
        threading.Thread(target=plant.read, args=(news.put,), daemon=True).start()
        trouble: RunFailed | None = None
        open_ended = self._plan.realtime and self._scenario.realtime.open_ended
        setting, deadline = "join", time.monotonic() + max(timeouts.join, START_SECONDS)
        while time.monotonic() < deadline or not news.empty():
            found: RunFailed | None = None
            try:
                while not console.orders.empty():
                    plant.write(console.orders.get())
                with contextlib.suppress(Empty):
                    if (item := news.get(timeout=POLL_SECONDS)) is None:
                        plant.end()
                        self._plant_ended_in_order = read_summary(self._folder)["status"] != "running"
                        raise trouble or RunFailed(f"the plant {plant.fate()}")
                    console.tell(item)
                    self._begun = self._begun or item.get("status", {}).get("time", 0) > 0
                    if not trouble:
                        setting, deadline = "tick", time.monotonic() + timeouts.tick + GRACE_SECONDS
                if not trouble and news.empty():  # unread news might say that the run has begun
                    found = self._restart_the_dead()
            except KeyboardInterrupt:
                if open_ended and self._begun:
                    open_ended = False
                    plant.write({"order": "finish"})
                else:
                    found = Interrupted("stopped by the user")
            if found and not trouble:
                trouble, deadline = found, time.monotonic() + GRACE_SECONDS
                plant.write({"order": "abort", "status": found.status, "message": str(found)})
        raise trouble or RunFailed(f"the plant stopped answering; if it needs that long, raise timeouts.{setting}")

    def _restart_the_dead(self) -> RunFailed | None:
        """Restart a dead host or broker where the run can go on. Otherwise return the error that ends the run."""
        hosts = self._children.hosts
        for name, fate in hosts.fates().items() if self._plan.hosts else ():
            if not (self._plan.realtime and self._begun and self._may_restart(name)):
                return RunFailed(f"{name} (agents {describe_agents(self._plan.hosts[name])}) {fate}")
            notice(f"{name} {fate}, and is started again")
            hosts.start(name)
        if self._broker and not self._broker.running:
            if not self._may_restart("the broker"):
                return RunFailed(f"the broker at {self._address} went away, over {RESTARTS_A_MINUTE} times in a minute")
            notice("The embedded broker has died, and is started again")
            self._broker = self._start_broker(self._address)
            self._embedded_address()
        return None

    def _may_restart(self, name: str) -> bool:
        now = time.monotonic()
        self._restarts[name] = [*(then for then in self._restarts.get(name, ()) if now - then < 60), now]
        return len(self._restarts[name]) <= RESTARTS_A_MINUTE
