"""How a scenario is to be run: the user's options, and the plan of hosts and broker that follows from them."""

import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from gridloop.agents.driven import DrivenGroup
from gridloop.broker.address import BrokerAddress, run_name
from gridloop.common.errors import InputError, suggest
from gridloop.runtime.assignment import Processes, assign
from gridloop.runtime.children import Children
from gridloop.scenarios.roster import Seat, describe_agents, require_real_time, roster
from gridloop.scenarios.schema import Scenario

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
    children: Children | None = None  # processes that the caller has started already, to save time

    def __post_init__(self) -> None:
        if self.mode not in get_args(Mode):
            raise InputError(f"--mode: {self.mode!r} is not known; {suggest(self.mode, get_args(Mode))}")
        if self.processes not in (None, "each") and not (
            str(self.processes).isdecimal() and int(self.processes or 0) > 0
        ):
            raise InputError(f"--processes: must be a number from 1 up, or 'each', not {self.processes!r}")


@dataclass(frozen=True)
class Plan:
    hosts: dict[str, list[Seat]]  # the agents of each host that the launcher starts
    processes: Processes
    broker: BrokerAddress | None  # None for the embedded one
    run: str
    realtime: bool
    patient: bool  # the plant waits for a broker that is not there yet


def plan_of(scenario: Scenario, options: Options) -> Plan:
    """Raises InputError if the scenario cannot be run with these options."""
    if driven := [name for name, group in scenario.groups.items() if isinstance(group, DrivenGroup)]:
        raise InputError(
            f"{scenario.origin.path}: agents.{driven[0]}: is played by a loop of yours, which the scenario lacks; "
            f'run it with gridloop.drive(scenario, group="{driven[0]}")'
        )
    seats = roster(scenario)
    require_real_time(seats, options.mode == "realtime")
    played = [seat for seat in seats if seat.external]
    if played and options.mode == "inprocess":
        raise InputError(
            f"--mode: inprocess has no broker, which the devices that play {describe_agents(played)} need; "
            "choose lockstep or realtime, or set external to false"
        )
    if options.mode != "inprocess" and (lacking := scenario.origin.classes.lacking):
        raise InputError(
            *(f'{why}, so other processes cannot run it; put it in a file, or set mode="inprocess"' for why in lacking)
        )
    processes: Processes = "each" if options.processes == "each" else int(options.processes or DEFAULT_PROCESSES)
    hosts = assign(seats, processes) if options.hosts else {}
    if len(hosts) > MAX_PROCESSES and options.mode != "inprocess":
        raise InputError(f"--processes: {len(hosts)} hosts are over the limit of {MAX_PROCESSES}; choose fewer")
    broker = BrokerAddress.parse(options.broker) if options.broker else None
    if broker and broker.tls:
        from gridloop.broker.tls import tls_context

        tls_context()  # its files are checked before anything starts
    # Only a run that others must find needs a name that they can know.
    run = run_name(options.run) if played or not options.hosts else secrets.token_hex(8)
    return Plan(hosts, processes, broker, run, options.mode == "realtime", patient=not options.hosts)
