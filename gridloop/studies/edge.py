"""The result of `gridloop.margin`, and how it shows itself in a terminal or a notebook."""

from dataclasses import replace

from gridloop.results.card import Card
from gridloop.results.glance import STABILITY
from gridloop.results.page import Series, Table
from gridloop.results.sketch import sketch
from gridloop.studies.arguments import in_python
from gridloop.studies.margin import Margin, Trial
from gridloop.studies.rows import Rows


class Edge:
    """The values on either side of the first edge of stability. Both are None if none was found: see `reason`."""

    def __init__(self, margin: Margin) -> None:
        self._margin = margin
        sides = {trial.stable: trial.value for edge in margin.edges[:1] for trial in edge}
        self.stable, self.unstable = sides.get(True), sides.get(False)
        self.reason = in_python(margin.describe())
        self.warnings = list(margin.warnings)
        self.trials = Rows(Table(Trial._fields, margin.trials))

    def _card(self) -> Card:
        first, *others = self.reason.splitlines()
        return Card(first, [*others, *(f"Warning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        trials, name = self._margin.trials, " = ".join(self._margin.keys)
        series = [
            Series("", values, [word] * len(values), "points", colour=colour)
            for colour, word in enumerate(STABILITY.values())
            if (values := [trial.value for trial in trials if trial.word == word])
        ]
        sides = [[trial.value, trial.word, trial.reason] for edge in self._margin.edges for trial in edge]
        card = replace(self._card(), table=Table([name, "result", "why"], sides))
        return card.html(sketch(series, name, f"{len(trials)} trials"))
