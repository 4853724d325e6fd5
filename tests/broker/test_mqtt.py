"""Our MQTT packets. The other tests here put them through two real brokers, beside paho and libmosquitto."""

from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from gridloop.broker import mqtt

LENGTHS = st.sampled_from([0, 1, 110, 125, 126, 16_370, 16_384, 70_000])  # about where the length takes another byte
MESSAGES = st.lists(st.tuples(st.text(max_size=12), LENGTHS.map(lambda length: (b"\x30\xff" * length)[:length])))


def parse(stream, piece):
    parser = mqtt.Parser()
    for start in range(0, len(stream), piece):
        parser.feed(stream[start : start + piece])
        yield from iter(parser.take, None)


def test_packets_have_the_bytes_that_the_standard_gives():
    assert mqtt.connect("c", "u", "p", 10) == b"\x10\x13\x00\x04MQTT\x04\xc2\x00\x0a\x00\x01c\x00\x01u\x00\x01p"
    assert mqtt.subscribe("a/+") == b"\x82\x08\x00\x01\x00\x03a/+\x00"
    assert mqtt.publish("a/b", bytes(316))[:8] == b"\x30\xc1\x02\x00\x03a/b"  # 321 = 65 + 2 * 128


@given(MESSAGES, st.sampled_from([7, 127, 1460, 65_536]))
def test_messages_survive_any_split_of_the_stream(messages, piece):
    stream = b"".join(mqtt.publish(*message) for message in messages)
    assert [packet.message() for packet in parse(stream, piece)] == messages


def test_a_huge_packet_is_cut_short_and_the_next_is_whole():
    huge, after = parse(mqtt.publish("huge", bytes(5_000_000)) + mqtt.publish("after", b"!"), 65_536)
    assert (len(huge.body), after.message()) == (mqtt.MAX_PACKET_BYTES, ("after", b"!"))


@given(st.binary(max_size=300), st.integers(1, 9))
def test_garbage_gives_packets_or_a_connection_error(stream, piece):
    with suppress(ConnectionError):
        assert sum(len(packet.message()[1]) + 2 for packet in parse(stream, piece)) <= len(stream)
