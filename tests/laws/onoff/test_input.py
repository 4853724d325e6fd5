import pytest

from gridloop import InputError
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("bus,power,trigger,release\n1,1,.02,.01\n2,1,.02,.03", {}, "d.csv: row 3: release .03 lies above its trigger"),
        ("bus,power,trigger,release\n1,1,.02,.03", {"rule": "switching"}, "row 2: release .03 lies above"),
        ("bus,power,trigger,release\n1,1,.02,.03", {"direction": "both"}, "row 2: release .03 lies above"),
        ("bus,power,trigger,release,absorb_trigger\n1,1,.04,.03,.02", {"direction": "both"}, "its absorb_trigger"),
        ("bus,power,trigger,release,absorb_power\n1,1,.04,.03,2", {}, 'counts only with direction = "both"'),
        ("bus,power,trigger\n1,1,.02", {}, "d.csv: the header lacks the column 'release'"),
        ("bus,power,trigger,release\n1,1,.02,", {}, "row 2: release is empty"),
        ("bus,power,trigger,release\n1,0,.02,.01", {}, "row 2: power 0 must be above 0"),
        ("bus,power,trigger,release\n1,1,.02,.01", {"rule": "optimal"}, "lacks the column 'cost'"),
        ("bus,power,cost,trigger\n1,1,.05,.02", {"rule": "optimal"}, "row 2: trigger .02 lies under the release"),
        ("bus,power,cost,low,high\n1,1,.05,3,2", {"rule": "optimal"}, "row 2: low 3 lies above its high"),
        ("bus,power,trigger,release\n1,1,.02,.01", {"release_ratio": 0.5}, "agents.shed.release_ratio: the devices"),
        ("bus,power,trigger,release,reactive\n1,1,.02,.01,1", {"reactive_ratio": 0.5}, "shed.reactive_ratio: the"),
        ("bus,power,trigger,release", {}, "agents.shed.devices: there are none"),
        ("bus,power,trigger,release\n1,1,.02,.01", {"period": 0.02, "demand_period": 0.05}, "multiple of the period"),
    ],
)
def test_bad_devices_are_refused_once_with_their_place(write, table, keys, message):
    settings = {f"agents.shed.{key}": value for key, value in (keys | {"devices": str(write("d.csv", table))}).items()}
    with pytest.raises(InputError) as error:
        roster(load_scenario("primary-onoff", settings))
    (problem,) = error.value.problems
    assert message in problem


def test_drawn_thresholds_that_cross_are_refused():
    fleet = {"buses": "1-9", "per_bus": 9, "power": 0.1, "trigger": {"uniform": [0.01, 0.05]}, "release": 0.02}
    with pytest.raises(InputError, match=r"agents\.shed\.devices\.release: the value 0\.02 lies above its trigger"):
        roster(load_scenario("primary-onoff", {"agents.shed.devices": fleet}))
