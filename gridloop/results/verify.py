"""Checking a whole run folder, without running anything."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gridloop.results.archive import DIGESTED, digest_of, signal_file
from gridloop.results.checksums import Checksums
from gridloop.results.folder import SIGNALS, SUMMARY, read_summary
from gridloop.results.run import Run
from gridloop.results.sealed import Damaged, DamageWarning, lost
from gridloop.results.signal import Signal, side_by_side
from gridloop.results.spool import SpoolReader
from gridloop.scenarios.store import FILE


class Verified(NamedTuple):
    problems: list[str]
    notes: list[str]  # what was checked, and what could not be

    @classmethod
    def of(cls, checksums: Checksums, problems: list[str], *notes: str) -> "Verified":
        """The outcome, with what there is to say of the list of checksums. Call it after the files are checked."""
        said = list(notes)
        if not checksums.expected:
            said.append("It has format 1, without checksums, so a changed figure in the other files cannot be seen")
        if checksums.other_line_ends:
            names = ", ".join(dict.fromkeys(checksums.other_line_ends))
            said.append(f"Line ends were changed, as git or zip may do, which does no harm: {names}")
        return cls(list(dict.fromkeys([*checksums.trouble, *problems])), said)


def verify_run(folder: Path) -> Verified:
    checksums = Checksums(folder)
    problems, notes = checksums.problems(checksums.files), list[str]()

    def attempt(check: Callable[[], object]) -> None:
        try:
            check()
        except Damaged as error:
            problems.extend(error.problems)

    def contents() -> None:
        run = Run(folder)
        if not checksums.usable:  # without checksums, all that can be checked is that each file opens
            attempt(lambda: _require_file(folder / FILE))
            attempt(lambda: [None for _ in run.trace_tables()])
            attempt(lambda: run.reports(""))
            attempt(lambda: run.has_devices and run.devices)
        if run.digest:
            _check_digest(run)
            notes.append(f"Its signals have the digest that its summary states: {run.digest}")
        else:
            notes.append("It has not been closed, so it has no digest yet")
            problems.extend(SpoolReader(folder).soundness.problems if SpoolReader.exists(folder) else [])

    attempt(lambda: read_summary(folder))
    with warnings.catch_warnings(action="ignore", category=DamageWarning):
        attempt(contents)
    return Verified.of(checksums, problems, *notes)


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise Damaged(lost(path))


def _check_digest(run: Run) -> None:
    for name in DIGESTED:
        _require_file(run.folder / signal_file(name))
    signals = {name: run[name] for name in DIGESTED}
    found = digest_of({name: signal.names for name, signal in signals.items()}, side_by_side(list(signals.values())))
    if found != run.digest:
        raise Damaged(f"{run.folder / SIGNALS}: have the digest {found}, but {SUMMARY} states {run.digest}")
    times = _times(signals[DIGESTED[0]])
    for name in run.signals:  # the digest holds only the first signal's times
        if _times(run[name]) != times:
            raise Damaged(f"{run.folder / signal_file(name)}: is damaged: its times differ from the other signals'")


def _times(signal: Signal) -> str:
    return digest_of({}, (time for time, _ in signal.blocks()))
