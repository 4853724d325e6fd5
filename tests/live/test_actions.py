"""The server of a live run, as the page and other local programs meet it."""

import json
import socket
import tomllib

import numpy as np
import pytest
from support import wait_until

import gridloop

STEP = {"kind": "load_step", "buses": [16], "power": 0.5}
EVENTS = [
    STEP,
    {"kind": "set_links", "links": "peer", "delay": 0.08, "loss": 0.1},
    {"kind": "set_links", "links": "measurement", "delay": 0.03},
    {"kind": "set_noise", "quantity": "frequency", "noise": 0.001},
    {"kind": "line_trip", "line": "16-17"},
    {"kind": "generator_trip", "machine": "30_1"},
    {"kind": "line_close", "line": "16-17"},
    {"kind": "agent_stop", "group": "alc", "buses": "3-4"},
    {"kind": "agent_restart", "group": "alc", "buses": "3"},
]


def test_every_action_is_saved_and_repeats_exactly(live, simulate):
    client = live("alc-step", {"events": []}, "lockstep")
    times = []
    for event in EVENTS:
        times.append(client.act(event=event)["event"]["time"])
        if len(times) % 2:  # the others share a tick with the next
            client.pause_after(times[-1] + 0.1)
    assert client.state()["ailing"] == {"alc/4": "stopped"}
    run = client.finish()

    saved = run.folder / "scenario.toml"
    events = tomllib.loads(saved.read_text())["events"]
    assert [(one["kind"], one["time"]) for one in events] == [
        (one["kind"], t) for one, t in zip(EVENTS, times, strict=True)
    ]
    assert run.status == "completed"
    assert simulate(saved).digest == run.digest


def test_the_state_is_what_the_run_recorded(live):
    client = live("alc-step", {"record_every": 0.02})
    now = client.pause_after(3.0)
    wait_until(lambda: client.state()["costs"]["alc"][-1][0] > 1.1, "a cost after the load step")
    state, scene = client.state("agent=16"), client.request("/scene")[1]
    run = client.finish()

    frequency, load = run["frequency"], run["load"]
    times = np.array([point[0] for point in state["figures"]["load"]])
    rows = np.searchsorted(frequency.time, times)
    assert np.diff(times) == pytest.approx(0.1)
    assert now - 0.1 < times[-1] + 1e-9 <= now + 0.02
    assert [value for _, value in state["figures"]["load"]] == pytest.approx(load.values[rows].sum(axis=1))
    assert min(min(point[1:]) for point in state["figures"]["frequency"]) == pytest.approx(
        frequency.values[: rows[-1] + 1].min()
    )
    assert [value for _, value in state["agent"]["load"]] == pytest.approx(load[16][rows], abs=1e-6)
    time, cost, optimum = state["costs"]["alc"][-1]
    weights = np.r_[[1.0] * 5, [5.0] * 34]
    assert cost == pytest.approx(weights @ load.values[np.searchsorted(load.time, time)] ** 2, rel=1e-5)
    assert optimum == pytest.approx(5 * 0.4**2 + 24 * 5 * (2 / 24) ** 2, rel=1e-4)  # five at their limit, 24 share 2 pu
    flows = dict(zip((line["name"] for line in scene["lines"]), scene["initial_flows"], strict=True))
    assert abs(flows["2-30"]) == pytest.approx(2.5, abs=0.01)  # all that the machine at bus 30 makes


def test_invalid_and_foreign_actions_change_nothing(live, tmp_path):
    client = live("alc-step")
    client.act(event={"kind": "line_trip", "line": "16-17"})
    before = (tmp_path / "live/scenario.toml").read_bytes(), client.state()["events"]

    for action, message in [
        ({"event": STEP | {"buses": [99]}}, "no bus 99"),
        ({"event": STEP | {"power": "much"}}, "power"),
        ({"event": STEP | {"powr": 1}}, "did you mean 'power'"),
        ({"event": {"kind": "line_trip", "line": "1-38"}}, "no line"),
        ({"event": {"kind": "line_trip", "line": "16-17"}}, "16-17"),
        ({"event": {"kind": "set_links", "links": "peer", "loss": 2}}, "loss"),
        ({"event": {"kind": "agent_stop", "group": "alc", "coordinator": True}}, "no coordinator"),
        ({"event": {"kind": "load_profile", "buses": [1], "file": "x.csv"}}, "cannot add"),
        ({"event": [STEP]}, "an action is"),
        ({"paused": "no"}, "an action is"),
    ]:
        assert message in client.act(**action)["error"]
    good = json.dumps({"event": STEP})
    for status, body, headers in [
        (403, good, {"X-Token": None}),
        (403, good, {"X-Token": "wrong\N{LATIN SMALL LETTER E WITH ACUTE}"}),
        (403, good, {"Origin": None}),
        (403, good, {"Origin": "http://127.0.0.1:1"}),
        (403, good, {"Host": "grid.example", "Origin": "http://grid.example"}),
        (400, good.replace("0.5", "NaN"), {}),
        (400, b"\xff", {}),
        (400, "[" * 10_000, {}),
        (400, "", {"Content-Length": "99999999"}),
    ]:
        assert client.request("/action", body, **headers)[0] == status
    assert [client.request(path, **{"X-Token": None})[0] for path in ("/scene", "/state")] == [403, 403]
    assert [client.request(path)[0] for path in ("/../page.py", "/state?after=soon")] == [404, 400]

    assert client.address.hostname == "127.0.0.1"
    assert client.state()["paused"]
    assert ((tmp_path / "live/scenario.toml").read_bytes(), client.state()["events"]) == before


def test_a_stalled_or_vanished_browser_holds_up_nothing(live, capfd):
    client = live("alc-step")
    address = (client.address.hostname, client.address.port)
    request = f"GET /state?agent=1 HTTP/1.1\r\nHost: localhost\r\nX-Token: {client.address.fragment}\r\n\r\n".encode()
    with socket.create_connection(address) as half_sent, socket.create_connection(address) as never_reads:
        half_sent.sendall(request[:20])
        never_reads.sendall(request)
        with socket.create_connection(address) as gone:
            gone.sendall(request)
        client.pause_after(client.state()["time"] + 5)
        assert client.finish().status == "completed"
    assert capfd.readouterr().err == ""
    with pytest.raises(ConnectionRefusedError):
        client.state()


def test_python_serves_the_page_too_and_the_signals_stay_the_same(simulate, capsys):
    run = gridloop.run("droop", mode="inprocess", set={"duration": 1.5}, live=True)
    assert capsys.readouterr().out.startswith("Live page: http://127.0.0.1:")
    assert run.digest == simulate("droop", {"duration": 1.5}).digest
