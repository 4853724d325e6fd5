"""The packed form for small boards, and repeated samples."""

import asyncio
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from joined_parts import JoinedRun

from gridloop.broker.address import BrokerAddress
from gridloop.broker.device_frames import Dropped
from gridloop.broker.frames import PLANT
from gridloop.broker.packed_frames import read_packed_answer
from gridloop.core.plant_side import PlantSide
from gridloop.runtime.device_line import DeviceLine
from gridloop.runtime.surroundings import NoRecord
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster

FIELDS = ("time", "frequency", "voltage", "generation", "demand", "load", "rocof", "angle", "age")


def test_a_packed_sample_holds_what_the_manual_says(small_scenario):
    samples = []
    settings = {"agents.droop.external": [16], "links.measurement.delay": 0.03, "plant.model": "sine"}
    joined = JoinedRun(small_scenario, settings, device=lambda s: samples.append(s) or ({} if s["tick"] < 0 else None))
    joined.run_to(40)
    packed = [struct.unpack("<BBxxi10f", data) for _, _, topic, data in joined.published if topic == "packed"]
    assert len(packed) == len(samples) == 22
    for record, sample in zip(packed, samples, strict=True):
        assert record == pytest.approx(
            (1, int("start" in sample), sample["tick"], *map(sample.get, FIELDS), 0.02), rel=1e-6
        )
    joined.side.handle_device("droop-16", struct.pack("<Bxxxi3f", 1, 40, 0.5, 0.25, -1.0))
    joined.published.clear()
    joined.run_to(42)
    assert joined.side.actuators.held[3].tolist() == [0.5, 0.25, -1.0]
    assert [topic for _, _, topic, _ in joined.published] == ["packed"]


def test_a_device_of_version_1_is_sent_nothing_new_under_sample(small_scenario):
    joined = JoinedRun(small_scenario, {"agents.droop.external": [16]}, device=lambda sample: {})
    joined.run_to(10)
    assert {topic for _, _, topic, _ in joined.published} == {"sample/json", "sample/msgpack", "packed"}
    assert {topic for tick, _, topic, _ in joined.published if tick} == {"sample/msgpack"}


@pytest.mark.parametrize(("letter", "fits"), [("x", True), ("é", False)])
def test_every_packed_packet_fits_or_the_fix_is_given(letter, fits, capsys):
    name, published = letter * 64, []
    group = {"external": True, "buses": [39], "period": 0.1}
    scenario = load_scenario({"duration": 1.0, "plant": {"case": "ieee39"}, "agents": {name: group}})
    side = PlantSide(scenario, roster(scenario), NoRecord())

    async def invite():
        line = DeviceLine(side, side.bridge, BrokerAddress("127.0.0.1", 1), name, lambda: None)  # never opened
        line.connection.publish = lambda *messages: published.extend(messages)
        line.announce()
        line.remind()
        published.extend(line.farewells())

    asyncio.run(invite())
    sizes = [7 + len(topic.encode()) + len(data) for topic, data in published if topic.endswith("/packed")]
    assert sizes == ([210, 210] if fits else [])
    assert ("shorten the name of the run or the group by 82 bytes" in capsys.readouterr().err) != fits


@given(st.binary(min_size=19, max_size=19) | st.binary(max_size=40))
def test_any_packed_answer_is_in_range_or_dropped(rest):
    try:
        answer = read_packed_answer(b"\x01" + rest)
    except Dropped as dropped:
        assert dropped.reason == ("not_finite" if len(rest) == 19 else "malformed")
    else:
        assert len(rest) == 19
        assert all(abs(value) <= 1e6 for value in (answer.load, answer.reactive, answer.generation))


def test_repeats_and_the_answers_to_them_change_nothing(small_scenario, simulate):
    """Samples are lost, and the answer to a repeat comes ticks later, with other numbers in it."""
    draw, again = random.Random(1), []

    def device(sample):
        if sample["tick"] >= 0 and draw.random() < 0.4:
            return None
        return {"load": 10.0 * sample["frequency"] + 0.1 * sum(sample["inbox"].values()), "send": sample["frequency"]}

    joined = JoinedRun(small_scenario, {"agents.droop.external": [2]}, False, device=device)
    while joined.side.tick < joined.side.last_tick:
        if again and draw.random() < 0.3:
            joined.answer("droop-2", {"tick": again.pop(0), "load": 9.0, "send": 9.0})
        while joined.side.awaited:
            joined.side.bridge.remind()
            joined.send(PLANT, [])
            again.append(joined.side.tick)
        joined.run_to(joined.side.tick + 1)
    run = joined.finish()
    assert run.digest == simulate(small_scenario).digest
    assert run.summary["transport"]["answered_again"] > 10
    assert not any("dropped" in line for line in run.summary["verdict"])
