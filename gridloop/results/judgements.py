"""Getting each group's judgement.

A judgement that rests on a user's law or dynamic model is stored, since `gridloop report` never runs a folder's code.
"""

import json
from dataclasses import asdict
from typing import Any

from gridloop.agents.custom import CustomGroup
from gridloop.common.errors import InputError
from gridloop.common.tracebacks import users_traceback
from gridloop.results.checksums import Checksums, storing
from gridloop.results.folder import JUDGEMENTS, plain
from gridloop.results.judge import Judgement
from gridloop.results.page import Chart, Series, Table
from gridloop.results.run import Run
from gridloop.scenarios.kinds import Unloaded
from gridloop.scenarios.schema import Scenario


def judgements(run: Run, scenario: Scenario) -> dict[str, Judgement]:
    """The judgement of each group of a completed run that has a judge."""
    found: dict[str, Judgement] = {}
    to_store = {}
    for name, group in scenario.groups.items():
        if isinstance(group, Unloaded) or scenario.plant.lacks_models:
            found |= _stored(run, name)
        elif scenario.plant.models or (group.kind in scenario.origin.code and not isinstance(group, CustomGroup)):
            try:
                if judgement := _judge(run, scenario, name):
                    to_store[name], found[name] = json.loads(json.dumps(plain(asdict(judgement)))), judgement
            except Exception as error:
                found[name] = Judgement(verdict=[f"not judged, since its judge failed:\n{users_traceback(error)}"])
        elif judgement := _judge(run, scenario, name):
            found[name] = judgement
    if to_store:
        with storing(run.folder, JUDGEMENTS) as draft:
            draft.write_text(json.dumps(to_store), encoding="utf-8")
    return found


def _judge(run: Run, scenario: Scenario, group: str) -> Judgement | None:
    """A judge may fail for want of a final report, which an outside device or a host that is out never gives."""
    if not (judge := scenario.groups[group].judge_class()):
        return None
    try:
        judgement = judge(scenario, group).judge(run)
    except (LookupError, ValueError):
        if not (silent := run.summary.get("unreported", {}).get(group)):
            raise
        return Judgement(verdict=[f"not judged, since there is no final report from {silent}"])
    if not isinstance(judgement, Judgement) or isinstance(judgement.verdict, str):
        raise TypeError("judge() must return a Judgement, with a dict of metrics and a list of lines for the verdict")
    return judgement


def _stored(run: Run, group: str) -> dict[str, Judgement]:
    Checksums(run.folder).require(JUDGEMENTS)
    if not (path := run.folder / JUDGEMENTS).exists():
        return {}
    try:
        data = json.loads(path.read_bytes()).get(group)
        return {group: Judgement(**data | {"parts": list(map(_part, data["parts"]))})} if data else {}
    except (ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{path}: is damaged; delete it to report without the verdicts of your own laws") from None


def _part(data: Any) -> str | Chart | Table:
    if isinstance(data, str):
        return data
    return Table(**data) if "header" in data else Chart(**data | {"series": [Series(**one) for one in data["series"]]})
