"""Changing a scenario's keys from outside its file, as `--set dotted.key=value` does."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.errors import InputError, suggest
from gridloop.common.units import figure_in, quantity_of
from gridloop.scenarios.limits import MAX_DEPTH, TOO_DEEP, check_size, check_text

_QUOTED_OR_BARE = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[^\s"'=,\[\]{}][^"'=,\[\]{}]*""")


def quote_figures(text: str) -> str:
    """TOML, with quotes around each figure that has a known unit and lacks them."""

    def quoted(match: re.Match[str]) -> str:
        figure = figure_in(bare := match[0].rstrip())
        return f'"{bare}"{match[0][len(bare) :]}' if figure and quantity_of(figure.unit) else match[0]

    return _QUOTED_OR_BARE.sub(quoted, text)


def parse_value(text: str) -> Any:
    """A TOML value. A bare word is a string, and so is a figure with a unit, also inside a list or a table."""
    check_text(text, _shortened(text))
    for attempt in (text, quote_figures(text)):
        try:
            (value,) = tomllib.loads(f"value = {attempt}").values()
        except RecursionError:
            raise InputError(f"{_shortened(text)}: {TOO_DEEP}") from None
        except ValueError:
            continue
        return value
    return text.strip()


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:60]}..."


def key_parts(key: str) -> list[str]:
    return key.replace("[", ".").replace("]", "").split(".")


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write it as dotted.key=value")
    return key.strip(), parse_value(value)


def override(data: dict[str, Any], key: str, value: Any) -> None:
    """Set one key, making tables as needed. A number picks an entry of a list, counted from 0."""
    if len(parts := key_parts(key)) > MAX_DEPTH:
        raise InputError(f"{_shortened(key)}: {TOO_DEEP}")
    check_size(value, _shortened(key))
    if parts[0] == "agents" and len(parts) > 2 and parts[2] != "kind":
        known = data.get("agents", {})
        if isinstance(known, dict) and parts[1] not in known:
            raise InputError(f"{key}: there is no group {parts[1]!r}; {suggest(parts[1], known)}")
    node: Any = data
    for depth, part in enumerate(parts):
        place, last = ".".join(parts[:depth]), depth == len(parts) - 1
        slot: Any = part
        if isinstance(node, list):
            if not (part.isdecimal() and int(part) < len(node)):
                raise InputError(f"{key}: {place} is a list of {len(node)}; pick an entry by number, from 0")
            slot = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"{key}: {place} is a single value, and has no keys")
        elif not last:
            node.setdefault(part, {})
        if last:
            node[slot] = as_toml(value)
        node = node[slot]


def as_toml(value: Any) -> Any:
    """A copy of a Python caller's value, in the types that TOML gives."""
    if isinstance(value, Mapping):
        return {str(key): as_toml(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return as_toml(value.tolist())
    if isinstance(value, list | tuple | range):
        return [as_toml(item) for item in value]
    if isinstance(value, Path):
        return str(value.resolve())
    return value.item() if isinstance(value, np.generic) else value
