"""The result of `gridloop.sweep`, and how it shows itself in a terminal or a notebook."""

from gridloop.common.paths import legible
from gridloop.results.card import Card
from gridloop.results.glance import STABILITY
from gridloop.results.page import Series, Table
from gridloop.results.sketch import sketch
from gridloop.studies.arguments import in_python
from gridloop.studies.rows import Rows
from gridloop.studies.sweep.folder import Sweep, verify_sweep
from gridloop.studies.sweep.report import tally
from gridloop.studies.sweep.values import label, numeric

FIGURES = ["frequency.dip", "frequency.rocof", "frequency.final"]


class SweepRows(Rows):
    """The rows of results.csv. `verdict` has the lines that the command prints."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep.table())
        self.folder = sweep.folder
        self.verdict = [*map(in_python, tally(sweep)), *sweep.damage.values()]
        self._plan, self._rows = sweep.plan, sweep.rows

    def verify(self) -> list[str]:
        """Check every file, as `gridloop verify` does. Gives the problems, so none if all is well."""
        return verify_sweep(self.folder).problems

    def _card(self) -> Card:
        cells = [
            [*map(label, row.values), str(row.seed), row.word, *map(row.outcome.metrics.get, FIGURES)]
            for row in self._rows
        ]
        table = Table([*self._plan.keys, "seed", "result", *FIGURES], cells)
        return Card(legible(f"Sweep {self.folder}"), self.verdict, table)

    def _repr_html_(self) -> str:
        return self._card().html(self._sketch())

    def _sketch(self) -> str:
        """A small chart of each run's dip, against the first key that has several values."""
        key = next((key for key in self._plan.keys if len({label(row[key]) for row in self}) > 1), "seed")
        values = [row[key] for row in self]
        points = [
            (x, 1e3 * dip, row.word)
            for x, row in zip(values if numeric(values) else map(label, values), self._rows, strict=True)
            if (dip := row.outcome.metrics.get("frequency.dip")) is not None
        ]
        if not points:
            return ""
        series = [
            Series(name, [x for x, _ in own], [dip for _, dip in own], "points", colour=colour)
            for colour, name in enumerate([*STABILITY.values(), "diverged"])
            if (own := [(x, dip) for x, dip, word in points if word == name])
        ]
        dips = [dip for _, dip, _ in points]
        return sketch(series, key, "worst dip (mHz)", log=0 < 100 * min(dips) < max(dips))
