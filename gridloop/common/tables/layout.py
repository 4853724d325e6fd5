"""The scenario keys that say how to read a table, where the file itself leaves that open."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag

from gridloop.common.errors import suggest
from gridloop.common.spec import PLAIN, TABLE, InputFile, Spec


def _columns(table: Any) -> Any:
    if not isinstance(table, dict):
        raise ValueError('must be a table of headings, such as { power = "P_MW" }')
    for name, column in table.items():
        if not (isinstance(column, str) and column.strip()) and not (type(column) is int and column > 0):
            raise ValueError(f"{name} must be a heading in quotes, or the place of a column counted from 1")
    return {str(name): column for name, column in table.items()}


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, sorted(zones)) if (zones := available_timezones()) else "install the package tzdata"
        raise ValueError(f'{name!r} is no time zone such as "Europe/Berlin" or "UTC"; {hint}') from None
    return name


class Layout(Spec):
    columns: Annotated[dict[str, str | int], BeforeValidator(_columns)] | None = None
    """The file's own heading for a column, or its place counted from 1: `{ power = "P_MW" }`."""
    units: dict[str, str] | None = None
    """The unit of a column, in place of what the file says: `{ power = "MW" }`."""
    sheet: str | None = None
    """The sheet of a workbook; by default the one that has the columns."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,250 leave it open. The other mark then separates thousands."""

    def advice(self, setting: str) -> str:
        """The words with which a message tells the user to give one of these keys."""
        return f"set {setting}"


class TimedLayout(Layout):
    dates: Literal["day_first", "month_first", "year_first"] | None = None
    """The order in dates such as 01/02/2024, where the file leaves it open."""
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None
    """Of clock times that name none, such as "Europe/Berlin". It matters only where the clocks change."""


class TableFile(Layout):
    """A file, with the keys that say how to read it."""

    file: InputFile
    """CSV, a workbook or Parquet."""

    def __hash__(self) -> int:
        return hash(self.file)

    @classmethod
    def of(cls, source: Path | Self) -> Self:
        return cls.model_construct(file=source) if isinstance(source, Path) else source

    def advice(self, setting: str) -> str:
        return f'give the file as {{ file = "{self.file.name}", {setting} }}'


_Other = TypeVar("_Other")
_FILE = Tag("<file>")


def _form(value: Any) -> str:
    if isinstance(value, TableFile) or (isinstance(value, dict) and "file" in value):
        return _FILE.tag
    return TABLE.tag if isinstance(value, dict | list | Spec) else PLAIN.tag


# For a key that takes the name of a file, a file with its layout, or a table of another kind.
FileOr = Annotated[
    Annotated[InputFile, PLAIN] | Annotated[TableFile, _FILE] | Annotated[_Other, TABLE], Discriminator(_form)
]
