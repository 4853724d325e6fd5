"""How a result shows itself in a notebook or a terminal. All text given here is shown as text."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from gridloop.results.page import Table, shown, table_html

MAX_ROWS = 12
MAX_CELL = 70  # characters, in a terminal


@dataclass(frozen=True)
class Card:
    title: str
    lines: Sequence[str] = ()
    table: Table | None = None

    def text(self) -> str:
        lines, table = [self.title, *self.lines], self._shortened()
        if table:
            cells = [[shown(cell)[:MAX_CELL] for cell in row] for row in (table.header, *table.rows)]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n  ".join(lines + self._rest())

    def html(self, svg: str = "") -> str:
        # As an image, a chart survives in a notebook that is not trusted.
        picture = f'<img alt="chart" src="data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}">' if svg else ""
        table = table_html(shortened) if (shortened := self._shortened()) else ""
        return (
            # Without these classes, what stands between two dollar signs would be set as a formula.
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self.title)}</b>'
            f"{_paragraphs(self.lines)}{picture}{table}{_paragraphs(self._rest())}</div>"
        )

    def _shortened(self) -> Table | None:
        return Table(self.table.header, self.table.rows[:MAX_ROWS]) if self.table and self.table.rows else None

    def _rest(self) -> list[str]:
        hidden = len(self.table.rows) - MAX_ROWS if self.table else 0
        return [f"... and {hidden:,} more"] if hidden > 0 else []


def _paragraphs(lines: Sequence[str]) -> str:
    return "".join(f'<div style="white-space:pre-wrap">{escape(line)}</div>' for line in lines)
