"""Whether a broker adds delay of its own, which no scenario asked for."""

from gridloop.broker.connection import Connection
from gridloop.common.platform import clock

TRIES = 6
HELD_BACK_SECONDS = 0.02  # a delayed acknowledgement takes 40 ms on Linux, and longer elsewhere
FAR_SECONDS = 0.005


async def own_delay(connection: Connection) -> str | None:
    """A warning if the broker adds delay. The quickest of several tries counts, as a busy machine slows only some."""
    single, double = [], []
    for _ in range(TRIES):
        single.append(await _round_trip(connection, 1))
        double.append(await _round_trip(connection, 2))  # Nagle's algorithm holds the second answer back
        if None in single or None in double:
            return None
    trip = min(filter(None, single))
    held = min(filter(None, double[TRIES // 2 :])) - trip  # a new connection acknowledges at once, at first
    broker = f"The broker at {connection.address}"
    effect = "That slows lockstep, and in real time it adds to the scenario's delays"
    if held > HELD_BACK_SECONDS:
        return (
            f"{broker} holds small packets back for {held * 1e3:.0f} ms (Nagle's algorithm). {effect}. "
            "Set `set_tcp_nodelay true` in mosquitto.conf, or TCP_NODELAY in another broker or a proxy"
        )
    if trip > FAR_SECONDS:
        return f"{broker} takes {trip * 1e3:.0f} ms to answer. {effect}. Choose a nearer --broker, or a less busy one"
    return None


async def _round_trip(connection: Connection, questions: int) -> float | None:
    started = clock()
    return clock() - started if await connection.responds(questions=questions) else None
