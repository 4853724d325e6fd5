"""A small chart as an SVG picture, for where the report's charts would be too heavy."""

import math
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from gridloop.results.page import Series

WIDTH, HEIGHT = 560, 200
LEFT, RIGHT, TOP, BOTTOM = 76, 530, 30, 160
COLOURS = ["#2f7fbf", "#d9622b", "#8a8a8a", "#b0397a"]
INK = "#808080"  # legible on a light page and on a dark one
MAX_TICKS = 6


class Axis(NamedTuple):
    place: Callable[[Any], float]  # from a value to pixels
    ticks: dict[Any, str]


def sketch(series: Sequence[Series], x_label: str, y_label: str, log: bool = False) -> str:
    """Draws lines, bands and points. Values are finite numbers, or words. `log` is for the upright axis."""
    across = _axis([x for one in series for x in _listed(one.x)], LEFT, RIGHT)
    up = _axis([y for one in series for y in _listed(one.y) + _listed(one.low)], BOTTOM, TOP, log)
    parts = [_text(4, 14, y_label, "start"), _text((LEFT + RIGHT) / 2, HEIGHT - 6, x_label)]
    for value, name in up.ticks.items():
        parts.append(f'<path d="M{LEFT} {up.place(value):.1f}H{RIGHT}" stroke="{INK}" opacity=".25"/>')
        parts.append(_text(LEFT - 10, up.place(value) + 4, name, "end"))
    parts += [_text(across.place(value), BOTTOM + 19, name) for value, name in across.ticks.items()]
    parts += [_drawn(one, across, up) for one in series]
    legend = "".join(
        f'<tspan dx="12" fill="{COLOURS[one.colour or 0]}">\N{BLACK CIRCLE} {escape(one.name)}</tspan>'
        for one in series
        if one.name
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" fill="{INK}" font-size="12" '
        f'font-family="sans-serif">{"".join(parts)}<text x="{RIGHT}" y="14" text-anchor="end">{legend}</text></svg>'
    )


def _listed(values: Any) -> list[Any]:
    return [] if values is None else list(values)


def _axis(values: list[Any], start: float, end: float, log: bool = False) -> Axis:
    if isinstance(values[0], str):
        words = {word: number for number, word in enumerate(dict.fromkeys(values))}
        ticks = {word: word[:14] for word in list(words)[:: math.ceil(len(words) / MAX_TICKS)]}
        return Axis(lambda word: start + (end - start) * (words[word] + 0.5) / len(words), ticks)
    scale: Callable[[float], float] = math.log10 if log else float
    low, high = scale(min(values)), scale(max(values))
    if high - low <= 1e-4 * abs(high) + 1e-12:  # the labels could not tell them apart
        low, high = low - (room := abs(high) / 10 + 1e-6), high + room
    decade = 10.0 ** math.floor(math.log10((high - low) / MAX_TICKS))
    spacing = max(next(n * decade for n in (1, 2, 5, 10, 20) if n * decade * MAX_TICKS > high - low), log)
    marks = spacing * np.arange(math.ceil(low / spacing), math.floor(high / spacing) + 1)
    ticks = {mark: f"{mark:g}" for mark in (10.0**marks if log else marks)}
    return Axis(lambda value: start + (end - start) * (scale(value) - low) / (high - low), ticks)


def _drawn(series: Series, across: Axis, up: Axis) -> str:
    def points(heights: Any) -> list[str]:
        return [f"{across.place(x):.1f},{up.place(y):.1f}" for x, y in zip(_listed(series.x), heights, strict=True)]

    colour, line = COLOURS[series.colour or 0], points(series.y)
    if series.style == "band":
        return f'<polygon points="{" ".join(line + points(series.low)[::-1])}" fill="{colour}" opacity=".3"/>'
    if series.style == "points":
        dots = "".join(f"M{point}h0" for point in dict.fromkeys(line))
        return f'<path d="{dots}" stroke="{colour}" stroke-width="8" stroke-linecap="round" opacity=".8"/>'
    return f'<polyline points="{" ".join(line)}" fill="none" stroke="{colour}" stroke-width="1.5"/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    printable = "".join(filter(str.isprintable, words))  # XML has no form for the rest
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(printable)}</text>'
