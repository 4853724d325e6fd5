"""The plant's connection to outside devices. It is separate, so that a flood cannot crowd out hosts' frames."""

from collections.abc import Callable

from gridloop.broker.address import BrokerAddress
from gridloop.broker.connection import Connection, Listener
from gridloop.broker.device_frames import device_topic
from gridloop.broker.frames import Publication
from gridloop.broker.packed_frames import MAX_PACKET_BYTES, PACKED, excess_bytes
from gridloop.common.notices import notice
from gridloop.core.device import Addressed
from gridloop.core.device_bridge import DeviceBridge
from gridloop.core.free_device import FreeDevice
from gridloop.core.plant_side import PlantSide


class DeviceLine(Listener):
    def __init__(
        self, side: PlantSide, bridge: DeviceBridge, address: BrokerAddress, run: str, drained: Callable[[], None]
    ) -> None:
        answering = sum(not device.seat.free_running for device in bridge.devices.values())
        self.burst = 2 * max(answering, 1)  # messages read at a time: every answer, but little of a flood
        self.connection = Connection(address, [device_topic(run, "+", "command"), *bridge.mapped], self)
        self._side, self._bridge, self._run, self._drained = side, bridge, run, drained
        self._excess = {name: excess_bytes(device_topic(run, name, PACKED)) for name in bridge.devices}

    def announce(self) -> None:
        """Tell the user which topics each device must use."""
        for name, device in self._bridge.devices.items():
            lines = self._free_topics(device) if isinstance(device, FreeDevice) else self._answering_topics(name)
            if excess := self._excess[name]:
                lines.append(
                    f"A board that takes only {MAX_PACKET_BYTES} bytes at a time cannot play it; "
                    f"for one, shorten the name of the run or the group by {excess} bytes"
                )
            notice("\n  ".join(lines))

    def _answering_topics(self, name: str) -> list[str]:
        small = f"or, on a board that takes only {MAX_PACKET_BYTES} bytes, to  {device_topic(self._run, name, PACKED)}"
        return [
            f"Waiting for the device {name} on {self.connection.address}",
            f"subscribe to  {device_topic(self._run, name, 'sample/json')}  (or .../msgpack)",
            *([] if self._excess[name] else [f"  {small}"]),
            f"publish on    {device_topic(self._run, name, 'command')}",
        ]

    def _free_topics(self, device: FreeDevice) -> list[str]:
        name = device.seat.name
        read = [] if device.only_listens else list(device.readers) or [None]
        return [
            f"The device {name} runs free on {self.connection.address}, and is not waited for",
            f"subscribe to  {device_topic(self._run, name, 'value/+')}  (or .../sample/json)",
            *(f"subscribe to  {topic}" for topic in dict.fromkeys(device.topics_written)),
            *(f"publish on    {topic or device_topic(self._run, name, 'command')}" for topic in read),
        ]

    def flush(self) -> None:
        """Publish what the bridge has for the devices."""
        outbox, self._bridge.outbox = self._bridge.outbox, []
        self.connection.publish(*self._with_full_topics(outbox))

    def remind(self) -> None:
        self._bridge.remind()
        self.flush()

    def farewells(self) -> list[Publication]:
        """The topics and payloads that would tell every device that the run is over now. It changes nothing."""
        return self._with_full_topics(self._bridge.farewells(self._side.tick, self._side.step))

    def _with_full_topics(self, messages: list[Addressed]) -> list[Publication]:
        return [
            (device_topic(self._run, device, topic) if device else topic, data)
            for device, topic, data in messages
            if not (device and topic == PACKED and self._excess[device])
        ]

    def on_message(self, topic: str, data: bytes) -> None:
        if topic in self._bridge.mapped:
            self._side.handle_mapped(topic, data)
        else:
            self._side.handle_device(topic.removesuffix("/command").rpartition("/")[2], data)

    def on_drained(self) -> None:
        self._drained()
