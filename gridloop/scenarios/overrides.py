"""`--set dotted.key=value`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridloop.common.errors import InputError, suggest


def parse_value(text: str) -> Any:
    """A TOML value. A bare word is a string."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write it as dotted.key=value")
    return key.strip(), parse_value(value)


def override(data: dict[str, Any], key: str, value: Any) -> None:
    """Set one key, making tables as needed. A number picks an entry of a list, counted from 0."""
    parts = key.replace("[", ".").replace("]", "").split(".")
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
