"""A run with its live page: the plant's news go to the page, and the page's actions become orders."""

import sys
import threading
import webbrowser
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from gridloop.common.errors import InputError, suggest
from gridloop.common.platform import has_desktop
from gridloop.live.feed import Feed
from gridloop.live.server import PageServer
from gridloop.results.run import Run
from gridloop.runtime.console import News, Order, Watcher
from gridloop.runtime.launcher import Options, launch
from gridloop.scenarios.schema import Scenario

# None of these names a file, which the run folder would lack.
EVENT_KINDS = (
    "load_step",
    "line_trip",
    "line_close",
    "generator_trip",
    "set_links",
    "set_noise",
    "agent_stop",
    "agent_restart",
)
ANSWER_SECONDS = 15.0


def announce(url: str) -> None:
    """Print the page's address. At a terminal on a desktop, open it too."""
    print(f"Live page: {url}", flush=True)
    # Without a display, webbrowser would start a text browser in this terminal.
    if has_desktop() and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def launch_live(
    scenario: Scenario, options: Options, watchers: Sequence[Watcher] = (), show: Callable[[str], None] = announce
) -> Run:
    """Launch a run with its page. `show` is given the page's address before the plant starts."""
    page = _LivePage(show)
    try:
        return launch(scenario, options, [page, *watchers])
    finally:
        page.close()


class _LivePage(Watcher):
    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show
        self._server: PageServer | None = None
        self._ids = count()
        self._answers: dict[int, SimpleQueue[News]] = {}

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        self._feed, self._order = Feed(folder, scenario), order
        self._server = PageServer(self._feed, self._act)
        self._show(self._server.url)

    def news(self, news: News) -> None:
        if "status" in news:
            self._feed.take_status(news["status"])
        if "event" in news:
            self._feed.take_event(news["event"])
        if answers := self._answers.get(news.get("answer", -1)):
            answers.put(news)

    def ended(self) -> None:
        if self._server:
            self._feed.read_last_rows()
        for answers in self._answers.copy().values():
            answers.put({"error": "the run is over"})

    def close(self) -> None:
        if self._server:
            self._feed.conclude()
            self._server.stop()

    def _act(self, action: Any) -> dict[str, Any]:
        if not self._feed.running:
            raise InputError("the plant is not running")
        match action:
            case {"event": {"kind": str(kind)} as event}:
                if kind not in EVENT_KINDS:
                    raise InputError(f"the page cannot add an event of kind {kind!r}; {suggest(kind, EVENT_KINDS)}")
                return {"event": self._add_event(event)}
            case {"paused": bool(paused)}:
                self._order({"order": "pause", "paused": paused})
            case {"finish": True}:
                self._order({"order": "finish"})
            case _:
                raise InputError('an action is {"event": {"kind": ...}}, {"paused": true or false} or {"finish": true}')
        return {}

    def _add_event(self, event: dict[str, Any]) -> Any:
        number = next(self._ids)
        self._answers[number] = SimpleQueue()
        try:
            self._order({"order": "event", "id": number, "event": event})
            answer = self._answers[number].get(timeout=ANSWER_SECONDS)
        except Empty:
            raise InputError("the plant has not answered yet; if it takes the event, the list will show it") from None
        finally:
            del self._answers[number]
        if "error" in answer:
            raise InputError(answer["error"])
        return answer["event"]
