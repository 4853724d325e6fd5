"""What a probe has found."""

from collections import Counter
from collections.abc import Callable


class Findings:
    """Shows each finding as it is made, and each kind of finding only once."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self.show = show
        self.levels: dict[str, str] = {}  # the level of each kind that was found

    def ok(self, text: str) -> None:
        self._add("ok", text, text)

    def warning(self, kind: str, text: str) -> None:
        self._add("warning", kind, text)

    def problem(self, kind: str, text: str) -> None:
        self._add("PROBLEM", kind, text)

    def _add(self, level: str, kind: str, text: str) -> None:
        if kind not in self.levels:
            self.levels[kind] = level
            self.show(f"{level:8} {text}")

    @property
    def failed(self) -> bool:
        return "PROBLEM" in self.levels.values()

    def __str__(self) -> str:
        counts = Counter(self.levels.values())
        found = ((counts[level], level.lower()) for level in ("PROBLEM", "warning"))
        return " and ".join(f"{count or 'no'} {word}{'s' * (count != 1)}" for count, word in found).capitalize()


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms"
