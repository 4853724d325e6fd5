"""Whether the broker passes messages on at once, as a device would see it."""

import re
import secrets
from collections.abc import Sequence
from statistics import median

from gridloop.broker.address import BrokerAddress
from gridloop.common.platform import clock
from gridloop.gateways.probe.client import listening
from gridloop.gateways.probe.findings import Findings, milliseconds

ROUNDS = 20
NAGLE_SECONDS = 0.03  # a delayed acknowledgement takes 40 ms on Linux, and longer elsewhere
SLOW_SECONDS = 0.01
ECHO_SECONDS = 1.5


def nagle_delay(gaps: Sequence[float], usual: float) -> float | None:
    """The delay that Nagle's algorithm adds, or None if there is no sign of it.

    `gaps` are the times that messages took which closely followed another. A busy machine makes only a few of them
    long.
    """
    long = [gap for gap in gaps if gap > max(NAGLE_SECONDS, 2 * usual)]
    return median(long) if len(long) > ROUNDS / 3 else None


async def check_delay(address: BrokerAddress, findings: Findings) -> None:
    """Time pairs of messages to the probe itself, on a topic that docker/permissions lets every user write and read."""
    name = re.sub(r"[^\w-]", "-", address.username or "probe")
    topic = f"gridloop/probe-{secrets.token_hex(4)}/to/{name}/{name}"
    trips: list[float] = []
    gaps: list[float] = []
    async with listening(address, [topic]) as probe, listening(address, []) as other:
        for _ in range(ROUNDS):
            # The second message comes from another client, as anything that the listener sent would acknowledge the
            # first.
            for speaker, times in ((probe, trips), (other, gaps)):
                sent = clock()
                await speaker.publish((topic, b"1"))
                if not (heard := await probe.next(sent + ECHO_SECONDS)):
                    await probe.ping()
                    limited = f"nothing came back on {topic}, so the broker's permissions limit this login"
                    return findings.warning("limited", f"{limited}; its delay was not measured")
                times.append(heard.at - sent)
    if delay := nagle_delay(gaps, median(trips)):
        return findings.problem(
            "broker nagle",
            f"the broker holds back the second of two messages for {milliseconds(delay)}, as Nagle's algorithm "
            "does; in Mosquitto, set `set_tcp_nodelay true`",
        )
    took = f"a message takes {milliseconds(median(trips))} to the broker and back"
    if median(trips) > SLOW_SECONDS:
        return findings.warning("broker delay", f"{took}, and a sample with its answer twice that; use a nearer one")
    return findings.ok(took)
