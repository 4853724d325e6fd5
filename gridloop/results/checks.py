"""What can be known of a scenario without running it."""

from gridloop.common.errors import InputError
from gridloop.common.tables import gathering_notes
from gridloop.plant.events import PlantEvent
from gridloop.plant.plant import check_plant, plant_warnings
from gridloop.results.judge import Finding
from gridloop.scenarios.limits import check_rows
from gridloop.scenarios.roster import blaming_own_code, locate, roster, setting_of
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import idle_entries
from gridloop.scenarios.slips import unit_slips
from gridloop.scenarios.tables import table_notes


def check_scenario(scenario: Scenario, recorded: bool = True) -> list[Finding]:
    """Everything that can be known without running. Raises InputError if the run should not start."""
    with gathering_notes() as device_notes:
        findings = _findings(scenario, recorded)
    return findings + [Finding(*note) for note in table_notes(scenario, device_notes)]


def _findings(scenario: Scenario, recorded: bool) -> list[Finding]:
    if recorded:
        check_rows(scenario)
    seats = roster(scenario)
    lines = check_plant(scenario.case, scenario.plant, scenario.events_of(PlantEvent))
    warnings = plant_warnings(scenario.case, scenario.plant)
    findings = [Finding(line) for line in lines if line not in warnings] + [Finding(line, True) for line in warnings]
    findings += [Finding(text, warning=True) for text in (*unit_slips(scenario), *idle_entries(scenario, seats))]
    problems = []
    for name, group in scenario.groups.items():
        try:
            with blaming_own_code(scenario, name):
                findings += [
                    Finding(f"agents.{name}.{text}", True) for text in group.warnings(setting_of(scenario, name))
                ]
                if judge := group.judge_class():
                    findings += _named(name, judge(scenario, name).check())
                elif callable(getattr(group, "judge", None)):
                    fix = "move it to a subclass of Judge, and return that from judge_class()"
                    findings.append(Finding(f"agents.{name}.kind: its method judge is never called; {fix}", True))
        except InputError as error:
            problems += locate(scenario, name, error)
    if problems:
        raise InputError(*problems)
    return findings


def _named(group: str, findings: list[Finding]) -> list[Finding]:
    if not isinstance(findings, list) or not all(isinstance(finding, Finding) for finding in findings):
        raise InputError("kind: its judge's check() must return a list of Finding(text)")
    return [Finding(f"{group}: {text}", warning) for text, warning in findings]
