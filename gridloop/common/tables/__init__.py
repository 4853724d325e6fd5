"""Reading tables as people have them: CSV, workbooks, Parquet and the output of ping.

`reader.read_table` goes through these steps. `sources` turns any such file into a grid of text (`cells`). `header`
finds the row that names the wanted fields, and `columns` finds each field's column by its heading (`headings`). `body`
sets aside the rows that hold no data. The resulting `Table` gives a column as `numbers` or `times`, and ends with
`notes` on whatever was not used. Cells stay bytes in numpy arrays, so that a million rows need no Python object each.
"""

from gridloop.common.tables.headings import BUS, DATE, TIME, Field
from gridloop.common.tables.layout import FileOr, Layout, TableFile, TimedLayout
from gridloop.common.tables.notes import Note, gathering_notes, some_rows
from gridloop.common.tables.reader import read_table
from gridloop.common.tables.table import Table
from gridloop.common.tables.times import Times, read_times

__all__ = [
    "BUS",
    "DATE",
    "TIME",
    "Field",
    "FileOr",
    "Layout",
    "Note",
    "Table",
    "TableFile",
    "TimedLayout",
    "Times",
    "gathering_notes",
    "read_table",
    "read_times",
    "some_rows",
]
