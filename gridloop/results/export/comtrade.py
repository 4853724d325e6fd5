"""COMTRADE, as of IEEE C37.111-2013: a .cfg file that describes the channels, and a .dat file of 32-bit floats."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.common.errors import InputError
from gridloop.common.paths import drafting
from gridloop.results.signal import Signal, side_by_side

_START = "01/01/2000,00:00:00.000000"  # a run has no date
_LAST_STAMP = 2**32 - 2
_LARGEST = 3.4e38  # of a 32-bit float


def write_comtrade(path: Path, station: str, nominal: float, signals: Mapping[str, Signal]) -> None:
    sources = list(signals.values())
    if not len(sources[0]):
        raise InputError(f"{path}: the run has no rows, and COMTRADE needs at least one")
    time = sources[0].reduce(lambda rows: rows[:, :0])[0]
    # A channel's first value is its offset, so that 60 Hz leaves all seven digits to the deviation.
    offsets = next(side_by_side(sources))[0, 1:]
    microseconds = 10 ** max(0, math.ceil(math.log10(max(1.0, time[-1] * 1e6 / _LAST_STAMP))))  # in a time stamp's unit
    with drafting(path) as cfg, drafting(path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")) as dat:
        lowest, highest = _write_samples(dat, sources, offsets, microseconds)
        channels = [(f"{name}/{column}", column, one.unit) for name, one in signals.items() for column in one.names]
        lines = [f"{_field(station)},gridloop,2013", f"{len(channels)},{len(channels)}A,0D"]
        for place, (name, column, unit) in enumerate(channels):
            scaling = f"1,{float(offsets[place])!r},0,{lowest[place]:.6E},{highest[place]:.6E}"
            lines.append(f"{place + 1},{_field(name)},,{_field(column)},{unit},{scaling},1,1,P")
        lines += [f"{nominal:g}", *_rates(time), _START, _START, "FLOAT32", str(microseconds)]
        lines += ["0,0", "F,3"]  # no time zone; the clock is no real one, and has no leap seconds
        cfg.write_text("".join(f"{line}\r\n" for line in lines), encoding="ascii", newline="")


def _write_samples(path: Path, signals: list[Signal], offsets: Floats, microseconds: int) -> tuple[Floats, Floats]:
    """Write the .dat file, and return each channel's lowest and highest value, as stored."""
    sample = np.dtype([("number", "<u4"), ("stamp", "<u4"), ("values", "<f4", (len(offsets),))])
    lowest, highest, count = np.zeros(len(offsets)), np.zeros(len(offsets)), 0
    with path.open("wb") as file:
        for block in side_by_side(signals):
            samples = np.empty(len(block), sample)
            samples["number"] = count + 1 + np.arange(len(block))
            samples["stamp"] = np.round(block[:, 0] * 1e6 / microseconds)
            samples["values"] = values = (block[:, 1:] - offsets).clip(-_LARGEST, _LARGEST)
            lowest, highest = np.fmin(lowest, values.min(axis=0)), np.fmax(highest, values.max(axis=0))
            file.write(samples.tobytes())
            count += len(block)
    return lowest, highest


def _rates(time: Floats) -> list[str]:
    """The lines on sampling rates. If the rows are uneven they state no rate, so that readers use the time stamps."""
    span = time[-1] / max(1, len(time) - 1)
    if span and np.abs(time - span * np.arange(len(time))).max() < 1e-8:
        return ["1", f"{1 / span:.15g},{len(time)}"]
    return ["0", f"0,{len(time)}"]


def _field(text: str) -> str:
    """Commas separate the fields, and cannot be quoted."""
    return re.sub(r"[^ -~]|,", "_", text)[:64]
