"""From a valid scenario to a finished run folder."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Literal, get_args

from gridloop.broker.address import BrokerAddress, run_name
from gridloop.common.errors import InputError, suggest
from gridloop.results.checks import check_scenario
from gridloop.results.folder import claim_folder, start_summary
from gridloop.runtime.console import Console, News, Watcher
from gridloop.runtime.processes import Plan, assign, run_processes
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import describe_agents, roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE, save_scenario

if TYPE_CHECKING:
    from gridloop.results.run import Run

Mode = Literal["inprocess", "lockstep", "realtime"]
DEFAULT_PROCESSES = 2
MAX_PROCESSES = 300


@dataclass(frozen=True)
class Options:
    """How a scenario is run. None of this changes its signals."""

    mode: str = "lockstep"
    processes: int | str | None = None
    broker: str | None = None
    out: Path | None = None
    report: bool = True
    hosts: bool = True  # False to start the plant alone, for hosts that are started by hand
    run: str | None = None  # its name in topics

    def __post_init__(self) -> None:
        if self.mode not in get_args(Mode):
            raise InputError(f"--mode: {self.mode!r} is not known; {suggest(self.mode, get_args(Mode))}")
        if self.processes not in (None, "each") and not (
            str(self.processes).isdecimal() and int(self.processes or 0) > 0
        ):
            raise InputError(f"--processes: must be a number from 1 up, or 'each', not {self.processes!r}")


def launch(scenario: Scenario, options: Options, watchers: Sequence[Watcher] = ()) -> "Run":
    """Raises InputError before anything has started. From then on, the run's status says how it ended."""
    warnings = [finding.text for finding in check_scenario(scenario) if finding.warning]
    plan = _plan(scenario, options)
    name = scenario.origin.path.stem
    folder = claim_folder(options.out, name)
    start_summary(folder, scenario=name, mode=options.mode, seed=scenario.seed, warnings=warnings)
    # Every mode runs the saved copy, so the run folder is sure to hold all that the run needs.
    scenario = load_scenario(save_scenario(scenario, folder))

    def tell(news: News) -> None:
        for watcher in watchers:
            watcher.news(news)

    console = Console(SimpleQueue(), tell)
    try:
        for watcher in watchers:
            watcher.started(folder, scenario, console.orders.put)
        if options.mode == "inprocess":
            from gridloop.runtime.inprocess import run_inprocess

            run_inprocess(scenario, folder, console)
        else:
            run_processes(scenario, folder, console, plan)
    finally:
        for watcher in watchers:
            watcher.ended()

    from gridloop.results.finish import finish  # not before: its imports would delay the first tick

    return finish(folder, load_scenario(folder / FILE), options.report)


def _plan(scenario: Scenario, options: Options) -> Plan:
    seats = roster(scenario)
    played = [seat for seat in seats if seat.external]
    if played and options.mode == "inprocess":
        raise InputError(
            f"--mode: inprocess has no broker, which the devices that play {describe_agents(played)} need; "
            "choose lockstep or realtime, or set external to false"
        )
    processes: int | Literal["each"] = (
        "each" if options.processes == "each" else int(options.processes or DEFAULT_PROCESSES)
    )
    hosts = assign(seats, processes) if options.hosts else {}
    if len(hosts) > MAX_PROCESSES and options.mode != "inprocess":
        raise InputError(f"--processes: {len(hosts)} hosts are over the limit of {MAX_PROCESSES}; choose fewer")
    broker = BrokerAddress.parse(options.broker) if options.broker else None
    if broker and broker.tls:
        from gridloop.broker.connection import tls_context

        tls_context()  # its files are checked before anything starts
    # Only a run that others must find needs a name that they can know.
    run = run_name(options.run) if played or not options.hosts else secrets.token_hex(8)
    return Plan(hosts, broker, run, options.mode == "realtime", patient=not options.hosts)
