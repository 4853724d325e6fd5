"""Plays the plant against the user's device. `interview` has the further tests for a device that answers samples."""

import asyncio
from contextlib import suppress
from functools import partial

from gridloop.broker.address import BrokerAddress
from gridloop.broker.device_frames import ENDED, RUNNING, Dropped, status_topic
from gridloop.common.errors import InputError
from gridloop.common.platform import clock
from gridloop.core.free_device import FreeDevice
from gridloop.gateways.probe.answers import warn_of_large_commands
from gridloop.gateways.probe.client import ProbeClient, listening
from gridloop.gateways.probe.delay import check_delay
from gridloop.gateways.probe.findings import Findings
from gridloop.gateways.probe.interview import Interview
from gridloop.gateways.probe.permissions import check_writing, refused_reading
from gridloop.gateways.probe.script import SWING_SECONDS, Script
from gridloop.gateways.probe.strays import listed, may_come_from, overheard
from gridloop.gateways.serving import together

STATUS_SECONDS = 0.5


async def probe_device(address: BrokerAddress, script: Script, wait: float, findings: Findings) -> None:
    device = script.device
    mapped = [topic for topic in device.readers if topic] if isinstance(device, FreeDevice) else []
    topics = mapped or [script.topic("command")]
    await _refuse_running_plant(address, script)
    await check_delay(address, findings)
    async with listening(address, topics) as probe:
        refused_reading(probe.refused, findings)
        findings.show(f"Waiting up to {wait:g} s for {script.name} to publish on {', '.join(topics)}")
        try:
            await together(_play(address, probe, script, wait, findings), _keep_status(probe, script))
        except asyncio.CancelledError:  # Ctrl-C must not leave the device with a made-up frequency
            with suppress(OSError):
                await _end(probe, script)
            raise
        await _end(probe, script)
        if not isinstance(device, FreeDevice):
            await Interview(probe, script, findings).check_end()
        await probe.ping()
    async with listening(address, topics) as probe:
        async for heard in probe.during(STATUS_SECONDS):
            if heard.retained:
                findings.problem(
                    "retained",
                    f"the broker keeps a retained answer, which a later run would have to drop; publish without the "
                    f"retain flag, and clear it with: mosquitto_pub -r -n -t {heard.topic}",
                )


async def _refuse_running_plant(address: BrokerAddress, script: Script) -> None:
    async with listening(address, [status_topic(script.run), script.topic("sample/json")]) as probe:
        async for heard in probe.during(1.5 * STATUS_SECONDS):
            if not heard.retained:
                raise InputError(f"a plant already runs as {script.run!r} on {address}; stop it, or choose a --run")


async def _keep_status(probe: ProbeClient, script: Script) -> None:
    while True:
        await probe.publish((status_topic(script.run), RUNNING))
        await asyncio.sleep(STATUS_SECONDS)


async def _end(probe: ProbeClient, script: Script) -> None:
    await probe.publish(*script.farewells(), (status_topic(script.run), ENDED))


async def _play(address: BrokerAddress, probe: ProbeClient, script: Script, wait: float, findings: Findings) -> None:
    device, interview = script.device, Interview(probe, script, findings)
    async with overheard(address, script.name, partial(_explains_silence, script)) as topics:
        if isinstance(device, FreeDevice):
            came = await _run_free(probe, script, device, wait, findings)
        else:
            came = await interview.invite(wait)
    if not came:
        await _explain_silence(address, probe, script, topics, findings)
    elif not isinstance(device, FreeDevice):
        await interview.conduct()


def _explains_silence(script: Script, topic: str) -> bool:
    """Whether traffic on a topic helps to explain silence. The probe's own status shows that it may overhear at all."""
    if isinstance(script.device, FreeDevice) and topic in script.device.topics_written:
        return False
    return topic == status_topic(script.run) or may_come_from(script.run, script.name, topic)


async def _run_free(probe: ProbeClient, script: Script, device: FreeDevice, wait: float, findings: Findings) -> bool:
    """Feed a free-running device until one swing after its first message. Returns whether it was there."""
    came: bool = device.only_listens
    deadline, loads = clock() + (SWING_SECONDS if came else wait), []
    while clock() < deadline:
        await probe.publish(*script.advance())
        async for heard in probe.during(script.period):
            if heard.retained:
                continue
            deadline, came = deadline if came else clock() + SWING_SECONDS, True
            try:
                answer = device.read(heard.topic if heard.topic in device.readers else None, heard.data)
                device.messages(answer)
                warn_of_large_commands(answer, script, findings)
                loads.append(answer.load or 0.0)
            except Dropped as dropped:
                findings.problem(dropped.reason, f"the plant would drop a message as {dropped.reason}: {dropped}")
    if loads:
        findings.ok(f"{len(loads)} commands were usable, with a load from {min(loads):.4g} to {max(loads):.4g} pu")
    return came


async def _explain_silence(
    address: BrokerAddress, probe: ProbeClient, script: Script, topics: list[str], findings: Findings
) -> None:
    await probe.ping()
    samples = script.topic("sample/json")
    if await check_writing(address, samples, findings, script.invitation) is False:
        return
    limited = " and the broker's permissions for both logins" * ("limited" in findings.levels or not topics)
    advice = (
        f"that the device subscribes to {samples}{limited}, and try its login with: gridloop probe broker "
        f"{script.name} --client-id ID --user NAME. If it reads bare values, add --free-running"
    )
    if strays := [topic for topic in topics if topic != status_topic(script.run)]:
        findings.problem(
            "topic",
            f"nothing came where the plant listens, but something did on {listed(strays)}. If that is the device, "
            f"correct its topic. If not, check {advice}",
        )
    else:
        findings.problem("silent", f"nothing came. Check {advice}")
