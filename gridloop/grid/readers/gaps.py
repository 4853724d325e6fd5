"""What a case's files hold that gridloop cannot simulate as it stands."""

from gridloop.common.errors import InputError
from gridloop.common.listing import some


class Gaps:
    """Collects what cannot be simulated while a case is read. Gaps of one kind share a message, with their count."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str, str], list[str]] = {}

    def add(self, file: str, place: str, problem: str, remedy: str) -> None:
        """Note a gap. `remedy` says what gridloop does about it if the user chooses to go on."""
        self._places.setdefault((file, problem, remedy), []).append(place)

    def settle(self, skip: bool) -> list[str]:
        """With `skip`, return a note for each kind of gap. Without it, raise InputError if there is any."""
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
