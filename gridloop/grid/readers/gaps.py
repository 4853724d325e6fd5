"""What a case's files hold that gridloop cannot simulate as it stands."""

from collections.abc import Iterable

from gridloop.common.errors import InputError

MAX_NAMED = 8


def some(names: Iterable[object]) -> str:
    """The first few, so that a note stays short on a large case."""
    first = [str(name) for name in names]
    more = len(first) - MAX_NAMED
    return ", ".join(first[:MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class Gaps:
    """Gaps of one kind share a message, with their count."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str, str], list[str]] = {}

    def add(self, file: str, place: str, problem: str, remedy: str) -> None:
        """`remedy` says what is done when the user chooses to go on."""
        self._places.setdefault((file, problem, remedy), []).append(place)

    def settle(self, skip: bool) -> list[str]:
        """The notes of a run that goes on. Raises InputError unless it may."""
        if self._places and not skip:
            raise InputError(
                *(
                    f'{file}: {", ".join(places)}: {problem}{_count(places)}; with plant.unsupported = "skip" {remedy}'
                    for (file, problem, remedy), places in self._places.items()
                )
            )
        return [
            f"{file}: {some(places)}: {problem}{_count(places)}; {remedy}"
            for (file, problem, remedy), places in self._places.items()
        ]


def _count(places: list[str]) -> str:
    return f" ({len(places):,} records)" if len(places) > 1 else ""
