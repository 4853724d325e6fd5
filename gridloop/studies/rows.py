"""The table in which a sweep or a margin gives its rows to Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridloop.common.errors import suggest
from gridloop.results.card import Card
from gridloop.results.page import Table


class Rows(Sequence[dict[str, Any]]):
    """`rows[0]` is a row, as a dict. `rows["name"]` is a column, as an array. A slice or a mask picks rows."""

    def __init__(self, table: Table) -> None:
        self.columns = list(table.header)
        self._cells = table.rows

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, str):
            return self._column(which)
        if isinstance(which, slice):
            return Rows(Table(self.columns, self._cells[which]))
        if np.ndim(which):
            return Rows(Table(self.columns, [self._cells[place] for place in np.arange(len(self))[which]]))
        return dict(zip(self.columns, self._cells[which], strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def _column(self, name: str) -> Any:
        if name not in self.columns:
            raise KeyError(f"there is no column {name!r}; {suggest(name, self.columns)}")
        place = self.columns.index(name)
        values = [row[place] for row in self._cells]
        kinds = set(map(type, values))
        if kinds <= {int, float} or kinds == {bool}:
            return np.array(values)
        if kinds <= {int, float, type(None)} and kinds != {type(None)}:
            return np.array(values, float)
        return np.fromiter(values, object)  # "cannot tell" stays None, since NaN would count as true

    def to_pandas(self) -> Any:
        """The rows as a DataFrame. This needs pandas."""
        import pandas

        return pandas.DataFrame({name: self._column(name) for name in self.columns})

    def _card(self) -> Card:
        return Card(f"{len(self):,} rows", table=Table(self.columns, self._cells))

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        return self._card().html()
