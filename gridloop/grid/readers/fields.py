"""The free format of PSS/E's files: fields between commas or spaces, quoted text, and a slash that ends the data."""

import math
import re

QUOTES = "'\" "
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|[^\s,/]+""")
_TOKEN = re.compile(f"{_FIELD.pattern}|[,/]")
_EMPTY_FIELD = re.compile(r",\s*+,")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def split(line: str) -> tuple[list[str], bool]:
    """The fields of a line, with their quotes, and whether a slash ended them. Two commas enclose an empty field."""
    if "/" not in line and not _EMPTY_FIELD.search(line):  # nearly every line of a RAW file takes this quick path
        return _FIELD.findall(line), False
    fields, after_comma = list[str](), False
    for token in _TOKEN.findall(line):
        if token == "/":
            return fields, True
        if token != ",":
            fields.append(token)
        elif after_comma:
            fields.append("")
        after_comma = token == ","
    return fields, False


def word(field: str) -> str:
    """A field as a name to compare: in capitals, without quotes."""
    return field.strip(QUOTES).upper()


def number(field: str) -> float | None:
    """A field's finite value, or None if it has none. Fortran's exponent, as in 1.0D-2, is understood."""
    text = word(field)
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace("D", "E"))) else None


def plain_numbers(fields: list[str], largest: float = math.inf) -> list[float] | None:
    """The values of a whole row at once, which is much quicker than `number` on each field.

    Returns None if any field needs a closer look: one that is blank, quoted, no number, or perhaps `largest` or more.
    """
    try:
        values = list(map(float, fields))
    except ValueError:
        return None
    text = "".join(fields)  # Python also takes 1_000, and the digits of other scripts; PSS/E does not
    return values if text.isascii() and "_" not in text and sum(map(abs, values)) < largest else None
