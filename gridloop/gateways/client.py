"""One connection to the broker, on aiomqtt."""

import asyncio
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiomqtt import Client, Message, MqttCodeError, MqttError
from paho.mqtt.reasoncodes import ReasonCode

from gridloop.broker.address import BrokerAddress
from gridloop.broker.refusals import connection_failure, hung_up, login_failure
from gridloop.broker.tls import tls_context

CONNECT_SECONDS = 5
LEAVE_SECONDS = 0.5
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL)  # aiomqtt need not log, as it raises every error too


@asynccontextmanager
async def connected(
    address: BrokerAddress, receive: Callable[[Message], None], client_id: str | None = None
) -> AsyncIterator[Client]:
    """Connect, and call `receive` with each message until the block ends.

    Raises Refused, or an OSError if another try may help. Calls on the client have no deadline of their own.
    """

    class Unqueued(asyncio.Queue[Message]):
        """Passes each message on at once, so that a flood waits in the socket and not in an ever longer queue."""

        def put_nowait(self, message: Message) -> None:
            receive(message)

    asyncio.get_running_loop().set_exception_handler(_ignore_closed_sockets)
    client = Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        identifier=f"gridloop-{secrets.token_hex(7)}" if client_id is None else client_id,
        tls_context=tls_context() if address.tls else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        queue_type=Unqueued,
        keepalive=CONNECT_SECONDS,  # which is also how long paho gives TLS
        timeout=math.inf,
        logger=_SILENT,
    )
    try:
        await _log_in(client, address)
        try:
            yield client
        except MqttError as error:
            if not isinstance(error.__cause__, MqttError | OSError | None):
                raise error.__cause__ from None  # `receive` raised it
            raise ConnectionError("it closed the connection") from None
        finally:
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(LEAVE_SECONDS):
                    await client.__aexit__(None, None, None)
    finally:
        if left_open := socket_of(client):
            with suppress(OSError):
                left_open.shutdown(socket.SHUT_RDWR)  # paho then closes it


def publish_now(client: Client, topic: str, data: bytes) -> None:
    """Publish without waiting. aiomqtt's `publish` takes several turns of the loop, and a sample may come in each."""
    client._client.publish(topic, data)


async def ping(client: Client, seconds: float) -> None:
    """Wait for a sign of life from the broker. Raises TimeoutError after `seconds`."""
    async with asyncio.timeout(seconds):
        await client.unsubscribe("gridloop/ping")  # every broker confirms this, whatever its permissions


async def subscribe(client: Client, topics: Sequence[str]) -> list[str]:
    """Subscribe, and return the topics that the broker refused."""
    codes = await client.subscribe([(topic, 0) for topic in topics])
    return [
        topic for topic, code in zip(topics, codes, strict=True) if isinstance(code, ReasonCode) and code.is_failure
    ]


async def _log_in(client: Client, address: BrokerAddress) -> None:
    try:
        async with asyncio.timeout(CONNECT_SECONDS + 1):  # after paho's own deadlines, which say more
            await client.__aenter__()
    except TimeoutError:
        raise (TimeoutError("it does not answer") if socket_of(client) else hung_up(address)) from None
    except MqttCodeError as error:
        raise login_failure(address, getattr(error.rc, "value", 0)) from None
    except MqttError as error:
        cause = error.__context__
        raise connection_failure(address, cause if isinstance(cause, OSError) else OSError(str(error))) from None


def socket_of(client: Client) -> socket.socket | None:
    """The client's socket. aiomqtt does not expose it, and leaves it open when a broker does not answer."""
    return found if isinstance(found := client._client.socket(), socket.socket) else None


def _ignore_closed_sockets(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """When a connection breaks, aiomqtt may still start to watch its socket, or leave its own error unread."""
    if not isinstance(context.get("exception"), MqttError) and "add_writer" not in context["message"]:
        loop.default_exception_handler(context)
