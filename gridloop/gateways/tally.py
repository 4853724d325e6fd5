"""Counting what a gateway has dropped."""

from collections import Counter

from gridloop.common.notices import notice


class Tally:
    """Counts by reason, and explains the first of each, so that a flood cannot fill the terminal."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def add(self, reason: str, explanation: str) -> None:
        if not self.counts[reason]:
            notice(f"Counted as {reason}: {explanation}. More like it are only counted")
        self.counts[reason] += 1

    def __str__(self) -> str:
        return ", ".join(f"{count} {reason}" for reason, count in sorted(self.counts.items()))
