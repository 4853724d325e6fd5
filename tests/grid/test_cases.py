import contextlib
import gc
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import powerio
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gridloop.common.errors import InputError
from gridloop.grid.readers.fields import number, plain_numbers
from gridloop.grid.spec import CaseSpec
from gridloop.plant.network import network_of
from gridloop.plant.plant import check_plant
from gridloop.plant.powerflow import power_flow

SAMPLES = Path(__file__).parents[1] / "samples"
MATPOWER = {"case": "small.m", "dynamics": "typical"}
THREE_WINDINGS = """110,120,130,'1',1,2,1,0,0,2,'T4',1,1,1
0.01,0.1,300,0.02,0.25,100,0.03,0.3,150,1,0
1.02,0,4,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0.99,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0 / END OF TRANSFORMER"""


def figures(case):
    machines = [
        (
            replace(m, records=()),
            [(r.model, r.values) for r in m.records],
        )
        for m in case.machines
    ]
    return case.frequency, case.buses, case.lines, machines


def admittance(case):
    rows, columns, values = network_of(case).admittance()
    matrix = np.zeros((len(case.buses),) * 2, dtype=complex)
    np.add.at(matrix, (rows, columns), values)
    return matrix


def test_a_raw_file_is_converted_to_100_mva(plant_scenario):
    case = plant_scenario().case
    assert case.frequency == 50 and list(case.index) == [10, 20, 30, 110, 120, 125, 130]
    assert [(line.name, line.x) for line in case.lines[:2]] == [("110-120", 0.07), ("110-120_2", 0.08)]
    assert [machine.name for machine in case.machines] == ["10_1", "20_1", "20_2", "30_1"]
    assert case.buses[-1].load == 4 + 0.9j
    assert case.notes == ("Out of service, and left out: loads 1",)


def test_the_network_is_the_one_that_powerio_builds(plant_scenario, edit):
    edit("small.raw", "0 / END OF TRANSFORMER", THREE_WINDINGS)
    edit("small.raw", "0.08,300,0,0,0,0,0,0", "0.08,300,0,0,0.001,0.02,0.003,-0.04")
    edit("small.raw", "'1',1,1,1,0,0,2,'T1'", "'1',1,1,1,0.001,-0.02,2,'T1'")
    theirs = powerio.parse("small.raw").value.calc_admittance_matrix().toarray()
    assert admittance(plant_scenario().case) == pytest.approx(2 * theirs)
    theirs = powerio.parse("small.m").value.calc_admittance_matrix().toarray()[:3, :3]
    theirs[2, 2] = (ours := 2 * admittance(plant_scenario(**MATPOWER).case))[2, 2]  # it may count the line to bus 9
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("plant", [{}, MATPOWER, {"case": "ieee39"}, {"case": "npcc140"}])
def test_the_power_flow_balances_every_bus(plant_scenario, plant):
    case = plant_scenario(**plant).case
    solved = power_flow(case)
    surplus = -np.array([bus.load for bus in case.buses]) - solved.voltage * np.conj(admittance(case) @ solved.voltage)
    for machine, power in zip(case.machines, solved.power, strict=True):
        surplus[bus := case.index[machine.bus]] += power
        assert abs(solved.voltage[bus]) == pytest.approx(machine.voltage)
        assert case.buses[bus].kind == "slack" or power.real == pytest.approx(machine.power)
    assert np.abs(surplus).max() < 1e-9


def test_a_failed_power_flow_names_a_bus_and_spares_the_linear_model(plant_scenario, edit):
    edit("small.raw", "400.0,90.0", "4000.0,2000.0")
    loaded = plant_scenario(model="sine")
    with pytest.raises(InputError, match=r"small.raw: the power flow finds no solution.* bus \d+"):
        check_plant(loaded.case, loaded.plant, [])
    assert "only for trips" in check_plant(loaded.case, plant_scenario().plant, [])[-2]


def test_wild_stored_voltages_do_not_matter(plant_scenario, edit):
    clean = power_flow(plant_scenario().case).flow
    edit("small.raw", "'EAST', 230.0,1,2,1,1,1.0,0.0", "'EAST', 230.0,1,2,1,1,0.1,170.0")
    assert power_flow(plant_scenario().case).flow == pytest.approx(clean)


def test_typical_dynamics_are_listed_and_stable(plant_scenario, edit, trace):
    with pytest.raises(InputError, match='dynamics = "typical"'):
        plant_scenario(case="small.m")
    edit("small.m", "1.01\t50\t1", "1.09\t50\t1")  # far more than this machine could hold
    assert power_flow(plant_scenario(**MATPOWER).case).power[1].imag == pytest.approx(0.2)  # the file's limit
    step = {"kind": "load_step", "buses": [7], "power": 0.02}
    loaded = plant_scenario(step, **MATPOWER, model="ac", reactive_limits=False, frequency=50.0, duration=30.0)
    assert [machine.name for machine in loaded.case.machines] == ["1_1", "4_2"] and loaded.case.frequency == 50
    assert any("H = 4" in note for note in loaded.case.notes)
    assert power_flow(loaded.case).power[1].imag == pytest.approx(loaded.case.machines[1].base / 100)
    frequency = trace(loaded).machine_frequency[-100:]
    assert frequency.max() < -0.01 and np.ptp(frequency) < 1e-4


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("small.raw", lambda text: re.sub(r"(?m)^0 /.*", "0", text)),
        ("small.raw", lambda text: text.replace(",", " ").replace("'", '"')),
        (
            "small.raw",
            lambda text: "@! a comment\n" + text.replace("110,130,", "110,-130,").replace("MID GEN", "A/B, C"),
        ),
        ("small.raw", lambda text: text.replace("0.012", "1.2D-2").replace("\nQ\n", "")),
        ("small.dyr", lambda text: re.sub(" +", ",", text.replace("\n   ", ",\n"))),
        ("small.dyr", lambda text: re.sub(r"' (\d) ", r"  ' '\1 '\n", text).lower()),
        ("small.dyr", lambda text: "// first\n/ 10 'HYGOV' 1\n" + text.replace("/", "\n/ it's a note / 3")),
        ("small.dyr", lambda text: text.replace("'", "").replace("0.035", "3.5D-2").replace(" /", "/")),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_another_spelling_gives_the_same_case(plant_scenario, name, change, encoding):
    clean = figures(plant_scenario().case)
    Path(name).write_text(change(Path(name).read_text()), encoding=encoding, newline="\r\n")
    assert figures(plant_scenario().case) == clean


@pytest.mark.parametrize("format", ["psse34", "psse35"])
def test_newer_versions_give_the_same_case(plant_scenario, write, format):
    clean = figures(plant_scenario().case)
    write("small.raw", powerio.emit(powerio.parse("small.raw").sever_source(), format).text)
    assert figures(plant_scenario().case) == clean


def test_a_closed_switch_is_a_short_line(plant_scenario, write, edit):
    write("small.raw", powerio.emit(powerio.parse("small.raw").sever_source(), "psse35").text)
    rest = "0.0001" + ",0" * 12
    edit("small.raw", "0 / END OF SYSTEM SWI", f"110,125,'1',{rest},1,1,1,2,'A'\n120,130,'1',{rest},0,1,1,2,'B'\n0 /")
    lines = {line.name: line.x for line in plant_scenario().case.lines}
    assert 0 < lines["110-125"] <= 1e-4 and "120-130" not in lines


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("small.raw", " 33,", " 37,", "small.raw: .* version 37"),
        ("small.raw", "0.012,0.14", "0.012,O.14", "small.raw: line 24: field 5"),
        ("small.raw", "120,125,", "120,126,", "small.raw: line 26: there is no bus 126"),
        ("small.raw", "125,'CAP", "120,'CAP", "line 9: bus 120 is already on line 8"),
        ("small.raw", "20,'2',150", "20,'1',150", "line 21: machine 20_1 is already on line 20"),
        ("small.raw", "0 / END OF FACTS", "'F',120,130,1\n0 /", "line 52: a FACTS device in series"),
    ],
)
def test_a_mistake_is_named_by_file_and_line(plant_scenario, edit, name, old, new, message):
    edit(name, old, new)
    with pytest.raises(InputError, match=message):
        plant_scenario()


@given(name=st.sampled_from(["small.raw", "small.m"]), share=st.floats(0, 0.75))
def test_a_file_cut_short_is_refused(plant_scenario, write, name, share):
    text = (SAMPLES / name).read_text()
    write(name, text[: int(share * len(text))])
    with pytest.raises(InputError, match=re.escape(name)):
        plant_scenario(case=name, dynamics="typical")


@given(
    name=st.sampled_from(["small.raw", "small.m"]),
    where=st.integers(0, 10_000),
    new=st.sampled_from(["", "0", "-1", "1e300", "nan", "Inf", "x", "'", "/", "\n", "4"]),
)
def test_a_damaged_file_never_ends_in_a_traceback(plant_scenario, write, name, where, new):
    for sample in SAMPLES.glob("small.*"):
        write(sample.name, sample.read_text())
    text = Path(name).read_text()
    numbers = list(re.finditer(r"[\d.]+", text))
    start, end = numbers[where % len(numbers)].span()
    write(name, text[:start] + new + text[end:])
    with contextlib.suppress(InputError):
        loaded = plant_scenario(model="ac", **(MATPOWER if name == "small.m" else {}))
        assert "Start: flat" in check_plant(loaded.case, loaded.plant, [])[-1]


def test_a_copy_of_a_case_is_not_read_again_and_an_edited_file_is(tmp_path):
    def load(folder, text, **keys):
        (path := tmp_path / folder / "small.raw").parent.mkdir(exist_ok=True)
        path.write_text(text)
        return CaseSpec.model_construct(case=path, dynamics="typical", **keys).load_case()

    text = (SAMPLES / "small.raw").read_text()
    first, copy = load("own", text), load("run", text)
    assert copy.buses is first.buses
    assert copy.neighbours is not first.neighbours
    assert load("own", text, frequency=16.7).frequency == 16.7
    header, rest = text.split("\n", 1)
    assert load("own", f"{header.replace(f'{first.frequency:g}', '25')}\n{rest}").frequency == 25
    assert gc.isenabled()


@given(st.lists(st.text("0123456789.eEdD+-_'nafi\N{ARABIC-INDIC DIGIT THREE}", max_size=5), max_size=3))
@example(["1_0"])
@example(["1", "nan"])
@example(["\N{ARABIC-INDIC DIGIT THREE}"])
@settings(derandomize=True)
def test_a_row_read_at_once_has_the_numbers_of_its_fields(fields):
    assert plain_numbers(fields) in (None, [number(field) for field in fields])
