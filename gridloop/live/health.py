"""How the agents and the links are doing, from the plant's status and the events so far."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import Any

from gridloop.agents.events import AgentRestart, AgentStop
from gridloop.results.metrics import link_metrics
from gridloop.scenarios.roster import Seat

SILENT_SECONDS = 0.5  # beyond an agent's period

Status = dict[str, Any]  # as the plant's console tells it


def ailing_agents(seats: list[Seat], events: list[Any], status: Status, step: float) -> dict[str, str]:
    """The agents that are not running: "stopped" by an event, or "silent" if their host is out or far behind."""
    now = status["time"]
    heard = {
        name: -inf if host["out"] else host["heard"] for host in status["hosts"].values() for name in host["agents"]
    }
    ailing = {
        seat.name: "silent" for seat in seats if now - heard.get(seat.name, 0.0) > seat.period * step + SILENT_SECONDS
    }
    stopped: dict[str, bool] = {}
    for event in sorted(events, key=lambda event: event.time):
        if isinstance(event, AgentStop | AgentRestart) and event.time <= now:
            stopped |= {
                seat.name: isinstance(event, AgentStop) for seat in seats if event.concerns(seat.group, seat.address)
            }
    return ailing | {name: "stopped" for name in stopped if stopped[name]}


def link_rates(statuses: Sequence[Status], step: float) -> dict[str, dict[str, float | None]]:
    """For each class of links, over these statuses: messages a second, the mean delay in s, and the share lost."""
    first, last = statuses[0], statuses[-1]
    rates: dict[str, dict[str, float | None]] = {}
    for link_class, counts in last["links"].items():
        recent = link_metrics(Counter(counts) - Counter(first["links"].get(link_class, {})), step)
        sent = recent["sent"]
        rates[link_class] = {
            "rate": sent / (last["time"] - first["time"]) if sent else 0.0,
            "delay": float(recent["delay"]["mean"]) if "delay" in recent else None,
            "loss": recent["lost"] / sent if sent else None,
        }
    return rates
