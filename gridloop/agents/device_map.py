"""`from_device` and `to_device`: how a free-running device's own topics and payloads stand for gridloop's."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gridloop.common.spec import Buses, Spec

MAX_TOPIC_BYTES = 200
MAX_PATH_KEYS = 16
_PLACEHOLDER = re.compile(r"\{(bus|device)\}")


def _topic(topic: str) -> str:
    if not topic.isprintable() or not 0 < len(topic.encode()) <= MAX_TOPIC_BYTES:
        raise ValueError(f"a topic takes 1 to {MAX_TOPIC_BYTES} bytes of printable text")
    # The embedded broker also takes * and > for wildcards.
    if "+" in topic or "#" in topic or not {"*", ">"}.isdisjoint(topic.split("/")):
        raise ValueError(f"{topic!r} has a wildcard; name one topic, in which {{bus}} may stand for the device's bus")
    if " " in topic:
        raise ValueError(f"{topic!r} has a space, at which the embedded broker hangs up; rename the device's topic")
    if topic.startswith("$"):
        raise ValueError(f"{topic!r} belongs to the broker, as it starts with $; choose another topic")
    if topic.split("/")[0] == "gridloop":
        raise ValueError(f"{topic!r} is among gridloop's own topics; choose another, or leave it out for the usual one")
    if re.search("[{}]", _PLACEHOLDER.sub("", topic)):
        raise ValueError(f"{topic!r} has unknown braces; only {{bus}} and {{device}} are filled in")
    return topic


def filled_in(topic: str, group: str, bus: int) -> str:
    return topic.replace("{bus}", str(bus)).replace("{device}", f"{group}-{bus}")


def path_keys(path: str | None) -> list[str]:
    """The keys in a path such as "meters.0.power" or, in JSONPath's spelling, "$.meters[0].power"."""
    return [] if path is None else re.sub(r"\[(\d+)\]", r".\1", path).removeprefix("$").removeprefix(".").split(".")


def _path(path: str) -> str:
    keys = path_keys(path)
    if len(keys) > MAX_PATH_KEYS or not all(key and key != "*" and "[" not in key for key in keys):
        raise ValueError(f'must be up to {MAX_PATH_KEYS} keys with dots between, such as "ENERGY.Power"')
    return path


def _words(words: dict[str, float]) -> dict[str, float]:
    if len({word.strip().casefold() for word in words}) < len(words):
        raise ValueError("two of them differ only in letter case, which is ignored; keep one")
    return words


class Entry(Spec):
    buses: Buses | None = None
    """The devices that it holds for; by default all of the group's."""
    topic: Annotated[str, AfterValidator(_topic)] | None = None
    """In place of the usual topic. `{bus}` and `{device}` in it stand for such as `16` and `plugs-16`."""
    path: Annotated[str, AfterValidator(_path)] | None = None
    """The value's place in a JSON payload, such as `"ENERGY.Power"`. Without it, the payload is the bare value."""
    scale: float = 1.0
    """The value is multiplied by this on its way."""
    offset: float = 0.0
    """And then this is added."""


class FromDevice(Entry):
    """Where a free-running device publishes one of its commands."""

    command: Literal["load", "reactive", "generation"] = "load"
    """Which command it is. After `scale` and `offset` it is in pu."""
    words: Annotated[dict[str, float], AfterValidator(_words)] | None = None
    """The number that each word stands for, before `scale` and `offset`: `{ ON = 0.0, OFF = -0.2 }`."""


class Switch(Spec):
    """Sends one of two words in place of the number. Between the two levels, the last word holds."""

    below: float
    """Under this level, after `scale` and `offset`, it sends `low`."""
    above: float | None = None
    """From this level up it sends `high`; by default the same level."""
    low: str | bool = "OFF"
    """The word for a low value."""
    high: str | bool = "ON"
    """The word for a high value."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.above is not None and self.above < self.below:
            raise ValueError("`above` is under `below`; swap the levels, and swap `low` and `high` if need be")
        return self


class ToDevice(Entry):
    """Where a free-running device expects a measurement."""

    value: str = "frequency"
    """The measurement's name, as in its usual topic."""
    decimals: Annotated[int, Field(ge=0, le=15)] | None = None
    """Round to so many; 0 gives a whole number."""
    switch: Switch | None = None
    """Send words in place of the number."""
    at_end: str | bool | int | float | None = None
    """Sent as it is when the run is over, to leave the device safe. A `switch` needs one."""

    @model_validator(mode="after")
    def _leaves_a_switch_safe(self) -> Self:
        if self.switch and self.at_end is None:
            raise ValueError('needs `at_end`, the word that leaves the device safe after the run, such as "OFF"')
        return self
