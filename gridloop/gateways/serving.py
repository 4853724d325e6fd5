"""What the gateways share as servers: their address, their tasks, and their limits on clients."""

import asyncio
import os
from collections.abc import Awaitable
from typing import NamedTuple

from gridloop.common.errors import RunFailed
from gridloop.gateways.tally import Tally

MAX_CLIENTS = 256
MAX_REQUEST_BYTES = 8192  # the most that one client may send at once
MAX_BACKLOG_BYTES = 256 * 1024  # the most that may wait for one client, beyond what the system buffers


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def cannot_listen(listen: Endpoint, error: OSError | None = None) -> RunFailed:
    cause = f": {os.strerror(error.errno)}" if error and error.errno and error.errno > 0 else ""
    return RunFailed(f"cannot listen on {listen}{cause}; choose another --listen")


async def together(*duties: Awaitable[object]) -> None:
    """Run tasks until one ends or raises. The others are then cancelled, and have cleaned up when this returns."""
    tasks = [asyncio.ensure_future(duty) for duty in duties]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def drop_if_excessive(transport: asyncio.Transport, tally: Tally, received: int = 0, clients: int = 0) -> bool:
    """Disconnect a TCP client that would fill the gateway's memory or keep it busy. Returns whether it did."""
    if clients > MAX_CLIENTS:
        tally.add("refused", f"a client beyond the first {MAX_CLIENTS}")
    elif received > MAX_REQUEST_BYTES:
        tally.add("flooding", f"a client that sent over {MAX_REQUEST_BYTES} bytes at once, and was disconnected")
    elif transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
        tally.add("slow", "a client that does not read what it is sent, and was disconnected")
    else:
        return False
    transport.abort()
    return True
