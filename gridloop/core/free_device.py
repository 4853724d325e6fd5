"""A free-running device: it never joins, answers no tick, and publishes when it likes."""

import math
from collections import defaultdict

from gridloop.agents.device_map import FromDevice, ToDevice, path_keys
from gridloop.agents.tick import Tick
from gridloop.broker.bare_values import read_value, write_value
from gridloop.broker.device_frames import VERSION, Answer, Dropped, as_text, read_answer, within_range
from gridloop.core.device import Addressed, Device
from gridloop.scenarios.device_topics import Route, routes_from, routes_to, value_names
from gridloop.scenarios.roster import Seat
from gridloop.scenarios.schema import Scenario

# Small, since nothing limits how many messages come. Those on the command topic cost more to parse.
MAX_MAPPED_BYTES, MAX_COMMAND_BYTES = 16_384, 1024
REPEAT_SECONDS = 1.0  # simulated; a word may have been lost, or its plug restarted


class _Reader:
    def __init__(self, entry: FromDevice) -> None:
        self.entry = entry
        self._path = path_keys(entry.path)
        self._words = {word.strip().casefold(): number for word, number in (entry.words or {}).items()}

    def read(self, data: bytes) -> float | None:
        number = read_value(data, self._path, self._words)
        return None if number is None else within_range(number * self.entry.scale + self.entry.offset)


class _Writer:
    def __init__(self, device: str, route: Route[ToDevice]) -> None:
        self.entry = route.entry
        self._device = None if route.topic else device
        self._topic = route.topic or f"value/{route.entry.value}"
        self._path = path_keys(route.entry.path)
        self._word: str | bool | None = None
        self._repeat_at = 0.0

    def due(self, values: dict[str, float]) -> str | bool | float | None:
        """What to send now, if anything."""
        entry, time = self.entry, values["time"]
        number = values[entry.value] * entry.scale + entry.offset
        if not (switch := entry.switch):
            if entry.decimals is None or not math.isfinite(number):
                return number
            return round(number, entry.decimals) if entry.decimals else round(number)
        above = switch.below if switch.above is None else switch.above
        word = switch.low if number < switch.below else switch.high if number >= above else self._word
        if word == self._word and time < self._repeat_at:
            return None
        self._word, self._repeat_at = word, time + REPEAT_SECONDS
        return word

    def addressed(self, value: str | bool | float) -> Addressed:
        return Addressed(self._device, self._topic, write_value(value, self._path))


class FreeDevice(Device):
    forms = ("json",)

    def __init__(self, scenario: Scenario, seat: Seat) -> None:
        super().__init__(scenario, seat)
        group, buses = scenario.groups[seat.group], [] if seat.bus is None else [seat.bus]
        self.only_listens = group.device_key("from_device") == []
        self.stopped = False  # by an event
        self.readers: dict[str | None, list[_Reader]] = defaultdict(list)  # by topic; None for its command topic
        for route in routes_from(seat.group, group, buses):
            self.readers[route.topic].append(_Reader(route.entry))
        routes = routes_to(seat.group, group, buses)
        self._writers = [_Writer(seat.name, route) for route in routes]
        self.topics_written = [route.topic for route in routes if route.topic]
        chosen, mapped = group.device_key("bare_values"), {route.entry.value for route in routes if not route.topic}
        names = [name for bus in buses for name in value_names(scenario.case, bus) if name not in mapped]
        self._bare = [name for name in names if chosen is None or name in chosen]

    @property
    def owes_answer(self) -> bool:
        return False

    def restart(self) -> None:
        """Unlike other devices it keeps its commands, since it may never send them again."""
        self.tell("start", True)

    def step(self, tick: Tick, number: int) -> list[Addressed]:
        self._measure(tick, number)
        self._notices = {}
        values = self.sample | {f"flow-{bus}": flow for bus, flow in self.sample["flows"].items()}
        return [
            *(writer.addressed(due) for writer in self._writers if (due := writer.due(values)) is not None),
            *(Addressed(self.seat.name, f"value/{name}", write_value(values[name])) for name in self._bare),
            *self.introduction(),
        ]

    def farewells(self, tick: int, time: float) -> list[Addressed]:
        return [
            *(one.addressed(one.entry.at_end) for one in self._writers if one.entry.at_end is not None),
            Addressed(self.seat.name, "value/end", b"1"),
            *super().farewells(tick, time),
        ]

    def read(self, topic: str | None, data: bytes) -> Answer:
        """What came on a mapped topic or, with None, on its command topic. Raises Dropped."""
        if len(data) > (limit := MAX_MAPPED_BYTES if topic in self.readers else MAX_COMMAND_BYTES):
            raise Dropped("oversized", f"it has {len(data)} bytes, over the limit of {limit}")
        if self.stopped:
            raise Dropped("stale", "an agent_stop event has stopped it")
        if readers := self.readers.get(topic):
            commands = {reader.entry.command: reader.read(data) for reader in readers}
            if all(number is None for number in commands.values()):
                paths = " or ".join(repr(reader.entry.path) for reader in readers)
                raise Dropped("malformed", f"{data[:120]!r} has nothing at {paths}; check `path` in from_device")
            return Answer(VERSION, 0, commands.get("load"), commands.get("reactive"), commands.get("generation"))
        if self.readers or self.only_listens:
            raise Dropped("foreign", "it came on the command topic, which from_device has replaced")
        if as_text(data).lstrip().startswith(b"{"):
            return read_answer(data, {"version": VERSION, "tick": 0})[0]
        return Answer(VERSION, 0, within_range(read_value(data) or 0.0))
