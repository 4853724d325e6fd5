"""How hosts and devices learn that the plant is there, and that the run is over, however it ends."""

import asyncio

from gridloop.broker.connection import Connection
from gridloop.broker.device_frames import ENDED, LOST, RUNNING, status_topic
from gridloop.broker.frames import Publication
from gridloop.common.platform import clock
from gridloop.runtime.device_line import DeviceLine
from gridloop.runtime.sentinel import Sentinel

STATUS_SECONDS = 0.4
LAST_WORD_SECONDS = 2.0  # less than the launcher waits for a plant that it has told to stop


class Farewell:
    def __init__(self, connection: Connection, devices: DeviceLine | None, run: str) -> None:
        self._connection, self._devices, self._topic = connection, devices, status_topic(run)
        self._sentinel: Sentinel | None = None
        self._owed = False
        self._status_due = 0.0
        if devices:
            devices.connection.will = self._topic, LOST

    def prepare(self, to_hosts: list[Publication]) -> None:
        """From now on, devices and these hosts are told even if the plant is killed."""
        self._owed = True
        if last_words := to_hosts + self._to_devices():
            self._sentinel = self._sentinel or Sentinel(self._connection.address)
            self._sentinel.entrust(last_words)

    def cancel(self) -> None:
        """From now on, send no last words, and have the sentinel send none."""
        self._owed = False
        if self._sentinel:
            self._sentinel.entrust([])

    def not_yet(self) -> None:
        """Tell devices that the run goes on, when that is due. Call it often."""
        if self._devices and self._owed and clock() >= self._status_due:
            self._status_due = clock() + STATUS_SECONDS
            self._devices.connection.publish((self._topic, RUNNING))

    async def say(self, to_hosts: list[Publication]) -> bool:
        """Send the last words. Returns False if devices may not have heard them."""
        if not self._owed:  # the run's name may be another plant's
            return True
        words = [_deliver(self._connection, to_hosts)]
        if self._devices:
            words.append(_deliver(self._devices.connection, self._to_devices()))
        delivered = await asyncio.gather(*words)
        if all(delivered):
            self.cancel()
        return all(delivered[1:])

    def _to_devices(self) -> list[Publication]:
        return [*self._devices.farewells(), (self._topic, ENDED)] if self._devices else []


async def _deliver(connection: Connection, publications: list[Publication]) -> bool:
    """Publish until the broker confirms, and return whether it did in time."""
    deadline = clock() + LAST_WORD_SECONDS
    while (left := deadline - clock()) > 0:
        connection.publish(*publications)
        if await connection.responds(left):
            return True
        await asyncio.sleep(0.05)
    return False
