"""The copy of the scenario and its inputs in a run folder."""

import shutil
from contextlib import suppress
from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.paths import legible
from gridloop.results.checksums import Checksums
from gridloop.results.folder import INPUTS
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.store import FILE, save_scenario, stored_names


def store_scenario(scenario: Scenario, folder: Path) -> Path:
    """Save a scenario in a run folder, with its inputs and their checksums."""
    saved = save_scenario(scenario, folder)
    Checksums(folder).add([FILE, *stored_names(scenario).values()])
    return saved


def saved_copy(scenario: Scenario, folder: Path) -> Scenario:
    """Save a scenario and load the copy. Every mode runs it, so the folder is sure to hold all that a run needs."""
    try:
        copy = load_scenario(store_scenario(scenario, folder), classes=scenario.origin.classes)
        if copy.origin.code:
            roster(copy)  # a design may read files too
        return copy
    except InputError as error:
        empty(folder)
        raise InputError(*(naming_originals(problem, scenario, folder) for problem in error.problems)) from None


def empty(folder: Path) -> None:
    """Empty a folder in which nothing ran, so that it is free for the next try."""
    with suppress(OSError):
        for entry in list(folder.iterdir()):
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()


def naming_originals(message: str, scenario: Scenario, folder: Path) -> str:
    """Replace the names of copies in a message by those of the originals, which are what the user must mend."""
    names = {scenario.origin.path: FILE} | stored_names(scenario)
    for file, name in sorted(names.items(), key=lambda pair: -len(pair[1])):
        for copy in (folder.resolve() / name, folder / name):
            message = message.replace(legible(str(copy)), str(file)).replace(str(copy), str(file))
    return message


def changes_since_stored(scenario: Scenario) -> list[str]:
    """Warnings for a run folder's scenario that was edited or damaged, since it would not repeat that run."""
    if scenario.origin.path.name != FILE:
        return []
    checksums = Checksums(scenario.origin.path.parent)
    problems = checksums.problems([FILE, *checksums.under(INPUTS)]) if FILE in checksums.files else checksums.trouble
    return [f"This may not repeat the stored run: {problem}" for problem in problems]
