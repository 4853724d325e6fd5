"""Whatever comes off the wire is either the frame that was sent, or counted and dropped."""

import json
import math
import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridloop.broker.device_frames import MAX_ANSWER_BYTES, Dropped, outward, read_answer
from gridloop.broker.endpoint import MAX_FRAME_BYTES, VERSION, Endpoint
from gridloop.broker.frames import Bundle, Commands, Fault, Hello, Ping, Post, Report, Sample, Stop
from gridloop.common.errors import RunFailed

whole = st.integers(0, 2**62)
frames = st.one_of(
    st.builds(Sample, whole, st.binary(), st.binary(), whole),
    st.builds(Post, whole, st.lists(st.tuples(whole, st.none() | st.lists(whole), st.binary()))),
    st.builds(Commands, whole, st.binary(), st.binary(), st.lists(st.text()), st.just([]), whole),
    st.builds(Fault, st.booleans(), st.text(), st.just({})),
    st.builds(Post, whole, st.just([]), st.lists(st.builds(Bundle, whole, st.binary(), st.binary()))),
    st.builds(Stop, whole, whole),
    st.builds(Report, st.binary(), st.booleans()),
)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 9), inner),
    max_leaves=8,
)
payloads = st.recursive(
    st.floats(-1e6, 1e6) | st.integers(-(2**63), 2**63) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.integers(-9, 999) | st.sampled_from(["a", "007"]), inner),
    max_leaves=8,
)
TOPIC = "gridloop/r/to/plant/host"


def party(name, token=7, life=1, lockstep=False):
    endpoint = Endpoint("r", name)
    endpoint.join(token, life, {"plant", "host"}, lockstep)
    return endpoint


def sealed(body, version=VERSION):
    """A frame built from the specification, with another msgpack library."""
    body = msgpack.packb(body)
    return b"\x93" + msgpack.packb(version) + msgpack.packb(zlib.crc32(TOPIC.encode() + body)) + body


@given(st.lists(frames, max_size=5))
def test_frames_arrive_as_they_were_sent(sent):
    host, plant = party("host"), party("plant", lockstep=True)
    assert [plant.unpack(*host.pack("plant", frame)) for frame in sent] == [("host", frame) for frame in sent]
    assert not plant.counts


def test_the_wire_format_is_as_specified():
    assert party("host").pack("plant", Stop(5, 2)) == (TOPIC, sealed([7, 1, 1, 0, ["stop", 5, 2, []]]))


@settings(max_examples=200)
@given(frames, st.data())
def test_a_damaged_frame_is_dropped_and_does_not_shut_out_the_real_one(frame, data):
    plant, (topic, whole) = party("plant", lockstep=True), party("host").pack("plant", frame)
    at = data.draw(st.integers(0, len(whole) - 1))
    flipped = whole[:at] + bytes([whole[at] ^ data.draw(st.integers(1, 255))]) + whole[at + 1 :]
    for damaged in (flipped, whole[:at], whole + b"\0", data.draw(st.binary())):
        assert plant.unpack(topic, damaged) is None
    assert plant.counts.total() == 4
    assert plant.unpack(topic, whole) == ("host", frame)


@settings(max_examples=100)
@given(st.sampled_from(["hello", "sample", "post", "commands", "report", "other"]), st.lists(anything, max_size=7))
def test_a_sealed_frame_of_any_content_is_typed_or_counted(tag, fields):
    plant = party("plant")
    unpacked = plant.unpack(TOPIC, sealed([7, 1, 1, 0, [tag, *fields]]))
    assert type(unpacked[1]).__name__.lower() == tag if unpacked else plant.counts == {"malformed": 1}


@pytest.mark.parametrize(
    ("topic", "data", "reason"),
    [
        (TOPIC, sealed([7, 1, 1, 0, ["ping"]], version=1), "wrong_version"),
        (TOPIC, sealed([8, 1, 1, 0, ["ping"]]), "foreign"),
        ("gridloop/r/to/plant/other", party("other").pack("plant", Ping())[1], "foreign"),
        (TOPIC, party("host").pack("elsewhere", Ping())[1], "malformed"),
        (TOPIC, sealed([7, 1, 1, 0, ["report", bytes(MAX_FRAME_BYTES), True]]), "oversized"),
        (TOPIC, b"\x93\x02\x00" + b"\x91" * 100_000, "malformed"),
        (TOPIC, b"\x93\x02\x00\xdd\xff\xff\xff\xff", "malformed"),
    ],
    ids=range(7),
)
def test_each_drop_is_counted_by_its_reason(topic, data, reason):
    plant = party("plant")
    assert plant.unpack(topic, data) is None
    assert plant.counts == {reason: 1}


@given(st.lists(st.integers(0, 19), min_size=1))
def test_under_any_loss_repetition_and_reordering_frames_only_go_forward(arrivals):
    host, plant = party("host"), party("plant")
    sent = [host.pack("plant", Stop(tick, 0)) for tick in range(20)]
    taken = [one[1].tick for tick in arrivals if (one := plant.unpack(*sent[tick]))]
    assert taken == [tick for at, tick in enumerate(arrivals) if tick > max(arrivals[:at], default=-1)]
    assert plant.counts["lost"] == max(arrivals) + 1 - len(taken)
    assert plant.counts["replayed"] == len(arrivals) - len(taken)


def in_rounds(ends, flying, arrives, rounds):
    """Carry what is `flying` to its end, with all that comes of it and rounds of pings. Gives what each end took."""
    taken = {name: [] for name in ends}
    for _ in range(rounds):
        for topic, data in flying:  # which grows meanwhile
            end = ends[topic.split("/")[3]]
            for _ in range(arrives(data)):
                if (unpacked := end.unpack(topic, data)) and not isinstance(unpacked[1], Ping):
                    taken[end.name].append(unpacked[1])
            flying += end.due
            end.due = []
        flying = [ping for end in ends.values() for ping in end.pings()]
    return taken


@settings(max_examples=200)
@given(st.lists(st.booleans(), max_size=12), st.lists(st.sampled_from([0, 0, 1, 2]), max_size=25))
def test_in_lockstep_every_frame_comes_once_and_in_order_whatever_is_lost_or_doubled(directions, fates):
    ends = {name: party(name, lockstep=True) for name in ("host", "plant")}
    ways = [("host", "plant") if up else ("plant", "host") for up in directions]
    flying = [ends[sender].pack(receiver, Stop(tick, 0)) for tick, (sender, receiver) in enumerate(ways)]
    fates = iter(fates)
    taken = in_rounds(ends, flying, lambda data: next(fates, 1), 250)
    assert taken == {name: [Stop(tick, 0) for tick, way in enumerate(ways) if way[1] == name] for name in ends}
    assert ends["host"].is_confirmed("plant")
    assert ends["plant"].is_confirmed("host")


def test_in_lockstep_a_frame_that_is_lost_every_time_is_named_and_counted_once():
    ends = {name: party(name, lockstep=True) for name in ("host", "plant")}
    flying = [ends["host"].pack("plant", Report(bytes(size), False)) for size in (10, 5000, 10)]
    with pytest.raises(RunFailed, match=r"lost 1 of the frames from host to plant.* 5,0\d\d bytes"):
        in_rounds(ends, flying, lambda data: len(data) < 1000, 100)
    assert ends["plant"].counts["lost"] == 1


def test_in_real_time_a_ping_shows_that_the_last_frame_was_lost():
    ends = {name: party(name) for name in ("host", "plant")}
    ends["host"].pack("plant", Stop(1, 0))
    assert in_rounds(ends, [], lambda data: 1, 30) == {"host": [], "plant": []}
    assert ends["plant"].counts["lost"] == 1


def test_a_new_life_starts_a_new_sequence_and_shuts_out_the_old():
    first, second, plant = party("host"), party("host", life=2), party("plant")
    for _ in range(3):
        assert plant.unpack(*first.pack("plant", Stop(1, 0)))
        plant.pack("host", Stop(1, 0))
    assert plant.unpack(*second.pack("plant", Ping()))
    assert plant.unpack(*first.pack("plant", Ping())) is None
    assert second.unpack(*plant.pack("host", Ping()))
    assert plant.counts["lost"] == second.counts["lost"] == 0


def test_greetings_leave_nothing_behind():
    plant = party("plant")
    for number in range(50):
        assert plant.unpack(*Endpoint("r", f"host-{number}").pack("plant", Hello(1, {}, [])))
    assert not any(plant.pings() for _ in range(20))


@given(payloads, st.sampled_from(["json", "msgpack"]))
def test_a_payload_comes_back_from_a_device_unchanged(payload, encoding):
    answer = {"version": 1, "tick": 3, "send": outward(payload)}
    read, spoken = read_answer(json.dumps(answer).encode() if encoding == "json" else msgpack.packb(answer))
    assert (read.send, spoken) == (payload, encoding)


@settings(max_examples=100)
@given(st.binary() | st.dictionaries(st.sampled_from(["load", "tick", "send", "send_to", "version"]), anything))
def test_any_answer_is_usable_or_dropped(content):
    try:
        answer, _ = read_answer(content if isinstance(content, bytes) else msgpack.packb(GOOD | content))
    except Dropped:
        return
    assert answer.load is None or abs(answer.load) <= 1e6
    json.dumps(answer.send, allow_nan=False)


GOOD = {"version": 1, "tick": 3, "load": 0.5}


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (msgpack.packb(GOOD | {"load": math.nan}), "not_finite"),
        (msgpack.packb(GOOD | {"send": [{"a": math.inf}]}), "not_finite"),
        (b'{"version": 1, "tick": 3, "load": 2e6}', "not_finite"),
        (b'{"version": 1, "tick": 3, "load": NaN}', "malformed"),
        (b'{"version": 1, "tick": 3, "laod": 0.5}', "malformed"),
        (b'{"tick": 3, "load": 0.5}', "malformed"),
        (b'{"version": 2, "step": 3}', "wrong_version"),
        (b'{"version": 1, "tick": 3, "send": %s}' % (b"9" * 5000), "malformed"),
        (b'{"version": 1, "tick": 3, "send": %s}' % (b"[" * 30_000 + b"]" * 30_000), "malformed"),
        (b"{" + b" " * MAX_ANSWER_BYTES, "oversized"),
        (b"", "malformed"),
    ],
    ids=range(11),
)
def test_a_bad_answer_is_dropped_for_its_reason(data, reason):
    with pytest.raises(Dropped) as dropped:
        read_answer(data)
    assert dropped.value.reason == reason


@pytest.mark.parametrize("form", [b"\xef\xbb\xbf%s", b" %s\r\n", b"%s\0"])
def test_json_is_read_as_small_devices_send_it(form):
    assert read_answer(form % json.dumps(GOOD).encode())[0].load == 0.5
