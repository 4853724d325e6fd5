"""Preparing a command's arguments and its output."""

import io
import re
import sys
import warnings
from typing import Any

from gridloop.common.paths import user_path
from gridloop.results.sealed import DamageWarning

_HOME = re.compile(r"(--[\w-]+=)?(~.*)", re.DOTALL)


def arguments() -> list[str]:
    """The arguments with `~` expanded, which a shell leaves alone in `--out=~/x`, and on Windows anywhere."""
    return [
        f"{found[1] or ''}{user_path(found[2])}" if (found := _HOME.fullmatch(one)) else one for one in sys.argv[1:]
    ]


def prepare_output() -> None:
    """Let any file name be printed in the terminal's encoding, and print warnings of damage without source lines."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape" if sys.stdout.encoding == "utf-8" else "backslashreplace")
    usual = warnings.formatwarning

    def plainly(message: Warning | str, category: type[Warning], *place: Any) -> str:
        return f"Warning: {message}\n" if category is DamageWarning else usual(message, category, *place)

    warnings.formatwarning = plainly  # type: ignore[assignment]
