"""Keeping real time while a free-running device publishes commands as fast as it can."""

import os
import threading
from collections.abc import Iterator
from functools import partial

from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.command import run_gridloop
from benchmarks.measure import Figure, Plan, main
from gridloop.broker.address import BrokerAddress
from gridloop.broker.embedded import EmbeddedBroker

SCENARIO = {"plant": {"case": "ieee39"}, "agents": {"loads": {"free_running": True, "buses": [16], "period": 0.1}}}
TOPICS = {"beside a flood": "elsewhere", "flooded": "gridloop/main/device/loads-16/command"}


def commands(plan: Plan) -> Iterator[Figure]:
    """20 s on IEEE 39, with the flood on a topic that nobody reads, and with it on the device's own."""
    broker = EmbeddedBroker()
    try:
        address = broker.address()
        os.environ["GRIDLOOP_PASSWORD"] = address.password or ""
        runs = {name: partial(_flooded, name, address, 2.0 if plan.quick else 20.0) for name in TOPICS}
        for turns in plan.alternate(runs, warm_up=[partial(_flooded, "flooded", address, 2.0)]).values():
            yield from Figure.across_turns(turns)
    finally:
        broker.stop()


def _flooded(name: str, address: BrokerAddress, duration: float) -> list[Figure]:
    done = threading.Event()
    (flooder := threading.Thread(target=_flood, args=(address, TOPICS[name], done))).start()
    try:
        scenario = SCENARIO | {"duration": duration}
        run = run_gridloop(scenario, "--mode", "realtime", "--broker", address, watch_memory=True)
    finally:
        done.set()
        flooder.join()
    return [
        Figure(f"{name}: commands taken", run.summary["transport"].get("free_running", 0) / duration, "a second"),
        Figure(f"{name}: deadlines missed", run.percent_missed, "%"),
        Figure(f"{name}: lateness, p99", 1e3 * run.summary["timing"]["lateness"]["p99"], "ms"),
        Figure(f"{name}: the plant's memory", run.memory.largest("plant"), "MB"),
    ]


def _flood(address: BrokerAddress, topic: str, done: threading.Event) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.username_pw_set(address.username, address.password)
    client.connect(address.host, address.port, keepalive=600)
    while not done.is_set():
        client.publish(topic, b"-0.1")
        if client.want_write():
            client.loop(0.1)
    client.disconnect()


if __name__ == "__main__":
    main(commands, turns=3)
