"""Plays a device against the user's plant. Its answers hold no commands."""

import msgspec

from gridloop.broker.address import BrokerAddress
from gridloop.broker.device_frames import ENDED, LOST, RUNNING, VERSION, device_topic, status_topic
from gridloop.broker.endpoint import UNREADABLE
from gridloop.broker.packed_frames import MAX_PACKET_BYTES, PACKED, excess_bytes
from gridloop.common.histogram import Histogram
from gridloop.common.platform import clock
from gridloop.gateways.device_end import Sample
from gridloop.gateways.probe.client import Heard, ProbeClient, listening
from gridloop.gateways.probe.delay import check_delay
from gridloop.gateways.probe.findings import Findings, milliseconds
from gridloop.gateways.probe.permissions import check_writing, refused_reading
from gridloop.gateways.probe.strays import listed, overheard
from gridloop.gateways.uplink import SILENCE_SECONDS

MAX_IGNORED = 4  # so many repeats of an answered sample show that the answer is not heard; one or two may cross it
STATUS_SECONDS = 1.0  # a running plant sends its status within this time
PACKET_OVERHEAD = 5  # the fixed header, and the topic's length


async def probe_plant(
    address: BrokerAddress, run: str, device: str, client_id: str | None, seconds: float, findings: Findings
) -> None:
    await check_delay(address, findings)
    played = _PlayedDevice(run, device, findings)
    async with listening(address, played.topics, client_id) as probe:
        refused_reading(probe.refused, findings)
        findings.show(f"Waiting up to {seconds:g} s for a sample on {played.samples}")
        async with overheard(address, device, lambda topic: topic.endswith("/sample/json")) as others:
            await played.follow(probe, seconds, until_first=True)
        if played.newest:
            await played.follow(probe, seconds)
        if not played.over:  # a run that is over may have stopped its broker too
            await probe.ping()
    if not played.newest:
        _explain_silence(played, [topic for topic in others if topic not in played.topics], findings)
    elif played.ignored < MAX_IGNORED:
        played.conclude()
    elif await check_writing(address, played.commands, findings) is not False:
        findings.problem(
            "ignored", f"the plant does not hear the answers; check that its login may read {played.commands}"
        )


class _PlayedDevice:
    """Answers the plant's samples, and keeps the figures from which `conclude` reports."""

    def __init__(self, run: str, device: str, findings: Findings) -> None:
        self.samples, self.commands = (device_topic(run, device, leaf) for leaf in ("sample/json", "command"))
        self._status = status_topic(run)
        self.topics = [self.samples, self._status, device_topic(run, device, "value/+")]
        self.newest: Sample | None = None
        self.over = self.has_status = False
        self.ignored = 0  # how often in a row the plant has repeated one sample
        self._findings, self._packed = findings, device_topic(run, device, PACKED)
        self._free = False  # whether the plant treats the device as free-running
        self._count = self._largest = 0
        self._began = self._sampled = self._heard = 0.0
        self._intervals = Histogram()

    async def follow(self, probe: ProbeClient, seconds: float, until_first: bool = False) -> None:
        async for heard in probe.during(seconds):
            if heard.retained:
                clear = f"clear it with: mosquitto_pub -r -n -t {heard.topic}"
                self._findings.problem("retained", f"the broker keeps an old message that no plant sent; {clear}")
                continue
            if self.newest and heard.at - self._heard > SILENCE_SECONDS:
                self._silence(heard.at)
            self._heard = heard.at
            if heard.topic == self.samples:
                if (sample := self._take(heard)) and not (sample.end or self._free):
                    await probe.publish((self.commands, msgspec.json.encode({"version": VERSION, "tick": sample.tick})))
            elif heard.topic == self._status:
                self.has_status |= heard.data == RUNNING
                self.over = bool(self.newest) and heard.data == ENDED
                if heard.data == LOST:
                    self._findings.problem("lost", "the broker lost its connection to the plant")
            else:
                self._free = True
            if self.over or self.ignored >= MAX_IGNORED or (until_first and self.newest):
                return
        if self.newest and clock() - self._heard > SILENCE_SECONDS:
            self._silence(clock())

    def _silence(self, now: float) -> None:
        gap = f"neither a sample nor a status came for {now - self._heard:.1f} s"
        self._findings.problem("silence", f"{gap}; a device goes to its safe state after {SILENCE_SECONDS:g} s")

    def _take(self, heard: Heard) -> Sample | None:
        try:
            sample = msgspec.json.decode(heard.data, type=Sample)
        except UNREADABLE as error:
            self._findings.problem("sample", f"{heard.data[:80]!r} is no sample of version {VERSION}: {error}")
            return None
        if before := self.newest:
            self.ignored = self.ignored + 1 if sample.tick == before.tick else 0
            if 0 <= before.tick < sample.tick and not sample.end:
                self._intervals.add(heard.at - self._sampled)
            if sample.tick < before.tick and not sample.end:
                self._findings.problem("order", f"tick {sample.tick} came after {before.tick}; do two plants run?")
        else:
            self._began = heard.at
        self._count += sample.tick >= 0 and not sample.end
        self._largest = max(self._largest, len(heard.data) + len(heard.topic.encode()) + PACKET_OVERHEAD)
        self.newest, self._sampled, self.over = sample, heard.at, sample.end
        return sample

    def conclude(self) -> None:
        findings = self._findings
        if self._free:
            findings.ok("the device is free-running, and gets bare values")
        if figures := self._intervals.figures():
            pace = f"one each {milliseconds(figures['p50'])}, and at worst {milliseconds(figures['worst'])} apart"
            findings.ok(f"{self._count} samples came, {pace}")
        elif not self.over:
            findings.warning("waiting", "the run has not begun; the plant may wait for other hosts or devices")
        if self.over:
            findings.ok("the plant said that the run is over")
        if not self.has_status and self._heard - self._began > STATUS_SECONDS:
            findings.problem("status", f"nothing came on {self._status}; check the broker's permissions for it")
        if self._largest > MAX_PACKET_BYTES:
            fix = "a shorter name for the run, and then " * bool(excess_bytes(self._packed)) + self._packed
            size = f"packets have up to {self._largest} bytes"
            findings.warning("packet size", f"{size}; a board that drops those over {MAX_PACKET_BYTES} needs {fix}")


def _explain_silence(played: _PlayedDevice, invited: list[str], findings: Findings) -> None:
    if invited:
        findings.problem("topic", f"no sample came, but some did on {listed(invited)}; check the device and --run")
    elif played.has_status:
        findings.problem(
            "silent",
            "the plant runs, and no sample came; check that the device is marked external, that no other has joined "
            f"in another form, and that the broker's permissions let this login read {played.samples}",
        )
    else:
        limited = ", or the broker's permissions hide it" * ("limited" in findings.levels)
        findings.problem("silent", f"no plant with a device runs under that name on this broker{limited}")
