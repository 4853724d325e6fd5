"""A gateway's side of the broker: it stays connected through any number of runs, and notices when the plant is gone."""

import asyncio
from contextlib import suppress
from functools import partial

import msgspec
from aiomqtt import Client, Message

from gridloop.broker.address import BrokerAddress
from gridloop.broker.device_frames import ENDED, LOST, RUNNING, device_topic, status_topic
from gridloop.broker.endpoint import UNREADABLE
from gridloop.broker.refusals import Refused
from gridloop.common.notices import notice
from gridloop.common.platform import clock
from gridloop.gateways.client import CONNECT_SECONDS, connected, ping, publish_now, subscribe
from gridloop.gateways.device_end import DeviceEnd, Peer, Sample, State
from gridloop.gateways.serving import together
from gridloop.gateways.tally import Tally

SILENCE_SECONDS = 1.5  # a plant or a broker that is silent for this long counts as lost
WATCH_SECONDS = 0.05
PING_SECONDS = 0.3  # with SILENCE_SECONDS for the reply, a peer learns of a lost broker within 2 s
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 2.0  # s between tries to connect
MAX_IDLE_BEATS = 6  # after this many heartbeats of the plant without a sample for any device, the user is told
_NEWS = {State.INVITED: "The plant invites", State.RUNNING: "Samples are coming", State.ENDED: "The run is over"}


class Uplink:
    def __init__(self, address: BrokerAddress, run: str) -> None:
        self.tally = Tally()
        self._address, self._run = address, run
        self._ends: dict[str, DeviceEnd] = {}  # by the topic of their samples
        self._client: Client | None = None
        self._heard = 0.0  # when the last sample or heartbeat came
        self._idle_beats = 0
        self._news = ""

    def play(self, device: str, peer: Peer) -> DeviceEnd:
        """Play a device on behalf of `peer`. Call this before `serve`."""
        publish = partial(self._publish, device_topic(self._run, device, "command"))
        end = self._ends[device_topic(self._run, device, "sample/json")] = DeviceEnd(device, publish, peer)
        return end

    async def serve(self) -> None:
        """Serve until cancelled. Raises Refused only if the broker never let us in, as a later refusal may pass."""
        pause, admitted = FIRST_PAUSE, False
        while True:
            began = clock()
            try:
                async with connected(self._address, self.receive) as client:
                    admitted = True
                    await self._use(client)
            except Refused as error:
                if not admitted:
                    raise
                self._lose(f"No broker: {error}. Trying again")
            except OSError as error:
                self._lose(f"No broker at {self._address}: {error.strerror or error}. Trying again")
            pause = FIRST_PAUSE if clock() - began > LONGEST_PAUSE else pause
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    async def _use(self, client: Client) -> None:
        """Use one connection until it fails. Nothing is queued in `client.messages`, so that only reports failure."""
        self._client = client
        try:
            await together(self._subscribe_and_ping(client), self._watch(), anext(client.messages))
        finally:
            self._client = None
            self._lose("")  # tell the peers now, since leaving a half-open connection takes time

    async def _subscribe_and_ping(self, client: Client) -> None:
        """Subscribe, and then keep asking for a sign of life. MQTT's own keep-alive is too slow for that."""
        with suppress(TimeoutError):
            async with asyncio.timeout(CONNECT_SECONDS):
                refused = await subscribe(client, [*self._ends, status_topic(self._run)])
            if refused:
                notice(f"The broker's permissions do not let this login read {refused[0]}")
            self._say(f"Connected to {self._address}; waiting for the run {self._run!r}")
            while True:
                await asyncio.sleep(PING_SECONDS)
                await ping(client, SILENCE_SECONDS)
        if clock() - self._heard < PING_SECONDS:
            raise TimeoutError("it does not hear the gateway, or sends more than the gateway keeps up with")
        raise TimeoutError("it has stopped answering")

    def _publish(self, topic: str, answer: bytes) -> None:
        """Publish an answer. If there is no broker, it goes out later, when the plant repeats its sample."""
        if self._client:
            publish_now(self._client, topic, answer)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            if clock() - self._heard > SILENCE_SECONDS and any(end.live for end in self._ends.values()):
                self._lose(f"The plant has been silent for {SILENCE_SECONDS:g} s")

    def receive(self, message: Message) -> None:
        topic, data = message.topic.value, message.payload
        if message.retain:
            self.tally.add("retained", f"an old message, which the broker had kept on {topic}")
        elif end := self._ends.get(topic):
            self._take_sample(end, data)
        elif data == RUNNING:
            self._take_heartbeat()
        elif data == ENDED:
            for end in self._ends.values():
                end.finish()
            self._say(_NEWS[State.ENDED])
        elif data == LOST:
            self._lose("The broker has lost the plant")
        else:
            self.tally.add("foreign", f"{data[:40]!r} on {topic}")

    def _take_heartbeat(self) -> None:
        self._heard = clock()
        served = any(end.live or end.lost for end in self._ends.values())
        self._idle_beats = 0 if served else self._idle_beats + 1
        if self._idle_beats == MAX_IDLE_BEATS:
            first = next(iter(self._ends.values())).name
            self._say(f"The plant runs, but sends nothing for {first}; check that name, `external` and the permissions")

    def _take_sample(self, end: DeviceEnd, data: bytes) -> None:
        try:
            sample = msgspec.json.decode(data, type=Sample)
        except UNREADABLE as error:
            return self.tally.add("foreign", f"what came for {end.name} is no sample: {str(error)[:100]!r}")
        self._heard = clock()
        end.take(sample)
        return self._say(_NEWS[end.state])

    def _lose(self, why: str) -> None:
        for end in self._ends.values():
            end.lose()
        if why:
            self._say(why)

    def _say(self, news: str) -> None:
        if news != self._news:
            self._news = news
            notice(news)
