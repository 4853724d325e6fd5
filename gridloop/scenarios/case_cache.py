"""The case that was read last. A run loads its scenario and then copies of it, and a large case is slow to read."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridloop.common.errors import InputError
from gridloop.grid.case import Case
from gridloop.grid.spec import CaseSpec

LARGEST_HASHED = 200_000_000  # bytes; a larger file goes straight to its reader, which knows the limit
_last: dict[str, Case] = {}


def load_case(spec: CaseSpec, stored: bool) -> Case:
    """As `spec.load_case`, but files of the same names and contents are not read twice in a row."""
    # A user's own models are run afresh for each scenario, and a stored result is read by rules of its own.
    if stored or spec.models or isinstance(spec.case, str) or not (key := _key(spec)):
        return spec.load_case(stored)
    if (case := _last.get(key)) is None:
        case = spec.load_case()
        _last.clear()
        if _key(spec) == key:  # otherwise a file was saved while it was read
            _last[key] = case
    return replace(case)  # without its cached tables, which a user's code might have changed


def case_keys(spec: CaseSpec) -> dict[str, Any] | None:
    """What another process needs to `read_ahead`, as JSON data. None for a case that would not be kept."""
    if spec.models or isinstance(spec.case, str):
        return None
    return _figures(spec) | {"case": str(spec.case), "dynamics": str(spec.dynamics)}


def read_ahead(keys: dict[str, Any]) -> None:
    """Read the case of a scenario that will soon be loaded. Any fault is left for that loading to report."""
    with suppress(InputError, ValidationError):
        load_case(CaseSpec.model_validate(keys), stored=False)


def _figures(spec: CaseSpec) -> dict[str, Any]:
    keys = CaseSpec.model_fields.keys() - {"case", "dynamics"}
    return spec.model_dump(mode="json", include=keys, exclude_none=True, by_alias=True)


def _key(spec: CaseSpec) -> str | None:
    sources: list[object] = []
    for source in spec.case, spec.dynamics:
        if not isinstance(source, Path):
            sources.append(source)
            continue
        try:
            if source.stat().st_size > LARGEST_HASHED:
                return None
            with source.open("rb") as file:
                sources.append((source.name, hashlib.file_digest(file, "sha256").hexdigest()))
        except OSError:
            return None
    return repr((sources, spec.model_dump(exclude={"case", "dynamics"})))
