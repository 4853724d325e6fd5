"""Turning workbooks and Parquet files into text. Their libraries are imported late, as hosts seldom need them."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.tables.cells import CELL_END, ROW_END, CellGrid
from gridloop.common.text import MEGABYTE

WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the bytes that such files start with
PARQUET = b"PAR1"
MAX_CELLS = 20_000_000
MAX_UNPACKED_MEGABYTES = 500
_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')


def read_workbook(path: Path, data: bytes, decimal: str | None) -> dict[str, list[list[str]]]:
    """The rows of each sheet, by the sheet's name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _reporting_damage(path, "is no workbook that can be read; unpack it if it is an archive, or save it again"):
        if data.startswith(WORKBOOKS[0]):
            _check_archive(path, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [[_text(cell, decimal or ".") for cell in row] for row in rows]
        return sheets


def _check_archive(path: Path, data: bytes) -> None:
    """Refuse a workbook that is too large, before it is opened.

    A small file can unpack to a great deal, and one stray cell far out makes a sheet as large as all before it.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size, cells = sum(member.file_size for member in archive.infolist()), 0
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as member:
                if last := _LAST_CELL.search(member.read(4096)):
                    columns = sum(26**power * (letter - ord("@")) for power, letter in enumerate(last[1][::-1]))
                    cells += columns * int(last[2])
    _check_size(path, cells, size)


def _check_size(path: Path, cells: int, unpacked: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{path}: spans {cells:,} cells, over the limit of {MAX_CELLS:,}; save only what is needed")
    if unpacked > MAX_UNPACKED_MEGABYTES * MEGABYTE:
        raise InputError(f"{path}: unpacks to {unpacked // MEGABYTE} MB, over the limit of {MAX_UNPACKED_MEGABYTES} MB")


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return str(cell).replace(CELL_END, " ").replace(ROW_END, " ").strip()


def read_parquet(path: Path, data: bytes, decimal: str | None, gap: str) -> CellGrid:
    """The file as cells, with the columns' names in the first row.

    In a file of one column, `gap` is written for a null, which would otherwise look like an empty row.
    """
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    def text(column: Any) -> Any:
        if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
            return pa.repeat("?", len(column))
        if pa.types.is_timestamp(column.type) and column.type.tz:
            return _on_its_own_clock(column)
        if pa.types.is_duration(column.type):
            column = pc.divide(column.cast(pa.duration("ns")).cast("int64").cast("float64", safe=False), 1e9)
        if decimal == "," and (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
            return pc.replace_substring(column.cast("string"), ".", ",")
        return column.cast("string")

    with _reporting_damage(path, "is no Parquet file that can be read; write it again"):
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        _check_size(path, about.num_rows * about.num_columns, size)
        # pandas stores an index that has no name under one of its own.
        parts = [CELL_END.join(re.sub(r"^__index_level_\d+__$", "", name) for name in file.schema_arrow.names).encode()]
        for batch in file.iter_batches(use_threads=False):
            rows = pc.binary_join_element_wise(
                *map(text, batch.columns),
                CELL_END,
                null_handling="replace",
                null_replacement=gap * (batch.num_columns == 1),
            )
            parts.append(ROW_END.join(rows.to_pylist()).encode())
            _check_size(path, 0, sum(map(len, parts)))
    grid = CellGrid(ROW_END.encode().join(parts))
    grid.lines -= 1
    return grid


def _on_its_own_clock(column: Any) -> Any:
    """Times with a zone, as a CSV file would show them: 2024-06-01 12:00:00+02:00."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if fixed := re.fullmatch(r"([+-])(\d\d):(\d\d)", column.type.tz):  # older pyarrow knows only named zones
        minutes = (60 * int(fixed[2]) + int(fixed[3])) * (-1 if fixed[1] == "-" else 1)
        local = pc.add(column.cast(pa.timestamp(column.type.unit)), pa.scalar(60 * minutes, pa.duration("s")))
    else:
        local = pc.local_timestamp(column)
    ahead = pc.minutes_between(column.cast(local.type), local).dictionary_encode()
    names = [f"{'+-'[one < 0]}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in ahead.dictionary.to_pylist()]
    return pc.binary_join_element_wise(local.cast("string"), pa.array(names, "string").take(ahead.indices), "")


@contextmanager
def _reporting_damage(path: Path, problem: str) -> Iterator[None]:
    """Report any error as this `problem` of the file, as a damaged file makes the libraries raise all kinds."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: {problem} ({error})") from None
