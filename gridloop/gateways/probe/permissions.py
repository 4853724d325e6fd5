"""What the broker's permissions let a login read and publish."""

import asyncio
from collections.abc import Sequence

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from gridloop.broker.address import BrokerAddress
from gridloop.broker.refusals import NOT_AUTHORIZED
from gridloop.broker.tls import tls_context
from gridloop.common.platform import clock
from gridloop.gateways.client import CONNECT_SECONDS
from gridloop.gateways.probe.findings import Findings


async def check_writing(address: BrokerAddress, topic: str, findings: Findings, data: bytes = b"") -> bool | None:
    """Whether this login may publish on a topic. Only MQTT 5 tells, so this is None for a broker without it."""
    allowed = await asyncio.to_thread(_may_publish, address, topic, data)
    if allowed is False:
        findings.problem("permissions", f"the broker's permissions do not let this login publish on {topic}")
    return allowed


def _may_publish(address: BrokerAddress, topic: str, data: bytes) -> bool | None:
    """This uses paho itself, since aiomqtt does not pass on the broker's verdict."""
    codes: list[int] = []
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
    client.on_publish = lambda client, userdata, number, code, properties: codes.append(code.value)
    client.username_pw_set(address.username, address.password)
    if address.tls:
        client.tls_set_context(tls_context())
    client.connect(address.host, address.port, CONNECT_SECONDS)
    client.publish(topic, data, qos=1)
    deadline = clock() + CONNECT_SECONDS
    while not codes and clock() < deadline and not client.loop(0.1):
        pass
    client.disconnect()
    return codes[0] != NOT_AUTHORIZED if codes else None


def refused_reading(topics: Sequence[str], findings: Findings) -> None:
    for topic in topics:
        findings.problem(f"permissions {topic}", f"the broker's permissions do not let this login read {topic}")
