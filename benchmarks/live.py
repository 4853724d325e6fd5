"""What an open live page costs the plant, with an ALC agent at each of 140 buses.

The page is opened and closed in turn during one run, so that a drift in the machine's speed falls on both sides.
"""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import Figure, Plan, main
from gridloop.live.launch import launch_live
from gridloop.runtime.console import News, Order, Watcher
from gridloop.runtime.launcher import Options
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario

SETTINGS = {"plant.case": "npcc140", "duration": 100_000.0}
BLANK = "about:blank"


class Reading(NamedTuple):
    ticks: float
    wall_seconds: float
    cpu_seconds: float  # of the plant's process


class Stopwatch(Watcher):
    """Notes how far the plant has come whenever it sends its status."""

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        self.order, self._step = order, scenario.plant.step
        self._plant: psutil.Process | None = None
        self._latest = Reading(0.0, 0.0, 0.0)

    def news(self, news: News) -> None:
        self._plant = self._plant or next(one for one in psutil.Process().children() if "plant" in one.cmdline())
        cpu = self._plant.cpu_times()
        self._latest = Reading(news["status"]["time"] / self._step, time.perf_counter(), cpu.user + cpu.system)

    def lap(self, page: Page, url: str, seconds: float) -> Reading:
        """What the plant does in this many seconds, while the browser shows `url`."""
        page.goto(url)
        if url != BLANK:
            page.wait_for_selector("#groups:visible", timeout=120_000)
        page.wait_for_timeout(500)
        before = self._latest
        page.wait_for_timeout(seconds * 1e3)
        return Reading(*np.subtract(self._latest, before))


def _laps(plan: Plan, page: Page, mode: str) -> dict[str, list[Reading]]:
    stopwatch, urls, seconds = Stopwatch(), SimpleQueue[str](), 1.0 if plan.quick else 3.0
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor() as pool:
        options = Options(mode, out=Path(temporary), report=False)
        run = pool.submit(launch_live, load_scenario("alc-step", SETTINGS), options, [stopwatch], urls.put)
        shown = {"open": urls.get(timeout=60), "closed": BLANK}
        try:
            laps = plan.alternate({name: partial(stopwatch.lap, page, url, seconds) for name, url in shown.items()})
        finally:
            stopwatch.order({"order": "abort", "status": "interrupted", "message": "measured"})
        if (message := run.result().summary["message"]) != "measured":
            raise RuntimeError(message)
    return laps


def page(plan: Plan) -> Iterator[Figure]:
    """The time of a tick with the page open against that with the page closed. The browser shares the cores."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        tab = browser.new_page(viewport={"width": 1366, "height": 768})
        for mode, name, field in (
            ("realtime", "the plant's CPU time", "cpu_seconds"),
            ("lockstep", "wall time", "wall_seconds"),
        ):
            laps = _laps(plan, tab, mode)
            cost = {state: [1e6 * getattr(lap, field) / lap.ticks for lap in laps[state]] for state in laps}
            yield Figure.of_turns(f"{mode}: {name} for a tick, page closed", cost["closed"], "us")
            yield Figure.of_ratios("  page open / page closed", cost["open"], cost["closed"])


if __name__ == "__main__":
    main(page)
