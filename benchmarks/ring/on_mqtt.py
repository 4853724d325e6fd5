"""The ring on bare MQTT, batched by hand, with gridloop's own broker and client library and no framework.

This is the floor: what the messages alone cost, with no links, no recording and no checks.
"""

import socket
import time
from collections.abc import Iterable
from multiprocessing.synchronize import Barrier
from typing import Any

from msgspec.msgpack import decode, encode
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTMessage

from benchmarks.ring import SILENCE, Bundle, Plant, Ring
from benchmarks.ring.workers import SPAWN, workers
from gridloop.broker.address import BrokerAddress
from gridloop.broker.embedded import EmbeddedBroker

PATIENCE = 60.0  # s


class _Connection:
    """A client whose reads block. It keeps each message, by topic and step, until that is asked for."""

    def __init__(self, address: BrokerAddress, topics: Iterable[str]) -> None:
        self._received: dict[tuple[str, int], list[float]] = {}
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set(address.username, address.password)
        client.on_message = self._keep
        client.on_subscribe = lambda *_: self._received.update({("subscribed", 0): []})
        client.connect(address.host, address.port, keepalive=0)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.socket().settimeout(PATIENCE)
        client.subscribe([(topic, 0) for topic in topics])
        self.receive("subscribed", 0)

    def _keep(self, client: Client, data: Any, message: MQTTMessage) -> None:
        step, values = decode(message.payload)
        self._received[message.topic, step] = values

    def send(self, topic: str, step: int, values: list[float]) -> None:
        self._client.publish(topic, encode((step, values)))

    def receive(self, topic: str, step: int) -> list[float]:
        while (topic, step) not in self._received:
            if self._client.loop_read():
                raise RuntimeError(f"the broker closed the connection, or was silent, before {topic} of step {step}")
        return self._received.pop((topic, step))


def _control(ring: Ring, process: int, address: BrokerAddress, barrier: Barrier) -> None:
    measured, own, commands = (f"{name}/{process}" for name in ("measured", "said", "commands"))
    before, after = (f"said/{other}" for other in ring.neighbours(process))
    heard = {before: SILENCE, after: SILENCE}  # with two processes, these are one topic
    bundle, connection = Bundle(len(ring.bundles()[process])), _Connection(address, [measured, *heard])
    barrier.wait(PATIENCE)
    for step in range(ring.steps):
        connection.send(commands, step, bundle.step(connection.receive(measured, step), heard[before], heard[after]))
        connection.send(own, step, bundle.said)
        heard = {topic: connection.receive(topic, step) for topic in heard}
    barrier.wait(PATIENCE)  # stay until the plant has stopped its clock


def steps_per_second(ring: Ring) -> float:
    broker, barrier = EmbeddedBroker(), SPAWN.Barrier(ring.processes + 1)
    plant, bundles = Plant(ring.controllers), list(enumerate(ring.bundles()))
    try:
        with workers(_control, ring, address := broker.address(), barrier):
            connection = _Connection(address, ["commands/+"])
            barrier.wait(PATIENCE)
            started = time.perf_counter()
            for step in range(ring.steps):
                for index, bundle in bundles:
                    connection.send(f"measured/{index}", step, plant.measure(bundle, step))
                for index, bundle in bundles:
                    plant.apply(bundle, connection.receive(f"commands/{index}", step))
            seconds = time.perf_counter() - started
            barrier.wait(PATIENCE)
    finally:
        broker.stop()
    ring.check(plant, "bare MQTT")
    return ring.steps / seconds
