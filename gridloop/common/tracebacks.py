"""Faults in a user's code, shown without our own frames."""

import importlib
import os
import traceback
from pathlib import Path

from gridloop.common.paths import legible

# asyncio is found by its place in the standard library, since it is slow to import.
_FOLDERS = Path(__file__).parents[1], Path(traceback.__file__).with_name("asyncio"), *importlib.__path__
_NOT_THEIRS = "<frozen", *(f"{folder}{os.sep}" for folder in _FOLDERS)


def users_traceback(error: BaseException) -> str:
    """A traceback that starts in the user's own code."""
    report = traceback.TracebackException.from_exception(error)
    theirs = [frame for frame in report.stack if not frame.filename.startswith(_NOT_THEIRS)]
    if theirs or isinstance(error, SyntaxError):
        report.stack = traceback.StackSummary.from_list(theirs)
    text = legible("".join(report.format()).rstrip())
    if isinstance(error, FileNotFoundError | ModuleNotFoundError):
        return f"{text}\nA run uses a copy of your code. If this file lies beside it, list it in the group's `files`."
    return text
