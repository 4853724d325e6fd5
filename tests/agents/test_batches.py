"""A batch is judged by its twin: the same controller written as an ordinary agent."""

import re
import textwrap

import msgpack
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joined_parts import JoinedRun

import gridloop
from gridloop import Batch, InputError
from gridloop.agents.payloads import MAX_BYTES
from gridloop.broker.frames import Bundle, Post
from gridloop.core.mail import framed
from gridloop.scenarios.store import FILE
from gridloop.testing import Bench

TWINS = """
import numpy as np
from gridloop import Agent, Batch


class Plain(Agent):
    gain: float = 1

    def start(self):
        self.steps, self.sum, self.events = 0, 0.0, 0

    def step(self, tick):
        heard = sum(one["level"] * (1 + one["count"] % 3) + 1e-4 * tick.ages[bus] for bus, one in tick.inbox.items())
        flows = sum(flow * (bus not in tick.open_lines) for bus, flow in tick.flows.items())
        level = tick.frequency + 0.05 * heard + 1e-3 * flows + 1e-3 * tick.age + 0.01 * len(tick.tripped)
        self.steps, self.sum = self.steps + 1, self.sum + level
        for bus in self.neighbours:
            if (self.steps + bus) % 4:
                tick.send({"level": level * (1 + bus / 100), "count": self.steps, "own": tick.voltage}, to=bus)
        if (self.steps + self.bus) % 2:
            tick.set_load(self.gain * level, 1e-3 * self.events)
            tick.record("level", level)
        tick.set_generation(-0.01 * self.sum + 1e-3 * (tick.demand + tick.load + tick.rocof))

    def notify(self, event):
        self.events += 1

    def report(self):
        return {"sum": self.sum, "steps": self.steps}


class Arrays(Batch):
    gain: float = 1
    message = {"level": float, "count": int, "own": float}

    def start(self):
        self.steps, (self.sum, self.events) = 0, np.zeros((2, len(self.bus)))

    def step(self, tick):
        links, inbox, ages = self.links, tick.inbox, np.where(tick.heard, tick.ages, 0.0)
        heard = links.total(inbox["level"] * (1 + inbox["count"] % 3) + 1e-4 * ages)
        flows = self.lines.total(tick.flows * ~tick.open_lines)
        tripped = np.array([len(tick.tripped.get(at, ())) for at in range(len(self.bus))])
        level = tick.frequency + 0.05 * heard + 1e-3 * flows + 1e-3 * tick.age + 0.01 * tripped
        self.steps, self.sum = self.steps + 1, self.sum + level
        tick.send_on_links(
            level=level[links.agent] * (1 + links.to / 100),
            count=self.steps,
            own=tick.voltage[links.agent],
            where=(self.steps + links.to) % 4 > 0,
        )
        tick.set_load(self.gain * level, 1e-3 * self.events, where=(acting := (self.steps + self.bus) % 2 > 0))
        tick.record("level", level, where=acting)
        tick.set_generation(-0.01 * self.sum + 1e-3 * (tick.demand + tick.load + tick.rocof))

    def notify(self, event, concerned):
        self.events += concerned

    def report(self):
        return {"sum": self.sum, "steps": [self.steps] * len(self.bus)}
"""
SCENARIO = """
duration = 1.0
seed = 3
plant = { case = "ieee39", damping = 1.0 }
events = [{ kind = "load_step", time = 0.01, buses = [3], power = 2.0 }]
agents.own = { kind = "twins.py:Arrays", buses = "all", period = 0.02, by_bus.gain = { "2-5" = 0.5 } }
"""
STEP = {"kind": "load_step", "time": 0.01, "buses": [3], "power": 2.0}
PLAIN = {"agents.own.kind": "twins.py:Plain"}
ROUGH = {
    "links.peer": {"delay": 0.02, "jitter": 0.08, "loss": 0.2, "duplication": 0.2, "noise": 0.001},
    "links.measurement": {"jitter": 0.03, "loss": 0.1},
    "events": [
        STEP,
        {"kind": "line_trip", "time": 0.2, "line": "3-4"},
        {"kind": "generator_trip", "time": 0.3, "machine": "30_1"},
        {"kind": "agent_stop", "time": 0.21, "group": "own", "buses": [1, 4, 20]},
        {"kind": "devices_leave", "time": 0.4, "group": "own", "buses": "4-20"},
        {"kind": "agent_restart", "time": 0.5, "group": "own", "buses": [1, 4, 9]},
        {"kind": "agent_restart", "time": 0.71, "group": "own", "buses": [4, 16]},
        {"kind": "partition", "time": 0.6, "duration": 0.1, "area": 3},
        {"kind": "false_data", "time": 0.3, "duration": 0.2, "links": "peer", "offset": 0.01, "factor": 2.0},
        {"kind": "false_data", "time": 0.8, "links": "peer", "replay": 0.2},
    ],
}


@pytest.fixture
def twins(write):
    write("twins.py", TWINS)
    return write("twins.toml", SCENARIO)


@pytest.fixture
def batch(own):
    """A scenario whose group runs the batch with this body."""
    return lambda body, **keys: own(body, preamble="import numpy as np\nfrom gridloop import Batch as Agent", **keys)


@pytest.mark.parametrize("settings", [{}, ROUGH, {"agents.own.graph": "none"}], ids=["clean", "rough", "alone"])
def test_a_batch_gives_the_run_of_its_twin(twins, simulate, settings):
    arrays, plain = simulate(twins, settings), simulate(twins, settings | PLAIN)
    assert arrays.status == "completed", arrays.summary["message"]
    assert arrays.digest == plain.digest
    arrays.summary["groups"]["own"]["kind"] = plain.summary["groups"]["own"]["kind"]
    for key in ("link_counts", "groups", "activity"):
        assert arrays.summary[key] == plain.summary[key]
    traces = [pq.read_table(run.folder / "traces.parquet") for run in (arrays, plain)]
    assert traces[0].num_rows > 500
    assert len({frozenset(zip(*table.to_pydict().values(), strict=True)) for table in traces}) == 1


def test_the_digest_does_not_depend_on_placement(twins, simulate):
    digest = simulate(twins, ROUGH).digest
    assert JoinedRun(twins, ROUGH, realtime=False).finish().digest == digest  # one agent, and all the others
    assert simulate(twins, ROUGH, mode="lockstep", processes=3).digest == digest


def test_late_mail_is_treated_as_for_its_twin(twins):
    def digest(settings):
        return JoinedRun(twins, settings, lag=lambda _, frame: 5 * (isinstance(frame, Post) and frame.tick % 6 == 0))

    arrays, plain = digest({}).finish(), digest(PLAIN).finish()
    assert arrays.summary["timing"]["missed"]["messages"] > 0
    assert arrays.digest == plain.digest


def test_a_device_can_play_an_agent_of_a_batch(batch, simulate):
    scenario = batch("""
        message = {"level": float}
        def step(self, tick):
            level = tick.frequency + self.links.total(tick.inbox["level"]) / 4
            tick.send(level=level)
            tick.set_load(level)
    """)

    def device(sample):
        level = sample["frequency"] + sum(one["level"] for one in sample["inbox"].values()) / 4
        return {"load": level, "send": {"level": level}}

    played = JoinedRun(scenario, {"agents.own.external": [2]}, realtime=False, device=device).finish()
    assert played.digest == simulate(scenario).digest
    junk = JoinedRun(scenario, {"agents.own.external": [2]}, realtime=False, device=lambda _: {"send": [1.0]}).finish()
    assert "bus 2 sent [1.0], not a message with level (float)" in junk.summary["message"]


def test_a_batch_talks_with_a_coordinator_through_ordinary_ticks(own, simulate):
    centre = """
        from gridloop import Batch
        class Centre(Agent):
            def step(self, tick): tick.send(sum(tick.inbox.values()))
        class Arrays(Batch):
            def step(self, tick):
                tick.set_load(99.0)
                for at in range(len(self.bus)): Own.step(self, tick.of(at))
    """
    body = """
        def step(self, tick):
            tick.send(tick.frequency, to="coordinator")
            tick.set_load(tick.inbox.get("coordinator", 0.0))
    """
    scenario = own(body, 'coordinator.kind = "own.py:Centre"', centre)
    plain = simulate(scenario)
    assert plain["load"].last().any()
    assert simulate(scenario, {"agents.own.kind": "own.py:Arrays"}).digest == plain.digest
    with pytest.raises(InputError, match="coordinator: is one agent"):
        simulate(scenario, {"agents.own.coordinator.kind": "own.py:Arrays"})


@pytest.mark.parametrize(
    ("action", "status", "complaint"),
    [
        ("tick.set_load(tick.frequency.mean())", "failed", "own/2 failed at 0.02 s .*\n.*acts differently alone"),
        ("tick.send(level=np.roll(tick.frequency, 1))", "failed", "acts differently alone"),
        ("tick.set_load(np.random.random(len(self.bus)))", "failed", "acts differently alone"),
        ("tick.set_load(np.where(self.bus == 3, np.nan, 0))", "diverged", "own/3 .* its load command reached nan"),
        ("tick.send(level=1e7 * (self.bus == 3))", "diverged", "own/3 .* its message reached 1e\\+07"),
        ("tick.set_load(tick.flows)", "failed", r"own/1-3 failed(?s:.*)a number for each agent \(3 here\)"),
        ("tick.send(price=1.0)", "failed", r"sent the fields \['price'\], and its class declares \['level'\]"),
        ("tick.set_load(1.0, where=self.bus)", "failed", "must hold True or False"),
        ("tick.set_load(tick.frequency[2])", "failed", "IndexError(?s:.*)was stepped alone"),
        ("tick.record('mean', tick.frequency.mean())", "failed", "acts differently alone"),
        ("tick.set_load(1.0 * (self.bus == 2).any())", "failed", "own/1 (?s:.*)acts differently alone"),
        ("tick.set_load(tick.inbox.get('coordinator', 0.0))", "failed", r"message is in tick.of\(position\).inbox"),
        ("tick.send(tick.frequency)", "failed", "sends fields by name"),
        ("tick.send(level=1.0, to=2)", "failed", "chooses receivers with send_on_links"),
        ("self.random.normal()", "failed", r"write \[stream.normal\(\) for stream"),
        ("tick.of(16)", "failed", "takes an agent's position"),
        ("tick.load = 1.0", "failed", "tick.load is a measurement"),
        ("tick.of(0).send(1.0)", "failed", "sends only with to="),
        ("self.links.total(tick.frequency)", "failed", r"each link or line \(4 here\)"),
    ],
)
def test_a_mistake_is_named(batch, simulate, action, status, complaint):
    run = simulate(batch(f'message = {{"level": float}}\ndef step(self, tick): {action}'))
    assert run.status == status
    assert re.search(complaint, run.summary["message"])


def test_a_bad_declaration_is_refused(batch, refusal, simulate):
    assert "Own.message must give each field" in refusal(batch('message = ["level"]\ndef step(self, tick): pass'))
    assert "Own.lines is set by gridloop" in refusal(batch("lines: int = 3\ndef step(self, tick): pass"))
    shares = simulate(batch("def step(self, tick): pass\ndef report(self): return {'a': self.bus / self.bus.sum()}"))
    assert "reports differently alone" in shares.summary["message"]
    assert "needs a method step" in refusal(batch("pass"))
    run = simulate(batch("def step(self, tick): pass\ndef report(self): return {'total': 1.0}"))
    assert "'total' must be an array or a list with an entry for each agent" in run.summary["message"]


def test_parameters_become_columns_and_each_agent_draws_from_its_own_stream(batch, own, simulate):
    keys = 'weights = [1.0, 2.0]\nlabel = "a"\nby_bus.label = { 2 = "b" }'
    declared = "weights: np.ndarray\nlabel: str\nscale: float = 2\nasync def step(self, tick): pass\n"
    report = """
        def report(self):
            self.scale /= 4
            draws = [stream.random() for stream in self.random]
            return {"last": self.weights[:, -1] * self.scale, "label": self.label, "draw": draws}
    """
    arrays = simulate(batch(declared + textwrap.dedent(report), keys=keys))
    plain = simulate(own("def step(self, tick): pass\ndef report(self): return {'draw': self.random.random()}"))
    reports, drawn = (
        msgpack.unpackb((run.folder / "agents.msgpack").read_bytes(), strict_map_key=False) for run in (arrays, plain)
    )
    assert reports["own"] == {
        bus: {"last": 1.0, "label": label} | drawn["own"][bus] for bus, label in zip((1, 2, 3), "aba", strict=True)
    }


def test_a_parameter_is_never_silently_taken_for_one_agents_value(batch, simulate):
    declared = 'mode: str = "on"\ncap: float | None = None\npair: tuple[int, int] = (1, 2)\ndef step(self, tick): '
    scenario = batch(declared + 'tick.set_load(np.where(self.mode == "on", 0.5, 0.0) + (self.cap is None))')
    run = simulate(scenario, {"agents.own.by_bus.mode": {"2": "off"}})
    assert run["load"].last()[:3].tolist() == [1.5, 1.0, 1.5]
    run = simulate(batch(declared + "tick.set_load(self.cap)"), {"agents.own.by_bus.cap": {"1": 1.0}})
    assert "own/2 diverged" in run.summary["message"]
    run = simulate(batch(declared + "tick.set_load(1.0 * (self.pair == (1, 2)))"))
    assert "a list with an entry for each agent" in run.summary["message"]


class Averaging(Batch):
    gain: float = 2.0
    message = {"level": float}

    def step(self, tick):
        level = (tick.frequency + self.links.total(tick.inbox["level"])) / (1 + self.links.total(tick.heard))
        tick.send(level=level)
        tick.set_load(self.gain * level + self.lines.total(tick.open_lines))
        tick.record("age", self.links.total(np.where(tick.heard, tick.ages, 0)))


def test_a_bench_steps_a_batch_of_one():
    bench = Bench(Averaging, bus=5, period=0.1, neighbours=[4, 6], gain=3.0)
    done = bench.step(frequency=0.1, inbox={4: {"level": 0.3}}, open_lines=[6])
    assert done.load == pytest.approx(1.6)
    assert done.sent == {4: {"level": 0.2}, 6: {"level": 0.2}}
    assert done.traces == {"age": pytest.approx(0.1)}
    for junk in ({"level": "1.5"}, {"level": None}, {}, {"level": 1.0, "more": 2.0}):
        with pytest.raises(ValueError, match="not a message with level"):
            bench.step(inbox={4: junk})


def test_a_class_runs_from_python_and_its_folder_repeats_it(tmp_path, simulate):
    agents = {"mine": {"kind": Averaging, "buses": "1-9", "period": 0.05}}
    scenario = {"duration": 0.5, "plant": {"case": "ieee39"}, "events": [STEP], "agents": agents}
    run = gridloop.run(scenario, mode="inprocess", out=tmp_path / "mine")
    assert run["load"].last().any()
    assert simulate(run.folder / FILE).digest == run.digest


@given(st.lists(st.tuples(st.integers(1, 90_000), st.integers(1, 40)), min_size=1, max_size=3))
def test_bundles_of_any_size_fit_their_frames_and_lose_nothing(sizes):
    random = np.random.default_rng(1)
    bundles = [
        Bundle(number, random.bytes(8 * count), random.bytes(width * count))
        for number, (count, width) in enumerate(sizes)
    ]
    posts = [post for _, post in framed(0, {}, {"host": bundles})]
    assert all(sum(len(one.addresses) + len(one.records) for one in post.bundles) <= MAX_BYTES for post in posts)
    for whole, (_, width) in zip(bundles, sizes, strict=True):
        parts = [one for post in posts for one in post.bundles if one.batch == whole.batch]
        assert all(8 * len(one.records) == width * len(one.addresses) for one in parts)
        assert b"".join(one.addresses for one in parts) == whole.addresses
        assert b"".join(one.records for one in parts) == whole.records
