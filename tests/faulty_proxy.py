"""A TCP proxy on loopback that spoils MQTT connections, on a seeded plan or on demand."""

import asyncio
import random
import threading
from collections import Counter
from contextlib import suppress

FAULTS = ("drop", "stall", "half-close", "half-open", "cut", "outage")
PUBLISH = 3


async def read_packet(reader):
    packet, length = await reader.readexactly(1), 0
    for shift in range(0, 28, 7):
        packet += await reader.readexactly(1)
        length |= (packet[-1] & 127) << shift
        if packet[-1] < 128:
            break
    return packet + await reader.readexactly(length)


class FaultyProxy:
    """`plan` maps the count of messages carried, in both directions of all connections, to a fault and its seconds."""

    def __init__(self, broker_port, plan=None, loses=lambda packet: False):
        self.done = Counter()
        self.refusing = False
        self._broker_port, self._plan, self._loses = broker_port, plan or {}, loses
        self._carried = 0
        self._writers, self._dead = [], set()
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._serve, "127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    @staticmethod
    def random_plan(seed, messages, faults, longest):
        draw = random.Random(seed)
        # The start and the end of a run have the most states, so they get more than their share.
        places = [round(messages * draw.betavariate(0.5, 0.5)) for _ in range(faults)]
        return {place: (draw.choice(("drop", *FAULTS)), longest * draw.random() ** 3) for place in places}

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        asyncio.run_coroutine_threadsafe(self._shut(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def silence_all(self):
        """Every present connection stays open and carries nothing, as after a pulled cable."""
        self._dead.update(self._writers)

    async def _shut(self):
        self._server.close()
        self._cut(self._writers)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def _cut(self, writers):
        for writer in writers:
            writer.transport.abort()

    async def _serve(self, from_client, to_client):
        with suppress(OSError, asyncio.CancelledError):
            if not self.refusing:
                from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
                self._writers += to_client, to_broker
                await asyncio.gather(
                    self._carry(from_client, to_broker, to_client), self._carry(from_broker, to_client, to_broker)
                )
        to_client.transport.abort()

    async def _carry(self, reader, onward, back):
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                packet = await read_packet(reader)
                if packet[0] >> 4 == PUBLISH:
                    self._carried += 1
                    if fault := self._plan.get(self._carried):
                        packet = await self._spoil(packet, *fault, onward, back)
                    elif self._loses(packet):
                        self.done["drop"] += 1
                        continue
                if onward not in self._dead and not onward.is_closing():
                    onward.write(packet)
        if onward not in self._dead:
            onward.close()

    async def _spoil(self, packet, fault, seconds, onward, back):
        self.done[fault] += 1
        if fault == "stall":
            await asyncio.sleep(seconds)
            return packet
        if fault == "half-close" and onward not in self._dead:
            onward.write_eof()
            self._dead.add(onward)
        elif fault == "half-open":  # in one direction, or in both
            self._dead.update([onward, back][: 1 + self._carried % 2])
        elif fault == "cut" and onward not in self._dead:
            onward.write(packet[: len(packet) // 2])
            self._cut([onward, back])
        elif fault == "outage":
            self.refusing = True
            self._cut(self._writers)
            self._loop.call_later(seconds, setattr, self, "refusing", False)
        return b""
