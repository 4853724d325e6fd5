"""MATPOWER cases. They are MATLAB programs, so a small part of that language is worked out here, over numpy.

The text becomes `tokens`, then a `tree` by way of `expressions` and `statements`. The `interpreter` walks the tree,
and can reach nothing but `operators`, `indexing` and `functions`. The case's `tables` then become a `network`.
"""

from pathlib import Path

from gridloop.common.errors import InputError
from gridloop.common.text import read_text
from gridloop.grid.readers.fields import MAX_MEGABYTES
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.matpower.interpreter import case_fields
from gridloop.grid.readers.matpower.network import build_static
from gridloop.grid.readers.matpower.values import Refusal
from gridloop.grid.readers.static import Static


def read_matpower(path: Path, gaps: Gaps) -> Static:
    try:
        return build_static(path.name, case_fields(read_text(path, MAX_MEGABYTES)), gaps)
    except Refusal as refusal:
        raise InputError(f"{path.name}: {f'line {refusal.line}: ' if refusal.line else ''}{refusal}") from None
