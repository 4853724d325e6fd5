"""The free format of PSS/E's files: fields between commas or spaces, quoted text, and a slash that ends the data."""

import math
import re

MAX_MEGABYTES = 50
QUOTES = "'\" "
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,/]+|[,/]""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def split(line: str) -> tuple[list[str], bool]:
    """The fields of a line, with their quotes, and whether a slash ended them. Two commas enclose an empty field."""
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
    return field.strip(QUOTES).upper()


def number(field: str) -> float | None:
    """Fortran's exponent, as in 1.0D-2, is understood."""
    text = word(field)
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace("D", "E"))) else None
