import pytest

from gridloop.live.health import ailing_agents, link_rates
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster


def test_agents_are_stopped_by_events_and_silent_when_their_host_falls_behind():
    events = [
        {"kind": "agent_restart", "time": 4.0, "group": "droop", "buses": [30]},
        {"kind": "agent_stop", "time": 2.0, "group": "droop", "buses": [30, 31]},
        {"kind": "agent_stop", "time": 9.0, "group": "droop"},
    ]
    scenario = load_scenario("droop", {"events": events, "agents.droop.buses": "30-33"})
    hosts = {
        "host-1": {"agents": ["droop/30", "droop/31", "droop/32"], "heard": 4.98, "out": False},
        "host-2": {"agents": ["droop/33"], "heard": 3.0, "out": False},
    }
    found = ailing_agents(roster(scenario), scenario.events, {"time": 5.0, "hosts": hosts}, 0.01)
    assert found == {"droop/31": "stopped", "droop/33": "silent"}


def test_link_rates_count_only_recent_messages():
    idle = {"sent": 5, "delay/0": 5}
    first = {"time": 1.0, "links": {"peer": {"sent": 900, "delay/1": 900}, "command": idle}}
    last = {"time": 3.0, "links": {"peer": {"sent": 1000, "lost": 20, "delay/1": 900, "delay/5": 80}, "command": idle}}
    assert link_rates([first, last], 0.01) == {
        "peer": {"rate": 50.0, "delay": pytest.approx(0.05), "loss": 0.2},
        "command": {"rate": 0.0, "delay": None, "loss": None},
    }
