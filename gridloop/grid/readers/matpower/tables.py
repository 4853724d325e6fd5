"""A case's matrices, read by the names of their columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridloop.grid.readers.matpower.columns import BRANCH, BUS, DCLINE, GEN
from gridloop.grid.readers.matpower.values import Matrix, Refusal, Struct

# Each table's columns, and the last that MATPOWER requires. Both versions of the format agree up to there.
_LAYOUTS = {"bus": (BUS, "VMIN"), "gen": (GEN, "PMIN"), "branch": (BRANCH, "BR_STATUS"), "dcline": (DCLINE, "LOSS1")}


@dataclass(frozen=True)
class Table:
    name: str
    figures: Matrix
    columns: dict[str, int]

    def __len__(self) -> int:
        return len(self.figures)

    def __getitem__(self, column: str) -> Matrix:
        return self.figures[:, self.columns[column] - 1]

    def rows(self, columns: str, kept: Matrix) -> Iterator[list[float]]:
        yield from self.figures[kept][:, [self.columns[column] - 1 for column in columns.split()]].tolist()

    def require(self, column: str, sound: Matrix, rule: str) -> None:
        """Refuse the first row that is not `sound`. `rule` says what its figure in `column` must be."""
        if not sound.all():
            row = int(sound.argmin())
            place = f"row {row + 1} of {self.name}, column {self.columns[column]}"
            raise Refusal(f"{place}: {column} is {self[column][row]:.15g}, but must be {rule}; correct it")

    def require_finite(self, columns: str, kept: Matrix) -> None:
        for column in columns.split():
            self.require(column, np.isfinite(self[column]) | ~kept, "finite")


def table(case: Struct, name: str) -> Table:
    """One of the case's tables, as a view of its matrix and not a copy. Only `dcline` may be absent."""
    columns, last = _LAYOUTS[name]
    figures, width = case.get(name, np.zeros((0, 0)) if name == "dcline" else None), columns[last]
    if not isinstance(figures, np.ndarray) or figures.dtype == bool:
        raise Refusal(f"the case has no matrix of numbers named {name}; add it, or see if the file is cut short")
    if not figures.size:
        return Table(name, np.zeros((0, width)), columns)
    if figures.shape[1] < width:
        raise Refusal(f"{name} has {figures.shape[1]} columns; give it at least {width}, up to {last}")
    return Table(name, figures, columns)
