"""An MQTT connection that mends itself. Messages go at QoS 0, and what is published during an outage is lost."""

import asyncio
import random
import secrets
from collections import Counter
from collections.abc import Sequence

from gridloop.broker.address import BrokerAddress
from gridloop.broker.frames import Publication
from gridloop.broker.login import Listener, Login, dial
from gridloop.broker.refusals import IDENTIFIER_REJECTED, Refused, connection_failure, login_failure
from gridloop.broker.tls import tls_context
from gridloop.common.errors import RunFailed
from gridloop.common.platform import clock

CONNECT_SECONDS = 10.0
BLIP_SECONDS = 3.0
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0  # s between tries to connect
PROBE_SECONDS = 0.5
ANSWER_SECONDS = 2.0  # for a probe, beside the time that a large message may take
SLOWEST_BYTES_PER_SECOND = 100_000
# In s, tried in turn. They are long, since a busy agent blocks the loop. Mosquitto's limit cannot be set below 10.
KEEPALIVES = (60, 10)
MAX_RETAINED_NAMED = 20

__all__ = ["Connection", "Listener"]


class Connection:
    def __init__(self, address: BrokerAddress, subscriptions: Sequence[str], listener: Listener) -> None:
        self.address = address
        self.will: Publication | None = None  # set it before `open`
        self.trouble = ""  # why it is not up
        self.retained: Counter[str] = Counter()  # dropped retained messages by topic; past a limit, under ""
        self._subscriptions = subscriptions
        self._listener = listener
        self._tls = tls_context() if address.tls else None
        self._client_id = f"gridloop{secrets.token_hex(7)}"  # reused, so a new login ends a half-open one
        self._login: Login | None = None
        self._keeping: asyncio.Task[None] | None = None

    @property
    def up(self) -> bool:
        return self._login is not None and not self._login.closed.done()

    async def open(self, patience: float = 0.0) -> None:
        """With `patience`, wait that many seconds for a broker that is not there yet. Without, only sit out a blip."""
        deadline, pause = clock() + (patience or BLIP_SECONDS), FIRST_PAUSE
        while not await self._try_to_connect(CONNECT_SECONDS):
            if clock() >= deadline:
                waited = f" within {patience:g} s (timeouts.join)" if patience else ""
                raise RunFailed(f"cannot reach the broker at {self.address}{waited}: {self.trouble}")
            pause = await _back_off(pause)
        self._keeping = asyncio.create_task(self._keep())

    async def responds(self, patience: float = 1.0, questions: int = 1) -> bool:
        """Whether the broker answers. If so, it has also received everything that was published before."""
        if self._login is None:
            return False
        try:
            async with asyncio.timeout(patience):
                return await self._login.round_trip(questions)
        except TimeoutError:
            return False

    def publish(self, *publications: Publication) -> None:
        if publications and self._login and self.up:
            self._login.publish(publications)

    def read(self, patience: float = 0.0) -> None:
        """Pass on what has come. With `patience`, block the loop up to so long until something has."""
        if self._login:
            self._login.read(patience)

    def close(self) -> None:
        if self._keeping:
            self._keeping.cancel()
        if self._login:
            self._login.leave()

    async def _keep(self) -> None:
        while self._login:
            self.trouble = await _watch(self._login)
            self._listener.on_lost()
            pause = FIRST_PAUSE
            while not self.up:
                pause = await _back_off(pause)
                try:
                    await self._try_to_connect(max(ANSWER_SECONDS, CONNECT_SECONDS * pause / LONGEST_PAUSE))
                except Refused as refusal:  # a broker that restarts may not have its passwords yet
                    self.trouble = str(refusal)
            self._listener.on_restored()

    async def _try_to_connect(self, patience: float) -> bool:
        try:
            for keepalive in KEEPALIVES:
                if (code := await self._connect(keepalive, patience)) != IDENTIFIER_REJECTED:
                    break
            if code:
                raise login_failure(self.address, code)
        except OSError as error:
            if isinstance(failure := connection_failure(self.address, error), Refused):
                raise failure from None
            self.trouble = failure.strerror or str(failure) or "no answer"
            if self._login:  # this address has worked before, so drop the advice to change it
                self.trouble = self.trouble.partition(";")[0]
        return self.up

    async def _connect(self, keepalive: int, patience: float) -> int:
        connected = await asyncio.to_thread(dial, self.address, self._tls, patience)
        login = Login(connected, self._client_id, self._listener, self._count_retained)
        try:
            async with asyncio.timeout(patience):
                if not (code := await login.log_in(self.address, keepalive, self.will)):
                    await login.subscribe(self._subscriptions)
                    self._login = login
                return code
        finally:
            if self._login is not login:
                login.leave()

    def _count_retained(self, topic: str) -> None:
        self.retained[topic if topic in self.retained or len(self.retained) < MAX_RETAINED_NAMED else ""] += 1


async def _back_off(pause: float) -> float:
    await asyncio.sleep(pause * random.SystemRandom().uniform(0.5, 1))  # so that the parties do not all retry at once
    return min(2 * pause, LONGEST_PAUSE)


async def _watch(login: Login) -> str:
    """Wait until the login has closed, and return why. One that has gone silent (half-open) is closed here.

    The probes also serve as MQTT's keep-alive. Time is counted in rounds, so that a busy loop does not blame the
    broker.
    """
    while True:
        await asyncio.wait([login.closed], timeout=PROBE_SECONDS)
        if login.closed.done():
            return "it hung up"
        probe, waited = asyncio.ensure_future(login.round_trip()), 0.0
        while not probe.done():
            backlogs = login.backlogs
            await asyncio.wait([probe], timeout=PROBE_SECONDS)
            waited += PROBE_SECONDS * (login.backlogs == backlogs)  # the answer may be behind a flood
            if not probe.done() and waited > ANSWER_SECONDS + login.largest / SLOWEST_BYTES_PER_SECOND:
                login.drop()
                return "it stopped answering"
