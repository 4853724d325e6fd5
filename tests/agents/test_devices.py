import numpy as np
import pytest

from gridloop.agents.devices import Column, read_devices
from gridloop.common.errors import InputError
from gridloop.results.checks import check_scenario
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import setting_of

CLEAN = "bus,power,cost,desired\n3,0.5,0.25,1\n1,1.5,0,0\n3,0.125,2,1\n"
DEVICES = "agents.market.devices"


def read(settings):
    scenario = load_scenario("price-search", {"plant.case": "ieee39"} | settings)
    devices, _ = scenario.groups["market"].read(setting_of(scenario, "market"))
    return devices


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        b"My fleet,,,\n\nDesired, BUS ,Cost,Power,name\nON,3.0,2.5E-1,0.5,a\n,,,,\nfalse,1,0,1.5,b\nYes,3,2,.125,\n",
    ],
)
def test_spreadsheet_exports_read_as_the_clean_file(tmp_path, data):
    (tmp_path / "fleet.csv").write_bytes(data)
    devices = read({DEVICES: str(tmp_path / "fleet.csv")})
    assert devices.bus.tolist() == [3, 1, 3]
    assert {name: values.tolist() for name, values in devices.columns.items()} == {
        "power": [0.5, 1.5, 0.125],
        "cost": [0.25, 0, 2],
        "desired": [1, 0, 1],
    }
    assert {bus: own.tolist() for bus, own in devices.by_bus().items()} == {1: [1], 3: [0, 2]}


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("1,-0.5,1,1", "power -0.5 must not be negative"),
        ("1,0.5,-1,1", "cost -1 must not be negative"),
        ("1,NaN,1,1", "power 'NaN' is not a finite number"),
        ("1,1,inf,1", "cost 'inf' is not a finite number"),
        ("1,1,1e300,1", "cost 1e300 is beyond the limit"),
        ("1,1,,1", "cost is empty"),
        ("1,1,1,2", "desired 2 must be 0 (off) or 1 (on)"),
        ("1,1,1,maybe", "desired 'maybe'"),
        ("400,1,1,1", "the case has no bus 400"),
        ("1e300,1,1,1", "the case has no bus"),
        ("1.5,1,1,1", "bus 1.5 is not a whole number"),
        ("north,1,1,1", "bus 'north'"),
    ],
)
def test_a_bad_cell_is_refused_once_with_its_row_before_the_run(write, row, problem):
    path = write("fleet.csv", f"{CLEAN}\n{row}\n")
    with pytest.raises(InputError) as error:
        check_scenario(load_scenario("price-search", {DEVICES: str(path)}))
    (only,) = error.value.problems
    assert only.startswith(f"{path}: row 6: {problem}")


def test_a_missing_column_is_named(write):
    with pytest.raises(InputError, match="lacks the column 'cost'"):
        read({DEVICES: str(write("fleet.csv", "bus,power,desired\n1,1,1\n"))})


def test_a_header_alone_is_no_devices(write):
    assert read({DEVICES: str(write("fleet.csv", "bus,power,cost,desired\n"))}).by_bus() == {}


def test_optional_and_signed_columns(write):
    setting = setting_of(load_scenario("price-search"), "market")
    columns = [Column("reactive", signed=True), Column("band", required=False)]
    devices = read_devices(write("fleet.csv", "bus,reactive\n1,-0.5\n"), columns, setting)
    devices.finish()
    assert {name: values.tolist() for name, values in devices.columns.items()} == {"reactive": [-0.5]}


def test_drawn_devices_follow_their_distributions():
    columns = read({f"{DEVICES}.cost": {"normal": [5.0, 0.5]}, f"{DEVICES}.desired": {"probability": 0.2}}).columns
    assert np.quantile(columns["power"], [0, 0.5, 1]) == pytest.approx([0, 0.004, 0.008], abs=2e-4)
    assert (columns["cost"].mean(), columns["cost"].std()) == pytest.approx((5.0, 0.5), abs=0.02)
    assert columns["desired"].mean() == pytest.approx(0.2, abs=0.02)
    assert set(read({f"{DEVICES}.power": {"choice": [1.0, 2.0]}}).columns["power"]) == {1.0, 2.0}


def test_each_column_has_its_own_stream_of_the_seed():
    first = read({}).columns
    assert (read({f"{DEVICES}.power": 0.1}).columns["cost"] == first["cost"]).all()
    assert (read({"seed": 2}).columns["cost"] != first["cost"]).all()
    assert abs(np.corrcoef(first["power"], first["cost"])[0, 1]) < 0.05


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("power", {"normal": [0.0, 1.0]}, "devices.power: the value .* must not be negative"),
        ("power", {"uniform": [1.0, 0.0]}, "lowest value first"),
        ("power", {"uniform": [-1e308, 1e308]}, "limit"),
        ("power", {"uniform": [0.0, 1.0], "choice": [1.0]}, "exactly one"),
        ("desired", 0.5, "must be 0"),
        ("per_bus", 10**12, "over the limit"),
    ],
)
def test_a_bad_fleet_is_refused(key, value, problem):
    with pytest.raises(InputError, match=problem):
        read({f"{DEVICES}.{key}": value})
