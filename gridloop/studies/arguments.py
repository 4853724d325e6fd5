"""Rewords a study's messages for Python callers, who know the option --vary as the argument `vary`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from gridloop.common.errors import InputError, Interrupted

_OPTION = re.compile(r"(?<![^ ])--(vary|set|seeds|workers|scheduler|out|between|tolerance)(?![\w/-])")


def in_python(text: str) -> str:
    return _OPTION.sub(r"`\1`", text)


@contextmanager
def python_errors() -> Iterator[None]:
    """Reword the errors raised inside, and turn an interruption into the KeyboardInterrupt that Python users expect."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(in_python, error.problems)) from None
    except Interrupted as error:
        raise KeyboardInterrupt(str(error)) from None
