"""The keys of `[plant]` that choose the case."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from gridloop.common.errors import InputError, suggest
from gridloop.common.spec import Hertz, Positive, Spec, input_file, stored_name
from gridloop.grid.builtin import NAMES, builtin_case
from gridloop.grid.case import Case
from gridloop.grid.dynamics import MODELS, Models
from gridloop.grid.inverter_shares import Inverters, displaced, with_inverters
from gridloop.grid.own_models import AnyOwnModel, vetted
from gridloop.grid.parameters import with_inertia, with_parameters

# The models that the first release read. Its scenarios are known by their lack of the key `reactive_limits`.
FIRST_RELEASE = "GENCLS GENROU GENROE GENSAL GENSAE SEXS IEEEX1 EXDC2 TGOV1 IEEEG1 STAB1".split()  # noqa: SIM905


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
    frequency: Hertz[Annotated[float, Field(ge=10, le=1000)]] | None = None
    """For a case from a file: the nominal frequency in Hz. By default a .raw file's own, and 60 for a .m file."""
    reactive_limits: bool = True
    """With false, the power flow ignores a file's reactive limits, and every machine holds its own bus's voltage."""
    unsupported: Literal["refuse", "skip"] = "refuse"
    """With "skip", the run goes on without what cannot be simulated, and lists what it left out or simplified."""
    models: list[AnyOwnModel] | None = None
    """Your own dynamic models, each as "file.py:Class". A .dyr file or `parameters` may then name them."""
    inertia_scale: Positive | None = None
    """Multiplies the inertia of every synchronous machine."""
    parameters: dict[str, dict[str, Any]] | None = None
    """Figures of dynamic models, as `TGOV1.R = 0.04` for every machine that has the model, or `30_1.TGOV1.R = 0.04`
    for one. `{ scale = 0.5 }` multiplies the case's figure."""
    grid_following: Inverters | None = None
    """Grid-following inverters, which are sources of current, in place of machines."""
    grid_forming: Inverters | None = None
    """Grid-forming inverters, which are sources of voltage, in place of machines."""

    @model_validator(mode="after")
    def _suits_the_case(self) -> Self:
        if isinstance(self.case, Path) and self.dynamics is None:
            raise ValueError(f'{self.case.name} holds no dynamics; add dynamics = "FILE.dyr", or dynamics = "typical"')
        if isinstance(self.case, str) and (self.dynamics or self.frequency):
            raise ValueError(f"the built-in case {self.case} has its own dynamics and frequency; remove these keys")
        return self

    @property
    def lacks_models(self) -> bool:
        """Whether the scenario names models of the user's own that were not loaded, as in a stored result."""
        return any(own.model is None for own in self.models or ())

    def load_case(self, stored: bool = False) -> Case:
        """Read the case, and apply the other keys to it.

        The case of a `stored` result is read only to report on the run, so the user's own models are not loaded.
        """
        models = MODELS | {own.model.__name__.upper(): own.model for own in self.models or () if own.model}
        case = builtin_case(self.case) if isinstance(self.case, str) else self._read(self.case, models, stored)
        absent = set[str]()
        if self.grid_following or self.grid_forming:
            whole, case = case, with_inverters(case, self.grid_following, self.grid_forming)
            absent = displaced(whole, case, self.grid_following, self.grid_forming)
        if self.parameters and not self.lacks_models:
            case = with_parameters(case, self.parameters, models, absent)
        if self.inertia_scale:
            case = with_inertia(case, self.inertia_scale)
        if unformed := case.unformed():
            raise InputError(
                f"{case.name}: only grid-following inverters feed the island of bus {unformed[0]}, so it has no "
                "frequency to follow; keep a machine there, or add a grid-forming inverter"
            )
        case = replace(case, lenient=True) if self.unsupported == "skip" else case
        return vetted(case, self.models) if self.models else case

    def _read(self, path: Path, models: Models, stored: bool) -> Case:
        # These are imported here because a built-in case needs no reader.
        from gridloop.grid.readers.assemble import read_case
        from gridloop.grid.readers.options import Options

        # A stored result is judged on the case that it ran on. One without this key comes from the first release.
        first_release = stored and "reactive_limits" not in self.model_fields_set
        options = Options(
            models={name: MODELS[name] for name in FIRST_RELEASE} if first_release else models,
            frequency=self.frequency,
            skip_unsupported=self.unsupported == "skip",
            reactive_limits=self.reactive_limits and not first_release,
            has_run=stored,
            stand_ins=self.lacks_models,
        )
        return read_case(path, self.dynamics if isinstance(self.dynamics, Path) else None, options)
