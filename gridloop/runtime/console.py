"""How a person, or the launcher, watches and steers a running plant. Orders and news are plain JSON data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from gridloop.scenarios.schema import Scenario

News = dict[str, Any]
"""{"status": {...}} about ten times a second, {"answer": ID, "event": {...}} or {"answer": ID, "error": TEXT}.

A status holds `time`, `duration`, `open_ended`, `paused`, `missed_deadlines`, `lateness` and the newest `outages` (both
as in the summary), `links` (counters by class) and `hosts` (for each host and device, its `agents` by name, whether it
is `out`, and `heard`, the time of the last tick that it answered). The plant sends a host's `agents` only when they are
new, since there may be thousands; `relay_to` puts them back into every status that watchers get.

{"unrecorded": TEXT} is the plant's last word if it could not write in the folder how the run ended.
"""

Order = dict[str, Any]
"""One of:

- {"order": "event", "id": ID, "event": {...}}: an event without its `time`. It is timed, saved and answered.
- {"order": "pause", "paused": BOOL}
- {"order": "finish"}: complete the run now, and save this as its duration.
- {"order": "abort", "status": "failed" or "interrupted", "message": TEXT}
"""


@dataclass
class Console:
    """The plant's end: it takes `orders`, and passes its news to `tell`."""

    orders: SimpleQueue[Order]
    tell: Callable[[News], None]


def heed(news: News) -> None:
    """If the plant could not write in the run folder, raise that OSError again at the launcher's end."""
    if "unrecorded" in news:
        raise OSError(news["unrecorded"])


class Watcher:
    """Follows a run at the launcher's end. `news` must return at once; in `inprocess` mode the plant waits for it."""

    def started(self, folder: Path, scenario: Scenario, order: Callable[[Order], None]) -> None:
        """The run folder exists. `order` may be called from any thread."""

    def news(self, news: News) -> None:
        pass

    def ended(self) -> None:
        """The plant has stopped. Its spool is about to become Parquet."""


def relay_to(watchers: Sequence[Watcher]) -> Callable[[News], None]:
    """A function that passes the plant's news on to these watchers."""
    agents: dict[str, list[str]] = {}

    def tell(news: News) -> None:
        heed(news)
        for name, host in news.get("status", {}).get("hosts", {}).items():
            agents[name] = host.setdefault("agents", agents.get(name))
        for watcher in watchers:
            watcher.news(news)

    return tell
