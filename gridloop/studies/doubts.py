"""Collects the warnings about the scenarios that a study is about to run."""

from contextlib import suppress
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.tables import gathering_notes
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.slips import MAX_SHOWN, unit_slips
from gridloop.scenarios.tables import table_notes


class Doubts:
    """Warnings of figures that may be in the wrong unit, and of doubtful tables. Each is given only once."""

    def __init__(self) -> None:
        self._found: dict[str, str] = {}
        self._files: set[tuple[Path, ...]] = set()

    def add(self, scenario: Scenario) -> None:
        for text in unit_slips(scenario):
            self._found.setdefault(text.split()[0], text)  # one warning for each key, about its first value
        if (files := tuple(scenario.origin.files)) not in self._files:  # tables can be slow to read
            self._files.add(files)
            with suppress(InputError):  # the scenario's runs will report the error
                with gathering_notes() as device_notes:
                    roster(scenario)
                self._found |= {text: text for text, warning in table_notes(scenario, device_notes) if warning}

    @property
    def warnings(self) -> list[str]:
        found = list(self._found.values())
        hidden = len(found) - MAX_SHOWN
        return found[:MAX_SHOWN] + ([f"there are {hidden:,} more; `gridloop check` shows them"] if hidden > 0 else [])
