"""Naming the columns that nobody read."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches

from gridloop.common.arrays import Ints
from gridloop.common.listing import some
from gridloop.common.tables.cells import CellGrid
from gridloop.common.tables.headings import Field, plain
from gridloop.common.tables.notes import quoted

# People add such columns for their own use, so they cause no warning.
LABEL_COLUMNS = ("name", "id", "label", "description", "note", "notes", "comment", "comments", "remark", "remarks")
MOST_NAMED = 30


def unused_columns(
    grid: CellGrid, rows: Ints, headings: Sequence[str], used: Collection[int], absent: Sequence[Field]
) -> tuple[list[str], list[str]]:
    """The headings of the columns of labels, and a warning that names any other unused columns."""
    labels, others = [], []
    for place, heading in enumerate(headings):
        if place in used:
            continue
        if plain(heading) in LABEL_COLUMNS:
            labels.append(quoted(heading))
        elif heading:
            meant = get_close_matches(plain(heading), [field.name for field in absent], n=1, cutoff=0.7)
            others.append(quoted(heading) + (f" (did you mean {meant[0]!r}?)" if meant else ""))
        elif grid.column(place, rows).has_text:
            others.append(f"{place + 1} (without a heading)")
    if len(others) > 1:
        return labels, [f"the columns {some(others, MOST_NAMED)} are not used"]
    return labels, [f"the column {other} is not used" for other in others]
