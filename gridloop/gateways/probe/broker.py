"""Probes the broker: does it let a device log in, read and publish, and does it pass messages on at once?"""

import dataclasses
import re
from collections.abc import Awaitable, Callable

from gridloop.broker.address import BrokerAddress
from gridloop.broker.device_frames import device_topic, status_topic
from gridloop.broker.refusals import Refused
from gridloop.gateways.client import connected
from gridloop.gateways.probe.client import listening
from gridloop.gateways.probe.delay import check_delay
from gridloop.gateways.probe.findings import Findings
from gridloop.gateways.probe.permissions import check_writing, refused_reading


async def on_broker(
    address: BrokerAddress, client_id: str | None, findings: Findings, work: Callable[[], Awaitable[None]]
) -> None:
    """Log in to the broker, and then do the `work`. A failure of the broker becomes a finding."""
    try:
        async with connected(address, lambda _: None, client_id):
            who = f"the user {address.username}" if address.username else "a client without a login"
            findings.ok(f"{address} admits {who}{'' if client_id is None else f', with the id {client_id!r}'}")
        await work()
    except Refused as refused:
        findings.problem("login", await _why_refused(address, client_id) or str(refused))
    except OSError as error:
        cause = error.strerror or str(error) or "it does not answer"
        hint = "; start one with `gridloop broker`, or give --broker" * isinstance(error, ConnectionRefusedError)
        findings.problem("broker", await _why_refused(address, client_id) or f"no broker at {address}: {cause}{hint}")


async def _why_refused(address: BrokerAddress, client_id: str | None) -> str | None:
    """Find out why a login failed by changing one thing at a time, as brokers give one code for many causes."""
    if client_id is not None and await _admits(address, None) and not await _admits(address, client_id):
        rule = "the embedded broker takes none with a dot, a space, * or >" if re.search(r"[.\s*>]", client_id) else ""
        return (
            f"the broker refuses the client id {client_id!r}, and admits another; "
            f"{rule or 'it may limit their length or their start'}. Use letters, digits and '-'"
        )
    anonymous = dataclasses.replace(address, username=None, password=None)
    if address.username and not await _admits(address, None) and await _admits(anonymous, None):
        return (
            f"the broker refuses the user name {address.username!r}, and admits a client with no login at all; the "
            "embedded broker does so when it has no password. Send no user name, or give the broker that login"
        )
    return None


async def _admits(address: BrokerAddress, client_id: str | None) -> bool:
    try:
        async with connected(address, lambda _: None, client_id):
            return True
    except (Refused, OSError):
        return False


async def probe_broker(address: BrokerAddress, run: str, device: str | None, findings: Findings) -> None:
    await check_delay(address, findings)
    if device:
        async with listening(address, [device_topic(run, device, "sample/json"), status_topic(run)]) as probe:
            refused_reading(probe.refused, findings)
        if await check_writing(address, topic := device_topic(run, device, "command"), findings):
            findings.ok(f"this login may publish on {topic}")
