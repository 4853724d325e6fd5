"""The errors that end a command with a message in place of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

MAX_PROBLEMS_SHOWN = 50
MAX_CHOICES_SHOWN = 12


class InputError(Exception):
    """The user's input is wrong. Each problem names the file, the place and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        hidden = len(self.problems) - MAX_PROBLEMS_SHOWN
        return "\n".join([*self.problems[:MAX_PROBLEMS_SHOWN], *([f"... and {hidden} more"] if hidden > 0 else [])])


class RunFailed(Exception):
    """A run could not go on. `folder`, when set, holds what was recorded."""

    status = "failed"
    folder: Path | None = None


class Diverged(RunFailed):
    """The plant left its range, or a command or message exploded."""

    status = "diverged"


class Interrupted(RunFailed):
    """The user ended the run."""

    status = "interrupted"


def suggest(word: object, choices: Iterable[object]) -> str:
    """A hint for a wrong name: the nearest valid one, or else a list of the valid ones."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    if nearest := get_close_matches(str(word).lower(), names, n=1):
        return f"did you mean {names[nearest[0]]!r}?"
    shown = list(names.values())[:MAX_CHOICES_SHOWN]
    return f"choose from {', '.join(shown)}{', ...' if len(names) > len(shown) else ''}" if names else "there are none"
