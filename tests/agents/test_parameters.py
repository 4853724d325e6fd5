import numpy as np
import pytest

from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster

PREAMBLE = """
import enum, dataclasses
from pathlib import Path
import numpy as np
from numpy.typing import NDArray
class Mode(enum.Enum): FAST = "fast"
@dataclasses.dataclass
class Pi: kp: float
"""


def declared(line):
    return f"{line}\ndef step(self, tick): pass"


@pytest.mark.parametrize(
    ("hint", "given", "expected"),
    [
        ("dict[int, float]", "{ 30 = 2, 31 = 0.5 }", "{30: 2.0, 31: 0.5}"),
        ("dict[int, dict[int, tuple[float, ...]]]", "{ 1 = { 2 = [3] } }", "{1: {2: (3.0,)}}"),
        ("np.ndarray", "[[1, 2], [3, 4.5]]", repr(np.array([[1, 2], [3, 4.5]]))),
        ("NDArray[np.float64] | None", "[1, 2]", "array([1., 2.])"),
        ("dict[str, np.ndarray]", "{ a = [1] }", "{'a': array([1.])}"),
        ("tuple[float, str]", '[1, "a"]', "(1.0, 'a')"),
        ("Mode", '"fast"', "<Mode.FAST: 'fast'>"),
        ("Pi", "{ kp = 2.0 }", "Pi(kp=2.0)"),
    ],
)
def test_values_from_toml_survive_the_run_folder(own, simulate, hint, given, expected):
    body = declared(f"value: {hint}\ndef report(self): return {{'value': repr(self.value)}}")
    assert simulate(own(body, f"value = {given}", PREAMBLE)).reports("own")[1] == {"value": expected}


def test_arrays_and_tables_from_python(own):
    scenario = own(declared("K: np.ndarray\ncost: dict[int, float]"), preamble=PREAMBLE)
    given = {"agents.own.K": np.eye(2), "agents.own.cost": {np.int64(1): 2.0}, "agents.own.by_bus.K": {2: np.ones(1)}}
    first, second, _ = (seat.placement.parameters for seat in roster(load_scenario(scenario, given)))
    assert (first["K"].tolist(), second["K"].tolist(), first["cost"]) == ([[1, 0], [0, 1]], [1], {1: 2.0})


@pytest.mark.parametrize(
    ("line", "value", "expected"),
    [
        ("value = 3.0", 1.0, "Own.value needs an annotation to become one: `value: float = ...`"),
        ("value: float | None = 3.0", None, "cannot store None"),
        ("value: dict = {}", {"a": float("inf")}, "must hold finite numbers"),
        ("value: list = []", [[None]], "holds None"),
        ("value: np.ndarray", [[1], [2, 3]], "rows differ in length"),
        ("value: np.ndarray", ["a"], "must be a list of numbers"),
        ("value: dict[int, float]", {"x": 1.0}, "agents.own.value.x"),
    ],
)
def test_a_value_that_would_not_arrive_is_refused(own, refusal, line, value, expected):
    assert expected in refusal(own(declared(line), preamble=PREAMBLE), {"agents.own.value": value})


@pytest.mark.filterwarnings("error")
def test_a_parameter_may_have_any_name(own, simulate):
    body = declared("warnings: int\nplace: int\ncopy: int")
    body += "\ndef report(self): return {'all': [self.warnings, self.place, self.copy]}"
    run = simulate(own(body, "warnings = 1\nplace = 2\ncopy = 3\nby_bus.copy.2 = 4"))
    assert [run.reports("own")[bus]["all"] for bus in (1, 2)] == [[1, 2, 3], [1, 2, 4]]
