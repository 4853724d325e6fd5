"""What each free-running device's topics are, and whether those of a whole scenario fit together."""

from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from gridloop.agents.device_map import FromDevice, ToDevice, filled_in, path_keys
from gridloop.agents.group import DEVICE_KEYS, Group
from gridloop.common.errors import suggest
from gridloop.common.quantities import MEASUREMENTS
from gridloop.common.spec import bus_list
from gridloop.grid.case import Case

AnyEntry = TypeVar("AnyEntry", FromDevice, ToDevice)


class Route(NamedTuple, Generic[AnyEntry]):
    """One entry of `from_device` or `to_device`, filled in for one device."""

    key: str  # such as "to_device.0"
    bus: int
    topic: str | None  # None for the device's default topic
    entry: AnyEntry


def value_names(case: Case, bus: int) -> list[str]:
    return ["time", *MEASUREMENTS, "age", *(f"flow-{other}" for other in case.neighbours[bus])]


def routes_from(name: str, group: Group, buses: Iterable[int]) -> list[Route[FromDevice]]:
    return _routes("from_device", group.device_key("from_device") or [], name, buses)


def routes_to(name: str, group: Group, buses: Iterable[int]) -> list[Route[ToDevice]]:
    return _routes("to_device", group.device_key("to_device") or [], name, buses)


def _routes(key: str, entries: list[AnyEntry], group: str, buses: Iterable[int]) -> list[Route[AnyEntry]]:
    return [
        Route(f"{key}.{number}", bus, entry.topic and filled_in(entry.topic, group, bus), entry)
        for bus in buses
        for number, entry in enumerate(entries)
        if entry.buses is None or bus in entry.buses
    ]


def topic_problems(case: Case, groups: dict[str, tuple[Group, list[int]]]) -> Iterator[str]:
    """Problems that each start with their dotted key. Each group comes with its free-running devices' buses."""
    read: dict[str, str] = {}
    for name, (group, buses) in groups.items():
        yield from (f"agents.{name}.{problem}" for problem in _own_problems(case, name, group, buses))
        read |= {one.topic: f"agents.{name}.{one.key}" for one in routes_from(name, group, buses) if one.topic}
    written: dict[tuple[str, ...], str] = {}
    for name, (group, buses) in groups.items():
        for key, bus, topic, entry in routes_to(name, group, buses):
            key, place = f"agents.{name}.{key}", (topic or f"{name}-{bus} {entry.value}", *path_keys(entry.path))
            if topic and topic in read:
                yield f"{key}.topic: {read[topic]} reads {topic!r}, so the plant would command itself; use two topics"
            elif written.get(place) == key:
                yield f"{key}.topic: several devices would share {topic!r}; put {{bus}} in it, or name one in `buses`"
            elif place in written:
                yield f"{key}: sends to the same place as {written[place]}; give each its own topic, path or buses"
            written.setdefault(place, key)


def _own_problems(case: Case, name: str, group: Group, buses: list[int]) -> Iterator[str]:
    if group.device_key("free_running") and not group.external:
        yield "free_running: is for devices, and the group has none; set external = true, or free_running = false"
    if group.device_key("free_running") is None:
        given = (key for key in DEVICE_KEYS if group.device_key(key) is not None)
        yield from (f"{key}: is for free-running devices; set free_running = true, or remove it" for key in given)
    if not buses:
        return
    for key in ("from_device", "to_device"):
        for number, entry in enumerate(group.device_key(key) or []):
            if strays := [bus for bus in entry.buses or () if bus not in buses]:
                yield f"{key}.{number}.buses: the group has no device at bus {bus_list(strays)}; name only its own"
    names = {bus: value_names(case, bus) for bus in buses}
    known = dict.fromkeys(value for own in names.values() for value in own)
    for value in group.device_key("bare_values") or []:
        if value not in known:
            yield f"bare_values: there is no value {value!r}; {suggest(value, known)}"
    for key, bus, _, sent in routes_to(name, group, buses):
        if sent.value not in names[bus]:
            where = f" at bus {bus}" if sent.value in known else ""
            yield f"{key}.value: there is no value {sent.value!r}{where}; {suggest(sent.value, names[bus])}"
    first: dict[tuple[int, str | None, str], str] = {}
    for key, bus, topic, taken in routes_from(name, group, buses):
        if (other := first.setdefault((bus, topic, taken.command), key)) != key:
            yield f"{key}: {other} already takes `{taken.command}` from that topic; give each its own buses"
