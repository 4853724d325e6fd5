"""What a RAW file's equipment does in the power flow."""

import cmath
import math

import numpy as np
import pytest
from raw_files import notes, raw_case

from gridloop.common.errors import InputError
from gridloop.plant.network import network_of
from gridloop.plant.powerflow import power_flow
from gridloop.plant.powerflow.describe import describe_power_flow, power_flow_notes

TWO_PLANTS = "1,'A',230,3\n2,'B',230,2"
THREE_BUSES = "1,'A',230,3\n2,'B',20,1\n3,'C',110,1"


def seen_from_the_buses(case, count):
    """The admittance matrix, without the star points."""
    rows, columns, values = network_of(case).admittance()
    y = np.zeros((len(case.buses),) * 2, dtype=complex)
    np.add.at(y, (rows, columns), values)
    return y[:count, :count] - y[:count, count:] @ np.linalg.solve(y[count:, count:], y[count:, :count])


@pytest.mark.parametrize(("cw", "windings"), [(1, (1.05, 0.98)), (2, (241.5, 19.6)), (3, (241.5 / 220, 19.6 / 21))])
@pytest.mark.parametrize(
    ("cz", "impedance"), [(1, "0.015,0.2,400"), (2, "0.03,0.4,400"), (3, f"12e6,{0.1609**0.5},400")]
)
@pytest.mark.parametrize(
    ("cm", "magnetising"), [(1, "0.003,-0.004"), (2, f"{6e5 * (22 / 23) ** 2},{0.0025 * (22 / 23) ** 2}")]
)
def test_every_code_of_units_gives_the_same_transformer(cw, windings, cz, impedance, cm, magnetising):
    """On 200 MVA. From bus 1: the magnetising admittance, an ideal ratio, the impedance, and another ratio."""
    record = f"1,2,0,'1',{cw},{cz},{cm},{magnetising}\n{impedance}\n{windings[0]},220,10\n{windings[1]},21"
    case = raw_case(base=200, buses="1,'A',230,3\n2,'B',20,1", branches="", transformers=record)
    across = np.array([1 / cmath.rect(1.05, math.radians(10)), -1 / 0.98])
    expected = np.outer(across.conj(), across) / (0.015 + 0.2j) + np.diag([0.003 - 0.004j, 0])
    assert seen_from_the_buses(case, 2) == pytest.approx(2 * expected)


def three_windings(status=1, zcod=0, table=0):
    head = f"1,2,3,'1',1,2,1,0,0,2,'T',{status},1,1,0,1,0,1,0,1,'YNyd',{zcod}"
    record = f"{head}\n0,0.2,200,0,0.15,100,0,0.06,50\n1,0,0{',0' * 19},{table}\n1\n1"
    return raw_case(version=34, buses=THREE_BUSES, branches="", transformers=record, tables="1,.9,1,0,1.1,3,0,0,0,0")


@pytest.mark.parametrize(
    ("options", "reactances"),
    [({}, (0.1, 0.15, 0.12)), ({"table": 1}, (0.135, 0.15, 0.155)), ({"table": 1, "zcod": 1}, (0.2, 0.15, 0.12))],
)
def test_three_windings_have_the_reactances_measured_between_their_buses(options, reactances):
    """The first winding's own reactance is 0.035 pu, and the table doubles."""
    z = np.linalg.pinv(seen_from_the_buses(three_windings(**options), 3), rcond=1e-9).imag
    assert [z[a, a] + z[b, b] - 2 * z[a, b] for a, b in ((0, 1), (1, 2), (2, 0))] == pytest.approx(reactances)


@pytest.mark.parametrize(("status", "fed"), [(1, [1, 2, 3, 4]), (2, [1, 3, 4]), (3, [1, 2, 4]), (4, [1]), (0, [1])])
def test_the_status_opens_one_winding(status, fed):
    assert list(three_windings(status).index) == fed


@pytest.mark.parametrize(
    ("version", "winding", "table", "impedance"),
    [
        (33, "1,0,30", "1,-30,2.0,0,1.0,30,2.0", 0.2j),
        (33, "1,0,-15", "1,-30,2.0,0,1.0,30,2.0,0,0,0,0", 0.15j),
        (33, "1.2,0,30", "1,0.6,3,1.6,0.5", 0.15j),
        (33, "1.2,0,0", "1,0.9,3,1.1,2", 0.2j),
        (
            34,
            "1,0,15",
            "1,-30,2,0,-20,2,0,-10,2,0,-5,2,0,0,1,0,10,1,0\n20,2,-1,0,0,0\n2,0,9,0,1,9,0,0,0,0",
            0.05 + 0.15j,
        ),
    ],
)
def test_a_table_corrects_the_impedance_by_angle_or_ratio(version, winding, table, impedance):
    record = f"1,2\n0,0.1\n{winding}{',0' * (19 if version >= 34 else 10)},1\n1"
    (line,) = raw_case(version=version, branches="", transformers=record, tables=table).lines
    assert complex(line.r, line.x) == pytest.approx(impedance)


@pytest.mark.parametrize(("flag", "load"), [(1, 0.7 + 0.15j), (0, 1 + 0.2j)])
def test_distributed_generation_in_service_is_taken_off_its_load(flag, load):
    case = raw_case(version=34, loads=f"2,'1',1,1,1,100,20,0,0,0,0,1,1,0,30,5,{flag}")
    assert case.buses[1].load == pytest.approx(load) and "istributed generation" in notes(case)


def test_the_parts_of_a_load_are_taken_at_the_stored_voltage():
    case = raw_case(buses="1,'A',230,3\n2,'B',230,1,1,1,1,0.9", loads="2,'1',1,1,1,10,1,20,2,30,-3")
    assert case.buses[1].load == pytest.approx((10 + 1j + 0.9 * (20 + 2j) + 0.81 * (30 + 3j)) / 100)


@pytest.mark.parametrize(("set_point", "mvar"), [(1.0, -3.8), (1.06, 10)])
def test_a_small_machine_against_a_strong_grid_stays_at_its_limit(set_point, mvar):
    generators = f"1,'1',80,4.4,999,-999,1.03,0,500\n2,'1',20,-3.8,10,-3.8,{set_point},0,25"
    file = {"buses": TWO_PLANTS, "generators": generators, "branches": "1,2,'1',0,0.01"}
    assert power_flow(case := raw_case(**file)).power[1].imag == pytest.approx(mvar / 100)
    assert "Machines at a reactive limit (1): 2_1" in describe_power_flow(case)
    ignored = power_flow(raw_case(**file, limits=False))
    assert ignored.power[1].imag == pytest.approx(set_point * (set_point - 1.03) / 0.01, abs=0.01)


def test_without_limits_a_remote_regulator_holds_its_stored_voltage(plant_scenario, edit):
    edit("small.raw", "200,-100,1.02,0,", "200,-100,1.0,130,")
    assert abs(power_flow(plant_scenario().case).voltage[6]) == pytest.approx(1.0)
    case = plant_scenario(reactive_limits=False).case
    assert abs(power_flow(case).voltage[2]) == pytest.approx(1.02) and "own stored voltage: 30_1" in notes(case)


@pytest.mark.parametrize("remote", [1, 99])
def test_a_machine_that_cannot_hold_its_remote_bus_holds_its_own(remote):
    case = raw_case(buses=TWO_PLANTS, generators=f"1,'1',100\n2,'1',0,0,99,-99,1.02,{remote}")
    assert np.abs(power_flow(case).voltage) == pytest.approx([1, 1.02]) and "set-point: 2_1" in notes(case)


@pytest.mark.parametrize(
    ("mode", "factor", "limits"),
    [(1, 0.8, (-0.1, 0.2)), (2, 0.8, (-0.3, 0.3)), (3, 0.8, (0.3, 0.3)), (3, -0.8, (-0.3, -0.3)), (4, 1, (0.05, 0.05))],
)
def test_a_wind_machine_takes_its_limits_from_its_mode(mode, factor, limits):
    wind = f"2,'1',40,5,20,-10,1.1,0,50,0,1,0,0,1,1,100,50,0,1,1,0,1,0,1,0,1,{mode},{factor}"
    case = raw_case(buses=TWO_PLANTS, generators=f"1,'1',60\n{wind}")
    assert case.machines[1].regulation.reactive_range == pytest.approx(limits)
    assert power_flow(case).power[1].imag == pytest.approx(limits[1])


def test_a_machine_at_a_load_bus_is_left_out():
    case = raw_case(generators="1,'1',100\n2,'1',80")
    assert power_flow(case).power.real == pytest.approx([1]) and "type 1 is left out" in notes(case)


def test_machines_joined_without_impedance_are_one_plant():
    case = raw_case(
        buses=TWO_PLANTS + "\n3,'C',230,1",
        loads="3,'1',1,1,1,100,20",
        generators="1,'1',60,0,999,-999,1.0,0,200\n2,'1',40,0,999,-999,1.002,0,100",
        branches="1,2,'1',0,0\n2,3,'1',0,0.1",
    )
    square = (0.96 + math.sqrt(0.96**2 - 4 * 0.01 * 1.04)) / 2  # of the voltage at the load
    assert power_flow(case).power.imag == pytest.approx(np.array([2, 1]) / 3 * (0.2 + 0.104 / square), abs=1e-4)
    assert [line.name for line in case.lines] == ["1-2", "2-3"] and "2_1 (follows 1_1)" in notes(case)


def test_an_overloaded_slack_machine_is_named():
    distance, *overloads = power_flow_notes(raw_case(generators="1,'1',20,0,999,-999,1,0,25,0,0.25,0,0,1,1,100,24"))
    assert "gives 100.0 MW, where 20.0 are stored" in distance
    assert [line.split(": ")[1] for line in overloads] == ["1_1 at 100.0 of 24.0 MW", "1_1 at 100.5 of 25.0 MVA"]


def by_its_waveform(line_voltage, reactance, current, angle):
    """The MW and Mvar of one bridge, from the first harmonic of a phase's current. The angle is in degrees."""
    time = np.linspace(0, 2 * np.pi, 200_000, endpoint=False)  # from the moment when the valve could first fire

    def rise(start):
        since = (time - start - math.radians(angle)).clip(0, 1)
        fall = math.cos(math.radians(angle)) - np.cos(math.radians(angle) + since)
        return np.minimum(line_voltage / (math.sqrt(2) * reactance) * fall, current)

    harmonic = 4 * np.mean((rise(0) - rise(2 * np.pi / 3)) * np.exp(1j * (time - np.pi / 3))) / math.sqrt(2)
    return math.sqrt(3) * line_voltage * harmonic


@pytest.mark.parametrize(
    ("mode", "order", "taps"), [(2, 1000, "1,1.5,0.5"), (1, -1, "0.8,1.5,0.5"), (1, 1, "1.2,1.5,0.5")]
)
def test_a_dc_line_draws_what_its_converters_waveforms_give(mode, order, taps):
    """1 kA, with the rectifier at 15 degrees and the inverter at 20. A tap that is stored wrongly moves."""
    sent, received = 2 * by_its_waveform(207, 8, 1, 15), 2 * by_its_waveform(207, 8, 1, 20)
    order = order if mode == 2 else sent.real if order > 0 else -received.real
    head = f"'D',{mode},{sent.real - received.real},{order},{received.real}"
    angles = ("30,5", "30,5") if mode == 2 else ("15,15", "20,20")
    case = raw_case(loads="", dc=f"{head}\n1,2,{angles[0]},0,8,230,0.9,{taps}\n2,2,{angles[1]},0,8,230,0.9,{taps}")
    assert [100 * bus.load for bus in case.buses] == pytest.approx([sent, -received.conjugate()], rel=1e-4)
    assert "DC lines are fixed loads" in notes(case)


def test_a_dc_line_that_cannot_reach_its_voltage_is_refused():
    with pytest.raises(InputError, match="too low for its DC schedule"):
        raw_case(dc="'D',1,5,50,500\n1,2,25,15,0,5,80\n2,2,25,15,0,5,230")


def test_a_vsc_line_loses_power_in_its_converters_and_its_resistance():
    """2 kA into 100 kV over 1 ohm."""
    case = raw_case(loads="", vsc="'V',1,1\n1,2,2,-204.5,0.8,100,0.2,50\n2,1,2,100,1,0,0,300")
    assert [100 * bus.load for bus in case.buses] == pytest.approx([204.5 * (1 + 0.75j), -199.7])


def test_a_static_compensator_gives_what_the_stored_solution_shows():
    solved, facts = (
        f"1,'A',230,3\n2,'B',230,1,1,1,1,1.02,{-math.degrees(math.asin(0.1 / 1.02))}",
        "'S',2,0,1,0,0,1.02,50",
    )
    assert abs(power_flow(raw_case(buses=solved, facts=facts)).voltage[1]) == pytest.approx(1.02)
    with pytest.raises(InputError, match="do not show its reactive power"):
        raw_case(facts=facts)
