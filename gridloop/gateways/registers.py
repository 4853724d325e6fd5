"""The Modbus register maps. docs/gateways.md lists them."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Protocol

from gridloop.common.quantities import COMMANDS
from gridloop.gateways.device_end import Sample, State
from gridloop.gateways.tally import Tally

MAX_LINES = 26
LINES_AT = 20  # the register at which the flows start
LARGEST_WORD = 2**15 - 1
SCALES = {  # counts per unit of each quantity, in the order of map 2
    "frequency": 10_000.0,
    "voltage": 10_000.0,
    "generation": 1000.0,
    "demand": 1000.0,
    "load": 1000.0,
    "age": 1000.0,
    "rocof": 1000.0,
    "angle": 10_000.0,
    "flow": 1000.0,
    "reactive": 1000.0,
}
_SCALED_INPUTS = tuple(SCALES)[:-2]


class RegisterMap(Protocol):
    width: int  # the registers that one command takes

    def inputs(self, state: State, sample: Sample) -> list[int]: ...
    def commands(self, holding: Sequence[int]) -> list[float]: ...


class FloatMap:
    """Map 1: 32-bit values."""

    width = 2

    def __init__(self, low_first: bool) -> None:
        self._order = "<" if low_first else ">"  # the order of a value's bytes, and so also of its registers

    def inputs(self, state: State, sample: Sample) -> list[int]:
        lines = list(sample.flows.items())[:MAX_LINES]
        measured = sample.time, sample.frequency, sample.voltage, sample.generation, sample.demand, sample.load
        words = self._words("HHi7fH2x", 1, state, sample.tick, *measured, sample.age, len(lines))
        for line in [*lines, *[(0, 0.0)] * (MAX_LINES - len(lines))]:
            words += self._words("If", *line)
        return words + self._words("2f", sample.rocof, sample.angle)

    def commands(self, holding: Sequence[int]) -> list[float]:
        return list(struct.unpack(f"{self._order}3f", struct.pack(f"{self._order}6H", *holding[:6])))

    def _words(self, layout: str, *values: float) -> list[int]:
        data = struct.pack(self._order + layout, *values)
        return list(struct.unpack(f"{self._order}{len(data) // 2}H", data))


class ScaledMap:
    """Map 2: each value is one signed register."""

    width = 1

    def __init__(self, scales: Mapping[str, float], tally: Tally) -> None:
        self._scales, self._tally = SCALES | dict(scales), tally

    def inputs(self, state: State, sample: Sample) -> list[int]:
        lines = list(sample.flows.items())[:MAX_LINES]
        measured = {name: getattr(sample, name) for name in _SCALED_INPUTS}
        measured["angle"] = math.remainder(sample.angle, math.tau)
        tick = sample.tick if sample.tick < 0 else sample.tick & LARGEST_WORD
        words = [2, state, tick, int(sample.time) & LARGEST_WORD, *map(self._counts, measured, measured.values())]
        words += [0] * (LINES_AT - 2 - len(words)) + [len(lines), 0]
        for bus, flow in [*lines, *[(0, 0.0)] * (MAX_LINES - len(lines))]:
            words += [bus if bus <= 0xFFFF else 0, self._counts("flow", flow)]
        return [word & 0xFFFF for word in words]

    def commands(self, holding: Sequence[int]) -> list[float]:
        signed = struct.unpack("3h", struct.pack("3H", *holding[:3]))
        return [counts / self._scales[name] for name, counts in zip(COMMANDS, signed, strict=True)]

    def _counts(self, name: str, value: float) -> int:
        counts = value * self._scales[name]
        if abs(counts) > LARGEST_WORD:
            self._tally.add("clipped", f"a {name} of {value:g} does not fit a register; lower its --scale")
        return round(max(-LARGEST_WORD, min(counts, LARGEST_WORD)))
