"""The plant as a child of the launcher: its console is the pair of pipes between the two."""

import asyncio
import contextlib
import json
import os
import threading
from importlib import import_module
from queue import SimpleQueue
from typing import IO

from gridloop.common.platform import on_termination
from gridloop.runtime.briefing import Preview, SavedScenario, receive, receive_brief
from gridloop.runtime.console import Console, News, Order
from gridloop.runtime.plant_process import run_plant
from gridloop.runtime.precise_loop import PreciseLoop

GRACE_SECONDS = 5.0  # to store the run after the launcher has gone


def be_plant(pipe: IO[bytes]) -> None:
    news = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a print in a user's file must not pass for news
    orders: SimpleQueue[Order] = SimpleQueue()

    def tell(item: News) -> None:
        with contextlib.suppress(OSError):
            news.write(json.dumps(item).encode() + b"\n")
            news.flush()

    def listen() -> None:
        for text in pipe:
            orders.put(json.loads(text))
        orders.put({"order": "abort", "status": "interrupted", "message": "the launcher went away"})
        threading.Event().wait(GRACE_SECONDS)
        os._exit(1)

    preview = Preview(**receive(pipe))
    # The slow imports of the physics are done now, while the launcher checks the scenario.
    import_module("gridloop.plant.ac.model" if preview.model == "ac" else "gridloop.plant.swing.exact")
    preview.read_case()
    scenario = SavedScenario(**receive(pipe)).load()
    brief = receive_brief(pipe)
    threading.Thread(target=listen, daemon=True).start()
    # A service manager signals every process of a run.
    open_ended = brief.realtime and scenario.realtime.open_ended
    stop: Order = {"order": "abort", "status": "interrupted", "message": "stopped by the user"}
    on_termination(lambda: orders.put({"order": "finish"} if open_ended else stop))
    folder, console = scenario.origin.path.parent, Console(orders, tell)
    # The selector loop is the only one with add_reader on every system.
    loop = PreciseLoop() if brief.realtime else asyncio.SelectorEventLoop()
    loop.run_until_complete(
        run_plant(scenario, folder, console, brief.broker, brief.run, brief.realtime, brief.patient)
    )
    os._exit(0)
