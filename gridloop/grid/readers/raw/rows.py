"""The rows of a RAW file, with their fields by name."""

import math
from itertools import compress
from typing import NamedTuple

from gridloop.common.errors import InputError
from gridloop.grid.readers.fields import number, plain_numbers, split, word
from gridloop.grid.readers.raw.layouts import COMPLETE, layout

LARGEST = 1e20  # beyond any real figure, and far enough from overflow


class Mistake(Exception):
    """A mistake in one line of the file. The message says how to mend it."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def refusal(file: str, mistakes: list[Mistake]) -> InputError:
    return InputError(*(f"{file}: line {one.line}: {one}" for one in sorted(mistakes, key=lambda one: one.line)))


class Row(NamedTuple):
    """One line of the file, split into fields that are still text."""

    line: int
    fields: list[str]
    text: str

    @classmethod
    def of(cls, line: int, text: str) -> "Row":
        fields = split(text)[0]
        return cls(line, ["", *fields] if text.lstrip().startswith(",") else fields, text)


class Fields:
    """A row read by its layout. A blank or missing field gives its default."""

    def __init__(self, row: Row, kind: str, version: int, strict: bool = False) -> None:
        self.line, self.row, self._kind, self._layout = row.line, row, kind, layout(kind, version)
        self._numbers = self._read_numbers()
        # Other versions have a number where this one has TITLE, so a bare number shows that the version is wrong.
        if (title := self._text("TITLE")) and title[0] not in "'\"" and number(title) is not None:
            raise self.mistake(f"in version {version} this {kind} record has a quoted name where {title} stands")
        if strict:
            self._check_shape()

    def _read_numbers(self) -> dict[str, float]:
        fields = list(compress(self.row.fields, self._layout.is_number))
        if values := plain_numbers(fields, LARGEST):
            return dict(zip(self._layout.number_names, values, strict=False))
        numbers = {}
        for name, field in zip(self._layout.number_names, fields, strict=False):
            if (value := number(field)) is not None and abs(value) < LARGEST:
                numbers[name] = value
            elif field:
                raise self.mistake(
                    f"field {self._position(name)} of this {self._kind} record, {name}, is {field}, "
                    "and must be a number"
                )
        return numbers

    def _position(self, name: str) -> int:
        return self._layout.names.index(name) + 1

    def _text(self, name: str) -> str:
        position = self._layout.text_positions.get(name)
        return "" if position is None or position >= len(self.row.fields) else self.row.fields[position]

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def __getitem__(self, name: str) -> float:
        return self._numbers[name] if name in self._numbers else self._layout.defaults.get(name, 0.0)

    def get(self, name: str, default: float) -> float:
        return self._numbers.get(name, default)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self[real], self[imaginary])

    def label(self, name: str) -> str:
        """A text field such as an id, in capitals. A blank one is "1", as in PSS/E."""
        return word(self._text(name)) or "1"

    def required(self, name: str) -> float:
        if name not in self._numbers:
            raise self.mistake(f"this {self._kind} record needs its field {self._position(name)}, {name}")
        return self._numbers[name]

    def positive(self, name: str, default: float | None = None) -> float:
        if not (value := self[name] if default is None else self.get(name, default)) > 1 / LARGEST:
            raise self.mistake(f"{name} of this {self._kind} record is {value:g}, and must be positive")
        return value

    def reactive_ratio(self, name: str) -> float:
        """The ratio of reactive to active power, from the power factor in a field, and with that factor's sign."""
        if not 1e-6 < abs(factor := self[name]) <= 1:
            raise self.mistake(f"the power factor {name} is {factor:g}, and must lie between -1 and 1, but not at 0")
        return math.sqrt(1 - factor**2) / factor

    def code(self, name: str, choices: range) -> int:
        """A field that must be one of a few whole numbers."""
        if (value := self[name]) != int(value) or int(value) not in choices:
            allowed = f"a whole number from {choices[0]} to {choices[-1]}"
            raise self.mistake(f"{name} of this {self._kind} record is {value:g}, and must be {allowed}")
        return int(value)

    @property
    def in_service(self) -> bool:
        return "STAT" not in self._numbers or self.code("STAT", range(2)) == 1

    @property
    def is_too_long(self) -> bool:
        return self._kind in COMPLETE and any(self.row.fields[len(self._layout.names) :])

    def _check_shape(self) -> None:
        """Raise a Mistake unless the row looks like one of this version. This is for a file that states no version."""
        if self.is_too_long:
            raise self.mistake(f"this {self._kind} record has more than {len(self._layout.names)} fields")
        if self._text("RMIDNT")[:1] not in "'\"":
            raise self.mistake(f"RMIDNT of this {self._kind} record must be in quotes")

    def mistake(self, message: str) -> Mistake:
        return Mistake(self.line, message)
