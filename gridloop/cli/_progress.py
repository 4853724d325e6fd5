"""Showing a run's warnings and progress in the terminal. It holds no command, so it is imported only when needed."""

import sys
from collections.abc import Callable
from pathlib import Path

from gridloop.cli.shell import progress_bar, warn
from gridloop.results.folder import read_summary
from gridloop.runtime.console import News, Order, Watcher
from gridloop.scenarios.schema import Scenario


class Terminal(Watcher):
    """Shows the warnings, then a progress bar."""

    def __init__(self) -> None:
        self._bar = progress_bar("s") if sys.stderr.isatty() else None

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        summary = read_summary(folder)
        for warning in summary["warnings"]:
            warn(warning)
        if self._bar:
            self._task = self._bar.add_task(summary["scenario"], total=scenario.duration)
            self._bar.start()

    def news(self, news: News) -> None:
        if self._bar and "status" in news:
            self._bar.update(self._task, completed=news["status"]["time"], total=news["status"]["duration"])

    def ended(self) -> None:
        if self._bar:
            self._bar.stop()
