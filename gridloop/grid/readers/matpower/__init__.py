"""Reading MATPOWER cases. These are MATLAB programs, so a small part of that language is interpreted here.

The text becomes `tokens`, then a `tree` by way of `expressions` and `statements`. The `interpreter` walks the tree,
and can reach nothing but `operators`, `indexing` and `functions`. The case's `tables` then become a `network`.
"""

from gridloop.common.errors import InputError
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.matpower.interpreter import case_fields
from gridloop.grid.readers.matpower.network import build_static
from gridloop.grid.readers.matpower.values import Refusal
from gridloop.grid.readers.static import Static


def read_matpower(file: CaseFile, gaps: Gaps) -> Static:
    try:
        return build_static(file.name, case_fields(file.text), gaps)
    except Refusal as refusal:
        raise InputError(f"{file.name}: {f'line {refusal.line}: ' if refusal.line else ''}{refusal}") from None
