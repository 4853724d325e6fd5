"""A small process that outlives the plant, to say that the run is over if the plant could not.

An MQTT will cannot do that. It has one topic, where each device listens to its own. And a broker also publishes it when
a connection is cut or the broker restarts, after which the run goes on.

Standard input is a pipe from the plant, which closes however the plant ends. Each of its lines is a `_Brief` that
replaces the one before.
"""

import asyncio
import sys
from contextlib import suppress

import msgspec

from gridloop.broker.address import BrokerAddress
from gridloop.broker.connection import Connection, Listener
from gridloop.broker.frames import Publication
from gridloop.common.errors import RunFailed
from gridloop.common.platform import start_orphan

PATIENCE = 2.0  # s; any longer, and it might end the next run of this name


class _Brief(msgspec.Struct):
    address: BrokerAddress
    last_words: list[Publication]


class Sentinel:
    def __init__(self, address: BrokerAddress) -> None:
        self._address = address
        self._pipe = start_orphan(__name__)

    def entrust(self, last_words: list[Publication]) -> None:
        """Set what the sentinel publishes once this process has ended."""
        with suppress(OSError):
            self._pipe.write(msgspec.json.encode(_Brief(self._address, last_words)) + b"\n")
            self._pipe.flush()


async def _speak(brief: _Brief) -> None:
    connection = Connection(brief.address, [], Listener())
    with suppress(TimeoutError, RunFailed):
        async with asyncio.timeout(PATIENCE):
            await connection.open(PATIENCE)
            connection.publish(*brief.last_words)
            await connection.responds(PATIENCE)
    connection.close()


def main() -> None:
    lines = [line for line in sys.stdin.buffer if line.endswith(b"\n")]
    if lines and (brief := msgspec.json.decode(lines[-1], type=_Brief)).last_words:
        asyncio.SelectorEventLoop().run_until_complete(_speak(brief))
