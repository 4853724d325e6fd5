"""What a case's files hold that gridloop cannot simulate as it stands."""

from gridloop.common.errors import InputError


class Gaps:
    """Gaps of one kind share a message, so that even hundreds are all listed."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str, str], list[str]] = {}

    def add(self, file: str, place: str, problem: str, remedy: str) -> None:
        """`remedy` says what is done when the user chooses to go on."""
        self._places.setdefault((file, problem, remedy), []).append(place)

    def settle(self, skip: bool) -> list[str]:
        """The notes of a run that goes on. Raises InputError unless it may."""
        found = [
            (f"{file}: {', '.join(places)}: {problem}", remedy)
            for (file, problem, remedy), places in self._places.items()
        ]
        if found and not skip:
            raise InputError(*(f'{gap}; with plant.unsupported = "skip" {remedy}' for gap, remedy in found))
        return [f"{gap}; {remedy}" for gap, remedy in found]
