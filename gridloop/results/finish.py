"""Closing a run: its signals become Parquet, and it is measured, judged and reported."""

import shutil
from pathlib import Path
from typing import Any

from gridloop.results.archive import archive, write_devices
from gridloop.results.folder import SPOOL, read_summary, update_summary
from gridloop.results.judge import Judge, Judgement, judges
from gridloop.results.metrics import frequency_metrics, frequency_verdict, link_metrics
from gridloop.results.operation import operation_verdict
from gridloop.results.page import Section
from gridloop.results.report import write_report
from gridloop.results.run import Run
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.schema import Scenario


def finish(folder: Path, scenario: Scenario, report: bool = True) -> Run:
    """Also mends a run whose launcher was killed, and may be repeated."""
    if SpoolReader.exists(folder) and "digest" not in read_summary(folder):
        update_summary(folder, digest=archive(folder))
    shutil.rmtree(folder / SPOOL, ignore_errors=True)
    run = Run(folder)
    summary = run.summary
    entries: dict[str, Any] = {
        "links": {
            name: link_metrics(counts, scenario.plant.step) for name, counts in summary.get("link_counts", {}).items()
        },
        "groups": {name: {"kind": group.kind} for name, group in scenario.groups.items()},
    }
    verdict = [summary["message"]] if summary["message"] else []
    if run.signals and len(run["frequency"]):
        entries["frequency"] = frequency_metrics(run["frequency"])
        if run.status != "diverged":  # its last recorded row would contradict the message
            verdict += [frequency_verdict(entries["frequency"]), *summary.get("islandings", [])]
    if scenario.case.notes:
        verdict.append("The case has assumptions or parts left out; the report and `gridloop check` list them")
    judgements = {name: _judge(run, name, one) for name, one in judges(scenario).items() if run.status == "completed"}
    for name, judgement in judgements.items():
        entries["groups"][name] |= judgement.metrics
        verdict += [f"{name}: {line}" for line in judgement.verdict]
    write_devices(folder, {name: one.devices for name, one in judgements.items() if one.devices is not None})
    update_summary(folder, **entries, verdict=verdict + operation_verdict(summary))
    run = Run(folder)
    if report:
        write_report(
            run, scenario, [Section(f"Group {name}", one.parts) for name, one in judgements.items() if one.parts]
        )
    return run


def _judge(run: Run, group: str, judge: Judge[Any]) -> Judgement:
    """A device gives no final report, and nor does a host that is out. Some judges cannot do without."""
    silent = run.summary.get("unreported", {}).get(group)
    try:
        return judge.judge(run)
    except (LookupError, ValueError):
        if not silent:
            raise
    return Judgement(verdict=[f"not judged, since there is no final report from {silent}"])
