"""Outside devices, as the plant's side sees them.

Each device has a stand-in: an agent in an ordinary host, inside the plant's process. So links, sensors and events reach
a device just as they would reach the agent that it replaces. The stand-in's step publishes what it knows as a sample,
and the device's answer becomes that agent's commands and messages.
"""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from gridloop.agents.agent import Agent
from gridloop.agents.tick import Tick
from gridloop.broker.device_frames import INVITATION, Dropped, read_answer
from gridloop.broker.frames import PLANT, Message, Outgoing, Post, Sample, Welcome
from gridloop.broker.packed_frames import PACKED, is_packed, read_packed_answer
from gridloop.common.spec import Event
from gridloop.common.ticks import seconds
from gridloop.core.device import Addressed, Device
from gridloop.core.free_device import FreeDevice
from gridloop.core.host import Host
from gridloop.core.mail import Sorter, framed
from gridloop.scenarios.roster import Seat, describe_agents
from gridloop.scenarios.schema import Scenario


class StandIn(Agent):
    device: Callable[[], Device]  # a function, since an agent gets copies of its parameters
    relay: Callable[[Tick], None]

    def start(self) -> None:
        self.device().restart()

    def notify(self, event: Event) -> None:
        self.device().tell("events", [event.model_dump(mode="json", exclude_none=True, by_alias=True)])

    def step(self, tick: Tick) -> None:
        self.relay(tick)


class DeviceBridge:
    def __init__(self, scenario: Scenario, seats: Sequence[Seat], notice: Callable[[str], None]) -> None:
        played = [seat for seat in seats if seat.external]
        self.devices = {seat.name: (FreeDevice if seat.free_running else Device)(scenario, seat) for seat in played}
        self.outbox: list[Addressed] = []
        self.counts: Counter[str] = Counter()
        self.mapped: dict[str, list[FreeDevice]] = {}  # by the user's own topic, the devices that publish there
        self._free = [device for device in self.devices.values() if isinstance(device, FreeDevice)]
        for device in self._free:
            for topic in filter(None, device.readers):
                self.mapped.setdefault(topic, []).append(device)
        self._by_level = {name.replace("/", "-"): device for name, device in self.devices.items()}
        self._seats = seats
        self._notice = notice
        self._explained: set[tuple[str, str]] = set()
        self._stepped: list[Seat] = []
        self._tick = INVITATION
        stand_ins = [self._stand_in(seat) if seat.external else seat for seat in seats]
        self.host = Host(PLANT, scenario, stand_ins, [seat.index for seat in played])

    def _stand_in(self, seat: Seat) -> Seat:
        device = self.devices[seat.name]

        def relay(tick: Tick) -> None:
            self.outbox += device.step(tick, self._tick)
            self._stepped.append(seat)

        parameters = {"device": lambda: device, "relay": relay}
        placement = dataclasses.replace(seat.placement, agent=StandIn, parameters=parameters)
        return dataclasses.replace(seat, placement=placement)

    def absent(self) -> list[Seat]:
        return [one.seat for one in self.devices.values() if one.encoding is None and not one.seat.free_running]

    def start(self, directory: dict[str, list[int]]) -> None:
        self._sorter = Sorter(self._seats, directory)
        self.host.handle(Welcome(self.host.nonce, 0, 1, directory, None))

    def remind(self) -> None:
        """Repeat each sample that has had no answer. Before the run begins, that is the invitation to join."""
        for device in self.devices.values():
            if device.owes_answer:
                self.outbox += device.introduction()
                device.repeats += device.sample["tick"] != INVITATION

    def ask(self, sample: Sample) -> list[str]:
        """Publish the samples that are due, and give the names of the devices that must answer."""
        self._tick, self._stepped = sample.tick, []
        self.host.handle(sample)
        stepped = {seat.index for seat in self._stepped}
        for device in self._free:
            if not sample.tick % device.seat.period:
                device.stopped = device.seat.index not in stepped
        return [seat.name for seat in self._stepped if not seat.free_running]

    def farewells(self, tick: int, step: float) -> list[Addressed]:
        """What to publish, if the run were to end at `tick`. It changes nothing."""
        return [one for device in self.devices.values() for one in device.farewells(tick, seconds(tick, step))]

    def take(self, level: str, data: bytes, is_timely: Callable[[str, int], bool]) -> list[Device]:
        """Take what came on the command topic with this level. Gives the device, if it has new commands."""
        device = self._by_level.get(level)
        if isinstance(device, FreeDevice):
            return [device] if self._take_free(device, None, data) else []
        try:
            if device is None:
                raise Dropped("foreign", f"{level[:80]!r} is none of this run's devices")
            return [device] if self._take_answer(device, data, is_timely) else []
        except Dropped as dropped:
            self._count(device, dropped)
            return []

    def take_mapped(self, topic: str, data: bytes) -> list[Device]:
        """Take what came on a topic of the user's own. Gives the devices that have new commands."""
        return [device for device in self.mapped[topic] if self._take_free(device, topic, data)]

    def _take_answer(self, device: Device, data: bytes, is_timely: Callable[[str, int], bool]) -> bool:
        answer, encoding = (read_packed_answer(data), PACKED) if is_packed(data) else read_answer(data)
        if answer.tick == INVITATION and device.heard >= INVITATION:
            return False  # invitations are repeated, so several answers can be under way
        if answer.tick <= device.heard:
            if not device.repeats:
                raise Dropped("replayed", f"it answers tick {answer.tick}, after an answer to tick {device.heard}")
            device.repeats -= 1
            self.counts["answered_again"] += 1
            return False
        messages = device.messages(answer)
        if answer.tick == INVITATION:
            device.heard, device.encoding = INVITATION, encoding
            self._notice(f"The device {device.seat.name} has joined, speaking {encoding}")
            return False
        if not is_timely(device.seat.name, answer.tick):
            raise Dropped("stale", f"no answer to tick {answer.tick} is awaited; see realtime.stale_after")
        device.accept(answer, encoding, messages)
        return True

    def _take_free(self, device: FreeDevice, topic: str | None, data: bytes) -> bool:
        try:
            answer = device.read(topic, data)
            messages = device.messages(answer)
        except Dropped as dropped:
            self._count(device, dropped)
            return False
        if device.encoding is None:
            self._notice(f"The device {device.seat.name} has sent its first command")
        answer.tick = self._tick
        device.accept(answer, "json", messages)
        self.counts["free_running"] += 1
        return True

    def _count(self, device: Device | None, dropped: Dropped) -> None:
        sender = f"the device {device.seat.name}" if device else "a stranger"
        self.counts[dropped.reason] += 1
        if (sender, dropped.reason) not in self._explained:
            self._explained.add((sender, dropped.reason))
            self._notice(f"Dropped a frame from {sender} as {dropped.reason}: {dropped}. More like it are only counted")

    def posts(self, tick: int) -> Outgoing:
        """What the devices have sent during a tick that is now over."""
        posts: dict[str, list[Message]] = defaultdict(list)
        for device in self.devices.values():
            if device.outbox:
                self._sorter.sort(device.seat.index, list(device.outbox.items()), posts)
                device.outbox = {}
        self.host.take(Post(tick, posts.pop(PLANT, [])))
        return framed(tick, posts)

    def listeners(self) -> set[int]:
        """The seats of the devices that are not meant to command anything."""
        return {device.seat.index for device in self._free if device.only_listens}

    def remarks(self) -> list[str]:
        if not (mute := [device.seat for device in self._free if device.encoding is None and not device.only_listens]):
            return []
        return [
            f"no command ever came from the free-running {describe_agents(mute)}; check the topics and any dropped "
            "frames or, for devices that only listen, set from_device = []"
        ]
