import numpy as np
import pytest

from gridloop.plant.idle_parameters import idle_parameters
from gridloop.plant.plant import plant_warnings

STEP = {"kind": "load_step", "time": 0.0, "buses": [16], "power": 1.0}
DROOP = {"kind": "droop", "gain": 3.0, "lag": 1.0}
HALF = {"scale": 0.5}


@pytest.mark.parametrize(
    ("parameters", "supply", "warning"),
    [
        ({"tgov1": {"R": HALF}}, [DROOP], "plant.parameters.tgov1 has no effect on the response of machine 30_1, 31_1"),
        ({"30_1": {"TGOV1": {"R": HALF}}}, [DROOP | {"buses": [30]}], "30_1, since plant.supply takes the place"),
        ({"30_1": {"TGOV1": {"R": HALF}}}, [DROOP | {"buses": [31]}], None),
        ({"30_1": {"SEXS": {"K": HALF}}}, [], 'the linear model has no exciters; set plant.model = "ac"'),
        ({"GENROU": {"Td1": HALF}}, [], "takes only H and D from a generator"),
        ({"GENROU": {"Td1": HALF, "h": HALF}}, [DROOP], None),
    ],
)
def test_parameters_are_warned_of_exactly_when_they_change_nothing(plant_scenario, trace, parameters, supply, warning):
    plain, changed = (
        plant_scenario(STEP, duration=0.5, case="ieee39", supply=supply, **keys)
        for keys in ({}, {"parameters": parameters})
    )
    assert np.array_equal(trace(plain).frequency, trace(changed).frequency) == bool(warning)
    assert [warning in one for one in plant_warnings(changed.case, changed.plant)] == [True] * bool(warning)


def test_the_ac_model_reads_them_all(plant_scenario):
    loaded = plant_scenario(case="ieee39", model="ac", parameters={"SEXS": {"K": HALF}, "GENROU": {"Td1": HALF}})
    assert idle_parameters(loaded.case, loaded.plant) == []
