"""The keys of `[plant]` that choose the case."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from gridloop.common.errors import suggest
from gridloop.common.spec import Spec, input_file, stored_name
from gridloop.grid.builtin import NAMES, builtin_case
from gridloop.grid.case import Case


def _name_or_file(names: tuple[str, ...], suffixes: tuple[str, ...]) -> PlainValidator:
    def check(value: Any, info: ValidationInfo) -> str | Path:
        if isinstance(value, str) and value in names:
            return value
        if not str(value).lower().endswith(suffixes):
            raise ValueError(f"{value!r} is neither a {' or '.join(suffixes)} file nor a name; {suggest(value, names)}")
        return input_file(value, info)

    return PlainValidator(check)


_STORED = PlainSerializer(stored_name, when_used="json")


class CaseSpec(Spec):
    case: Annotated[str | Path, _name_or_file(NAMES, (".raw", ".m")), _STORED]
    """The grid: "ieee39", "npcc140", a PSS/E .raw file or a MATPOWER .m file."""
    dynamics: Annotated[str | Path, _name_or_file(("typical",), (".dyr",)), _STORED] | None = None
    """For a case from a file: a PSS/E .dyr file, or "typical"."""
    frequency: Annotated[float, Field(ge=10, le=1000)] | None = None
    """For a case from a file: the nominal frequency in Hz. By default a .raw file's own, and 60 for a .m file."""
    reactive_limits: bool = True
    """With false, the power flow ignores a file's reactive limits, and every machine holds its own bus's voltage."""
    unsupported: Literal["refuse", "skip"] = "refuse"
    """With "skip", the run goes on without what cannot be simulated, and lists what it left out or simplified."""

    @model_validator(mode="after")
    def _suits_the_case(self) -> Self:
        if isinstance(self.case, Path) and self.dynamics is None:
            raise ValueError(f'{self.case.name} holds no dynamics; add dynamics = "FILE.dyr", or dynamics = "typical"')
        if isinstance(self.case, str) and (self.dynamics or self.frequency):
            raise ValueError(f"the built-in case {self.case} has its own dynamics and frequency; remove these keys")
        return self

    def load_case(self) -> Case:
        if isinstance(self.case, str):
            return builtin_case(self.case)
        from gridloop.grid.readers.assemble import read_case  # a built-in case needs no reader

        dyr = self.dynamics if isinstance(self.dynamics, Path) else None
        return read_case(self.case, dyr, self.frequency, self.unsupported == "skip", self.reactive_limits)
