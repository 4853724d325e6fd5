"""What an open live page costs the plant, with an ALC agent at each of 140 buses.

The page is opened and closed in turn during one run, so that a drift in the machine's speed falls on both sides.
"""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import Figure, main
from gridloop.live.launch import launch_live
from gridloop.runtime.console import News, Order, Watcher
from gridloop.runtime.launcher import Options
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.schema import Scenario

SETTINGS = {"plant.case": "npcc140", "duration": 100_000.0}


class Stopwatch(Watcher):
    """Holds the plant's latest tick, with the wall time and the plant's CPU time when it was told."""

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        self.order, self._step = order, scenario.plant.step
        self._plant: psutil.Process | None = None
        self.reading = np.zeros(3)

    def news(self, news: News) -> None:
        self._plant = self._plant or next(one for one in psutil.Process().children() if "plant" in one.cmdline())
        cpu = self._plant.cpu_times()
        self.reading = np.array([news["status"]["time"] / self._step, time.perf_counter(), cpu.user + cpu.system])

    def lap(self, page: Page, seconds: float) -> np.ndarray:
        page.wait_for_timeout(500)
        before = self.reading
        page.wait_for_timeout(seconds * 1e3)
        return self.reading - before


def tick_times(page: Page, mode: str, laps: int, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Wall and CPU seconds for a tick, with the page closed and with it open."""
    stopwatch, urls, (closed, opened) = Stopwatch(), SimpleQueue[str](), np.zeros((2, 3))
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor() as pool:
        options = Options(mode, out=Path(temporary), report=False)
        run = pool.submit(launch_live, load_scenario("alc-step", SETTINGS), options, [stopwatch], urls.put)
        url = urls.get(timeout=60)
        try:
            for _ in range(laps):
                page.goto(url)
                page.wait_for_selector("#cost:visible", timeout=120_000)
                opened += stopwatch.lap(page, seconds)
                page.goto("about:blank")
                closed += stopwatch.lap(page, seconds)
        finally:
            stopwatch.order({"order": "abort", "status": "interrupted", "message": "measured"})
        if (message := run.result().summary["message"]) != "measured":
            raise RuntimeError(message)
    return closed[1:] / closed[0], opened[1:] / opened[0]


def measure(quick: bool) -> Iterator[Figure]:
    laps, seconds = (1, 1.0) if quick else (4, 3.0)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        closed, opened = tick_times(page, "realtime", laps, seconds)
        yield Figure("live, real time: the plant's CPU time for a tick, page closed", closed[1] * 1e6, "us")
        yield Figure("live, real time: added by an open page", 100 * (opened[1] / closed[1] - 1), "%")
        closed, opened = tick_times(page, "lockstep", laps, seconds)
        yield Figure("live, lockstep: wall time for a tick, page closed", closed[0] * 1e6, "us")
        yield Figure("live, lockstep: added by an open page", 100 * (opened[0] / closed[0] - 1), "%")
        yield Figure("live, lockstep: added to the plant's CPU time", 100 * (opened[1] / closed[1] - 1), "%")


if __name__ == "__main__":
    main(measure)
