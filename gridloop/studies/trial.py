"""Tries out a user's own code for `gridloop check`, by running the first few steps of its scenario."""

import tempfile
from pathlib import Path

from gridloop.agents.group import Group
from gridloop.common.errors import InputError
from gridloop.common.reads import noting_reads
from gridloop.common.ticks import seconds, ticks
from gridloop.core.hosted import IN_REPORT
from gridloop.links.spec import LINK_CLASSES
from gridloop.results.folder import read_summary
from gridloop.runtime.launcher import Options, record
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario
from gridloop.studies.watchdog import Watchdog

STEPS = 3  # the slowest agent takes this many steps after the first messages can have come
MAX_WAIT = 2.0  # the longest wait for those messages, in simulated seconds


def try_out(scenario: Scenario) -> list[str]:
    """Give the warnings about the user's code, and raise InputError for a fault that would end a run."""
    if not scenario.origin.code:
        return []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        out = Path(temporary).resolve()
        short = _shortened(scenario)
        with noting_reads() as reads:
            summary = read_summary(record(short, Options("inprocess", out=out), [], [Watchdog()]))
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    warnings = list(summary["remarks"])
    if IN_REPORT in summary["message"]:  # an agent's report() may need a whole run, so this is only a warning
        warnings.append(f"after the first few steps, {summary['message']}")
    elif summary["message"]:
        raise InputError(f"{scenario.origin.path}: in the first few steps, {summary['message']}")
    copied = set(scenario.origin.files)
    strays = [path for path in reads if path not in copied and not path.resolve().is_relative_to(out)]
    return warnings + _left_behind(scenario, strays)


def _shortened(scenario: Scenario) -> Scenario:
    step, period = scenario.plant.step, max((seat.period for seat in roster(scenario)), default=1)
    wait = min(MAX_WAIT, max(scenario.links.declared(link_class)[0] for link_class in LINK_CLASSES))
    duration = seconds(min(scenario.last_tick, STEPS * period + ticks(wait, step)), step)

    def without_devices(group: Group) -> Group:
        """Agents stand in for outside devices, unless their class is a user's placeholder that no run would step."""
        unused = group.external is True and group.kind in scenario.origin.code
        return group.without_devices().model_copy(update={"enabled": group.enabled and not unused})

    agents = {name: without_devices(group) for name, group in scenario.agents.items()}
    short = scenario.model_copy(update={"duration": duration, "agents": agents})
    vars(short).pop("groups", None)  # the copy still holds the original's cached groups
    return short


def _left_behind(scenario: Scenario, reads: list[Path]) -> list[str]:
    """Warn of each file or module that the code uses and that a run folder would not keep."""
    warnings = [
        f"your code reads {path.resolve()}, which is neither kept with a run nor noticed by a sweep; name it in a "
        f'parameter, such as `table: Path = Path("{path.name}")`, and read that'
        for path in reads
    ]
    return warnings + [
        f"{kind} imports {name} from {place}, which is not kept with a run; install it, or move it beside your file"
        for kind, code in scenario.origin.code.items()
        for name, place in code.left_behind.items()
        if code.file
    ]
