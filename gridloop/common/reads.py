"""Which files a user's code reads, as Python's audit events tell it."""

import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_SYSTEM = "/dev", "/etc", "/proc", "/run", "/sys", "/usr/lib", "/usr/share", "/var/cache"
_listeners: list[list[str]] = []


@contextmanager
def noting_reads() -> Iterator[list[Path]]:
    """After the block, the list holds each of the user's files that it read, named as the code named it."""
    _install_hook()
    opened: list[str] = []
    reads: list[Path] = []
    _listeners.append(opened)
    try:
        yield reads
    finally:
        _listeners.pop()
        reads += [path for path in map(Path, dict.fromkeys(opened)) if _is_users_data(path)]


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, to an installed package or to gridloop."""
    return any(path.resolve().is_relative_to(folder) for folder in _libraries())


@cache
def _libraries() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in (*folders, str(Path(__file__).parents[1]))]


@cache  # a hook cannot be removed, so there is only ever one
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _listeners:
            path, _, flags = arguments
            if isinstance(path, str | os.PathLike) and not flags & (os.O_WRONLY | os.O_RDWR):
                for opened in _listeners:
                    opened.append(os.fsdecode(path))

    sys.addaudithook(hook)


def _is_users_data(path: Path) -> bool:
    whole = path.absolute()
    settings = any(part in (".cache", ".config") or part.endswith(("-info", ".pth")) for part in whole.parts)
    return (
        path.suffix not in (".py", ".pyc", ".nbc", ".nbi")  # modules, and numba's cache
        and not settings
        and not any(map(whole.is_relative_to, _SYSTEM))
        and os.access(path, os.R_OK)
        and path.is_file()
        and not is_installed(path)
    )
