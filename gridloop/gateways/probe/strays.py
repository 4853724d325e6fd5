"""Listening to the broker's other traffic, to explain why the user's device or plant seems silent."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiomqtt import Message

from gridloop.broker.address import BrokerAddress
from gridloop.gateways.client import CONNECT_SECONDS, connected

MAX_TOPICS = 200
_LOOKS_LIKE_OURS = re.compile(rb"tick|load")
_FROM_A_PLANT_OR_HOST = re.compile(r"gridloop/[^/]+/(status|to/.+|device/[^/]+/(sample/.+|packed|value/.+))")
_COMMAND = re.compile(r"gridloop/([^/]+)/device/([^/]+)/command")


def may_come_from(run: str, device: str, topic: str) -> bool:
    """Whether the device might publish on this topic by mistake. Another name in another run is not ours."""
    if command := _COMMAND.fullmatch(topic):
        return command[1] == run or command[2] == device.replace("/", "-")
    return not _FROM_A_PLANT_OR_HOST.fullmatch(topic)


@asynccontextmanager
async def overheard(address: BrokerAddress, device: str, wanted: Callable[[str], bool]) -> AsyncIterator[list[str]]:
    """Collect the topics that carry something like the device protocol during the block, as far as permitted."""
    topics: list[str] = []
    names = "gridloop", device, device.replace("/", "-")

    def note(message: Message) -> None:
        topic = message.topic.value
        if len(topics) == MAX_TOPICS or topic in topics or message.retain or not wanted(topic):
            return
        if any(name.lower() in topic.lower() for name in names) or _LOOKS_LIKE_OURS.search(message.payload[:200]):
            topics.append(topic)

    async with connected(address, note) as client:
        async with asyncio.timeout(CONNECT_SECONDS):
            await client.subscribe("#")
        yield topics


def listed(topics: list[str], most: int = 3) -> str:
    return ", ".join(map(repr, topics[:most])) + ", ..." * (len(topics) > most)
