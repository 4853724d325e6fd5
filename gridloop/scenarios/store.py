"""Writing a scenario out with its inputs, so that the copy runs anywhere, and taking its fingerprint."""

import hashlib
import shutil
from collections.abc import Container
from pathlib import Path
from typing import Any

import tomli_w

from gridloop import __version__
from gridloop.common.errors import InputError
from gridloop.common.line_ends import CRLF, LF, read_with_line_ends
from gridloop.common.paths import legible
from gridloop.scenarios.designs import shared
from gridloop.scenarios.loader import BUILTIN, find_scenario, load_scenario
from gridloop.scenarios.schema import Scenario

FILE = "scenario.toml"
_VERSION = "version of gridloop"
_MODULE = "the module "


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write every key, defaults too, so that a later change of a default cannot change this run."""
    names = stored_names(scenario)
    for source, name in names.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
    write_toml(folder / FILE, _resolved(scenario, names))
    return folder / FILE


def write_toml(path: Path, data: dict[str, Any]) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(tomli_w.dumps(data), encoding="utf-8", newline="\n")
    draft.replace(path)


def fingerprint(scenario: Scenario, stored: Container[str] = ()) -> str:
    """A hash that is equal for scenarios that ask for the same run, whatever their folders and line ends.

    Earlier releases took other fingerprints, in which line ends counted. One of those is given if it is in `stored`.
    """
    current = _fingerprint(scenario, LF)
    if not stored or current in stored:
        return current
    former = (take(scenario, ends) for take in (first_release_fingerprint, _fingerprint) for ends in (None, LF, CRLF))
    return next((one for one in former if one in stored), current)


def _fingerprint(scenario: Scenario, line_ends: str | None) -> str:
    return _hash(_hashes(_parts(scenario, line_ends)))


def first_release_fingerprint(scenario: Scenario, line_ends: str | None = None) -> str:
    """The fingerprint as release 0.1.0 took it: with fewer keys, other defaults, and its own version number."""
    groups = {
        name: group.model_copy(update={"damping": 1.0})
        if group.kind == "alc" and dict(group)["damping"] is None
        else group
        for name, group in scenario.agents.items()
    }
    parts = _parts(scenario.model_copy(update={"agents": groups}), line_ends)
    parts = {name: part for name, part in parts.items() if not name.startswith(_MODULE)}
    for name, group in groups.items():
        table = parts["agents"][name]
        for key in getattr(group, "agent_parameters", ()):  # these came last, even one that shares a newer key's name
            if key in table:
                table[key] = table.pop(key)
        for key, file in getattr(group, "default_files", {}).items():
            del table[key]
            default = _content_hash(file, line_ends)
            parts["input files"] = [other for other in parts["input files"] if other != default]
    parts["noise"] = {key: size for key, size in parts["noise"].items() if size or key not in ("rocof", "angle")}
    if parts["plant"]["bus_frequency"] == "rotors":
        parts["plant"]["bus_frequency"] = "divider"
    return _hash(_hashes(parts | {_VERSION: "0.1.0"}))


@shared
def part_hashes(scenario: Scenario) -> dict[str, str]:
    """A fingerprint of each part of a scenario and of gridloop, from which to tell where two processes differ."""
    return _hashes(_parts(scenario, LF) | {_VERSION: __version__})


def _parts(scenario: Scenario, line_ends: str | None) -> dict[str, Any]:
    contents = {path: _content_hash(path, line_ends) for path in scenario.origin.files}
    parts = _resolved(scenario, contents)
    del parts["timeouts"], parts["realtime"]  # each process has its own timeouts, and only the plant keeps time
    parts |= {f"events.{number}": event for number, event in enumerate(parts.pop("events"))}
    parts["input files"] = sorted(set(contents.values()))
    if (
        isinstance(scenario.plant.case, str) or not scenario.plant.reactive_limits
    ):  # so that older fingerprints stay valid
        del parts["plant"]["reactive_limits"]
    for code in scenario.origin.code.values():
        for name, place in code.left_behind.items():
            # Windows would sort the paths themselves without regard to case.
            files = sorted(place.rglob("*.py"), key=lambda file: file.parts) if place.is_dir() else [place]
            parts[f"{_MODULE}{name}"] = [_content_hash(file, line_ends) for file in files]
    return parts


def _content_hash(path: Path, line_ends: str | None) -> str:
    return hashlib.sha256(read_with_line_ends(path, line_ends) if line_ends else path.read_bytes()).hexdigest()


def _hashes(parts: dict[str, Any]) -> dict[str, str]:
    return {name: _hash(part) for name, part in parts.items()}


def _hash(data: Any) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:16]


def copy_builtin(name: str, target: Path) -> list[Path]:
    """Copy a built-in scenario, comments and all, with the files that it names."""
    source = find_scenario(name)
    copies = {source: target}
    for file in load_scenario(source).origin.files:
        if file.is_relative_to(BUILTIN.resolve()):
            copies[file] = target.parent / file.relative_to(BUILTIN.resolve())
    for file, copy in copies.items():
        if copy.exists() and (copy == target or read_with_line_ends(copy, LF) != read_with_line_ends(file, LF)):
            raise InputError(f"{copy}: already exists; choose another name or folder")
    for file, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return list(copies.values())


def _resolved(scenario: Scenario, names: dict[Path, str]) -> dict[str, Any]:
    kinds = {kind: code.stored_kind(kind, names) for kind, code in scenario.origin.code.items()}
    return scenario.model_dump(mode="json", exclude_none=True, by_alias=True, context={**names, **kinds})


def stored_names(scenario: Scenario) -> dict[Path, str]:
    """The name of each input in a run folder. Files keep their relative places, so that an agent finds its modules."""
    homes = [code.root for code in scenario.origin.code.values() if code.file]
    roots: list[Path] = []
    names = {}
    for file in scenario.origin.files:
        root = next((home for home in sorted(homes) if file.is_relative_to(home)), file.parent)
        roots += [root] if root not in roots else []
        inputs = Path("inputs", f"folder{roots.index(root) + 1}" if roots.index(root) else "")
        names[file] = legible((inputs / file.relative_to(root)).as_posix())
    return names
