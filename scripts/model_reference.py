"""Write docs/model-reference.md from the dynamic models: python scripts/model_reference.py"""

import inspect
from collections.abc import Iterator
from pathlib import Path

from gridloop.grid.dynamics import MODELS
from gridloop.grid.dynamics.declarations import Declaration
from gridloop.grid.dynamics.model import ROLES, DynamicModel

PAGE = Path(__file__).parents[1] / "docs" / "model-reference.md"
OPENING = """# Model reference

Every built-in [dynamic model](cases.md#dynamic-models), with its parameters in the order of its DYR record. Figures are
per unit on the machine's base, or in seconds. `python scripts/model_reference.py` writes this page from the models.

Each model has had the checks beside its name:

| Check | Meaning |
|---|---|
| Diagram | A test compares its linearised equations with the diagram's transfer function, or a run with a closed form |
| ANDES | Within 0.5 mHz at every machine [after a load step that moves it](validation.md#against-andes) |
| PSS/E | Within 3% of [a trace by PSS/E](validation.md#against-psse) |
"""
CHECKED_AGAINST = {
    "ANDES": "GENCLS GENROU SEXS IEEEX1 EXDC2 IEEET1 ESDC1A ESDC2A EXAC1 EXAC2 EXAC4 ESAC1A ESAC5A EXST1 ESST1A ESST3A "
    "ESST4B TGOV1 IEEEG1 GAST HYGOV IEESGO STAB1 IEEEST ST2CUT",
    "PSS/E": "GENCLS GENROU GENROE GENSAL GENSAE SEXS ESAC1A EXAC1 EXST1 ESST1A TGOV1 GAST HYGOV IEEEST "
    "REGCA1 REECB1 REPCA1",
}


def checks(name: str) -> str:
    return ", ".join(["Diagram", *(peer for peer, names in CHECKED_AGAINST.items() if name in names.split())])


def allowed(declared: Declaration) -> str:
    if declared.choices:
        return ", ".join(map(str, declared.choices))
    return "> 0" if declared.positive else ""


def rows(model: type[DynamicModel]) -> str:
    declared = model.declarations()
    return "".join(f"| {one} | {declared[one].meaning} | {allowed(declared[one])} |\n" for one in model.parameters())


def section(name: str, model: type[DynamicModel]) -> Iterator[str]:
    """One model's text. If an earlier model has the same parameters, it links there and does not repeat them."""
    yield f"### {name}\n"
    yield f"{inspect.cleandoc(model.__doc__ or '')}\n"
    same = next(other for other in MODELS.values() if rows(other) == rows(model))
    if same is not model:
        yield f"Its parameters are those of [{same.__name__}](#{same.__name__.lower()}).\n"
        return
    yield "| Parameter | Meaning | Values |\n|---|---|---|"
    yield rows(model)


def page() -> str:
    roles = ["generator", *(role for role in ROLES if role != "generator")]
    by_role = {role: {name: one for name, one in MODELS.items() if one.role == role} for role in roles}
    parts = [OPENING, "| Role | Model | Checks |\n|---|---|---|"]
    parts.append(
        "".join(
            f"| {role.capitalize()} | [{name}](#{name.lower()}) | {checks(name)} |\n"
            for role, models in by_role.items()
            for name in models
        )
    )
    for role, models in by_role.items():
        parts.append(f"## {role.capitalize()}\n")
        parts += [part for name, model in models.items() for part in section(name, model)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
