"""Self-contained HTML pages made of sections, charts and tables. All text given here is shown as text."""

import base64
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.util import find_spec
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridloop.common.listing import LONG_BUS_LIST
from gridloop.common.paths import drafting, legible
from gridloop.results.checksums import storing
from gridloop.results.folder import REPORT, plain

ASSETS = Path(__file__).with_name("assets")
MAX_TABLE_ROWS = 200

Style = Literal["line", "faint", "dashed", "steps", "points", "linked", "bars", "band"]


@dataclass
class Series:
    name: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    low: ArrayLike | None = None  # the lower edge of a band
    colour: int | None = None  # a position in the palette, to tie series together


@dataclass
class Chart:
    title: str
    y_label: str
    series: Sequence[Series]
    x_label: str = "time (s)"
    note: str = ""
    layout: dict[str, Any] = field(default_factory=dict)  # plotly's settings, which override the defaults
    traces: Sequence[dict[str, Any]] = ()  # in plotly's own form, for what a Series cannot draw


@dataclass
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Section:
    title: str
    parts: Sequence[str | Chart | Table]
    in_menu: bool = True


def plotly_script() -> Path:
    """The file of plotly.js. It is found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def write_page(path: Path, title: str, status: str, lead: Sequence[str], sections: Sequence[Section]) -> None:
    """`status` is a word for the badge beside the title, and `lead` the lines under it."""
    menu = "".join(
        f'<a href="#section-{number}">{escape(one.title)}</a>' for number, one in enumerate(sections) if one.in_menu
    )
    body = "".join(_section(number, section) for number, section in enumerate(sections))
    badge = f'<span class="badge" data-status="{escape(status)}">{escape(status)}</span>' if status else ""
    verdict = f'<ul class="lead">{"".join(f"<li>{_folded(line)}</li>" for line in lead)}</ul>' if lead else ""
    style = (ASSETS / "style.css").read_text(encoding="utf-8")
    text = (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)} - gridloop</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f'<style>{style}</style></head><body><header><span class="brand">gridloop</span><h1>{escape(title)}</h1>'
        f'{badge}<nav>{menu}</nav></header><main class="report">{verdict}{body}</main>'
    )
    with storing(path.parent, REPORT) if path.name == REPORT else drafting(path) as draft, draft.open("wb") as file:
        file.write(legible(text).encode())
        for script in plotly_script(), ASSETS / "charts.js":  # as bytes, since decoding plotly's 5 MB is slow
            file.writelines([b"<script>", script.read_bytes(), b"</script>"])
        file.write(b"<script>drawEmbeddedCharts();</script></body></html>")


def _folded(line: str) -> str:
    """A line as HTML, in which most of a long list of buses shows only after a click."""
    return LONG_BUS_LIST.sub(r'\1<details class="more"><summary> and more</summary>\2</details>', escape(line))


def shown(value: Any) -> str:
    """A value as a table shows it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if math.isinf(value):
            return "\N{INFINITY}" if value > 0 else "-\N{INFINITY}"
        return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value + 0.0:.5g}"  # + 0.0 avoids "-0"
    return str(value)


def _section(number: int, section: Section) -> str:
    """Charts that follow each other stand side by side."""
    blocks = []
    for are_charts, parts in groupby(section.parts, lambda part: isinstance(part, Chart)):
        block = "".join(map(_part, parts))
        blocks.append(f'<div class="charts">{block}</div>' if are_charts else block)
    return f'<section id="section-{number}"><h2>{escape(section.title)}</h2>{"".join(blocks)}</section>'


def _part(part: str | Chart | Table) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    return _chart(part) if isinstance(part, Chart) else table_html(part)


def _chart(chart: Chart) -> str:
    series = [vars(one) | {key: _array(getattr(one, key)) for key in ("x", "y", "low")} for one in chart.series]
    data = json.dumps(plain(vars(chart) | {"series": series})).replace("<", "\\u003c")
    note = f"<p>{escape(chart.note)}</p>" if chart.note else ""
    return (
        f'<figure><figcaption>{escape(chart.title)}</figcaption><div class="chart"></div>{note}'
        f'<script type="application/json">{data}</script></figure>'
    )


def _array(values: ArrayLike | None) -> Any:
    """Long runs of numbers go as float32, which is a third of their size as text."""
    array = np.asarray(values)
    if array.dtype.kind != "f" or array.size < 100:
        return array.tolist()
    return {"dtype": "f4", "bdata": base64.b64encode(array.clip(-1e30, 1e30).astype("<f4").tobytes()).decode()}


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | None) and not isinstance(cell, bool)


def table_html(table: Table) -> str:
    visible = table.rows[:MAX_TABLE_ROWS]
    words = {column for row in visible for column, cell in enumerate(row) if not _is_number(cell)}

    def cells(tag: str, row: Sequence[Any]) -> str:
        return "".join(
            f"<{tag}{'' if column in words else ' class=number'}>{escape(shown(cell))}</{tag}>"
            for column, cell in enumerate(row)
        )

    head = cells("th", table.header)
    rows = "".join(f"<tr>{cells('td', row)}</tr>" for row in visible)
    hidden = len(table.rows) - MAX_TABLE_ROWS
    more = f"<p>{hidden:,} more rows are not shown.</p>" if hidden > 0 else ""
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>{more}'
