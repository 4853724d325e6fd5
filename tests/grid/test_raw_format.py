"""The RAW format: its versions, its defaults, and its mistakes."""

import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_files import notes, raw_case, raw_text, read_case

from gridloop.common.errors import InputError
from gridloop.grid.equipment import Line
from gridloop.plant.powerflow import power_flow
from gridloop.plant.powerflow.describe import describe_power_flow

VERSIONS = range(29, 37)


def every_field(version):
    """One grid, with a figure of its own in every field that moves between versions."""

    def by(choices):
        return choices[max(first for first in choices if first <= version)]

    rates, owners = by({29: "250,260,270", 34: "250" + ",260" * 11}), "1,1,0,1,0,1,0,1"
    bus = by({29: "{},'N',230,{},0,{},7,8,{},{},9", 31: "{0},'N',230,{1},7,8,9,{3},{4}"}) + by(
        {29: "", 33: ",1.1,.9" * 2}
    )
    node, converter = by({29: "", 35: "0,"}), "2,25,15,0,5,230,0.9,1,1.5,0.5,0.00625,0,{}0,0,'1',0"
    branch = f"1,2,'{{}}',0.01,0.1,0.02,{by({29: '', 34: 'LINE,'})}{rates},0.001,0.002,0.003,0.004,{{}}"
    machine = f"3,'G',40,5,30,-20,0.99,2,{node}80,0.002,0.2,0,0,1,1,60,70,10,{node}{owners}"
    winding = f"1.05,0,0,{rates},1,2,{node}1.1,.9,1.1,.9,33,4"
    return {
        "version": version,
        "buses": "\n".join(bus.format(*row) for row in [(1, 3, 0, 1.01, 0), (2, 1, 15, 0.99, -3), (3, 2, 0, 1.02, 1)]),
        **by({29: {}, 31: {"shunts": "2,'1',1,0,15"}}),
        "generators": f"1,'1',100,0,999,-999,1.01\n{machine}",
        "branches": "\n".join(branch.format(*row) for row in [("A", 1), ("B", 0)]),
        "transformers": f"2,3,0,'T',1,1,1,0,0,2,'NAME',1\n0,0.1,100\n{winding}\n1,0",
        "dc": f"'D',1,5,50,500\n1,{converter.format(node)}\n2,{converter.format(node)}",
        "tables": by({29: "4,0.9,1,1.1,2", 34: "4,0.9,1,0,1.1,2,0,0,0,0"}),
        "switched": by(
            {
                29: "2,1,1.1,0.9,0,'',5,1,20",
                30: "2,1,1.1,0.9,0,100,'',5,1,20",
                32: "2,1,0,1,1.1,0.9,0,100,'',5,1,20",
                35: "2,'1',1,0,1,1.1,0.9,0,0,100,'',5,1,1,20",
            }
        ),
    }


def figures(case):
    return (
        case.buses,
        case.lines,
        [(m.name, m.base, m.power, m.voltage, m.impedance, m.regulation) for m in case.machines],
    )


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("header", [None, "0, 100.0 / no version"])
def test_every_version_gives_the_same_grid(version, header):
    case = raw_case(**every_field(version), header=header)
    line, transformer = case.lines
    assert line == Line("1-2", 1, 2, 0.01, 0.1, 0.02, 1, 0, 2.5, (0.001 + 0.002j, 0.003 + 0.004j), "A")
    assert (transformer.x, transformer.tap, transformer.circuit) == (pytest.approx(0.175), 1.05, "T")
    bus, machine = case.buses[1], case.machines[1]
    assert (bus.area, bus.voltage, bus.angle, bus.shunt) == (7, 0.99, -3, 0.2j)
    assert (machine.name, machine.base, machine.impedance) == ("3_G", 80, 0.002 + 0.2j)
    assert vars(machine.regulation) == {
        "reactive_range": (-0.2, 0.3), "held_bus": 2, "plant": None, "contribution": 60, "greatest_power": 0.7
    }  # fmt: skip
    assert figures(case) == figures(raw_case(**every_field(33)))
    assert ("gives no version" in notes(case)) == bool(header)


def test_a_file_of_the_oldest_shape_has_its_loads_at_the_buses_and_its_taps_in_the_branches(write):
    buses = "1,3,0,0,0,0,1,1.0,0,'A',230,1\n2,1,90,30,0,12,1,0.98,-4,'B',230,1"
    rest = "1,'1',90,0,99,-99\n0\n1,-2,'1',0,0.1,0,0,0,0,1.05,3\n0\n1,2,'1',0,1.1,.9,1.1,.9,0.01,1\n0\n0\n0\n0"
    case = read_case(write("old.raw", f"0 100\n\n\n{buses}\n0\n{rest}\n1,0.9,1,1.1,2\n0\n"))
    assert (case.buses[1].load, case.buses[1].shunt) == (0.9 + 0.3j, 0.12j)
    assert (case.lines[0].x, case.lines[0].tap, case.lines[0].shift) == pytest.approx((0.175, 1.05, 3))


def test_a_file_without_a_version_that_has_two_meanings_is_refused():
    """From version 35, the machine's ninth field is no longer its rating."""
    with pytest.raises(InputError, match="fit both 33 and 35"):
        raw_case(version=34, header="0,100", generators="1,'1',100,0,99,-99,1,0,200")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("stated", VERSIONS)
def test_a_wrong_version_never_gives_another_grid(version, stated):
    right = figures(raw_case(**every_field(version)))
    with contextlib.suppress(InputError):
        assert figures(raw_case(**every_field(version), header=f"0,100,{stated}")) == right


def test_a_blank_first_field_does_not_shift_its_row():
    shifter = "1,2,0,'1',1,1,1,0,0,2,'T',1\n0,0.1,100\n,0,10\n1,0"
    assert power_flow(raw_case(transformers=shifter)).flow == pytest.approx([1.366, -0.366], abs=5e-3)


def test_a_row_of_blank_fields_takes_every_default():
    (line,) = raw_case(branches="", transformers="1,2\n,0.1\n1,0,0\n , ").lines
    assert line == Line("1-2", 1, 2, 0, 0.1, 0, 1, 0, 0)


def test_a_blank_rating_is_the_system_base():
    assert raw_case(base=1000, generators="1,'1',100,0,999,-999,1.0,0,,0,0.25").machines[0].base == 1000


@pytest.mark.parametrize(
    "file",
    [
        {"loads": "2,'1',1,1,1,100,0,0,0,0,0,1,1,1"},  # interruptible
        {"version": 34, "loads": "2,'1',1,1,1,100,0,0,0,0,0,1,1,0,0,0,1"},  # distributed generation of nothing
        {"version": 34, "branches": "1,2,'1',0,0.1,0,'N'"},
        {"version": 34, "system": 'GENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1", "SET 1"'},
        {"dc": "'OFF',0\n1\n2", "facts": "'OFF',1,2,0", "motors": "2,'1',0", "areas": "1,1,0,10,'AREA'"},
    ],
)
def test_what_has_no_effect_is_accepted(file):
    assert figures(raw_case(**file)) == figures(raw_case())


def substation(breaker, line=1):
    nodes, switch = "1,'N1',1,1\n2,'N2',1,1", f"1,2,'1','B',2,{breaker}"
    return {
        "version": 35,
        "branches": f"1,2,'1',0,0.1\n2,1,'2',0,0.1,0,''{',0' * 16},{line}",
        "substations": f"1,'S',0,0,0.1\n{nodes}\n0\n{switch}\n0\n1,1,'M','1'\n1,1,'B',2,'1'\n1,2,'B',2,'2'\n0",
    }


def test_a_substation_is_accepted_unless_its_switches_split_a_bus():
    assert len(raw_case(**substation(breaker=1)).lines) == 2
    assert len(raw_case(**substation(breaker=0, line=0)).lines) == 1
    with pytest.raises(InputError, match=r"line \d+ \(bus 1\): a bus that a substation's open switches split"):
        raw_case(**substation(breaker=0))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\n\n").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("'N'", "'Göteborg Å'").replace("\n", "\r\n").encode("latin-1"),
        lambda text: text.removesuffix("Q\n").encode() + b"\x1a\r\n",
        lambda text: text.replace("\n", " / a comment\n").encode("utf-8-sig"),
    ],
)
def test_a_file_saved_another_way_gives_the_same_grid(change):
    clean = figures(raw_case(**every_field(33)))
    Path("grid.raw").write_bytes(change(raw_text(**every_field(33))))
    assert figures(read_case("grid.raw", "grid.dyr")) == clean


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ({"header": "1,100,33"}, "line 1: IC is not 0"),
        ({"header": "0,100,37"}, "line 1: .*version 37"),
        ({"header": "0,-5,33"}, "line 1: SBASE .* positive"),
        ({"buses": "1,'A',230,3\n2,'B',230,7"}, "line 5: IDE"),
        ({"buses": "l,'A',230,3\n2,'B',230,1"}, "line 4: field 1"),
        ({"loads": "2,'1',5,1,1,100,0"}, "line 7: STAT"),
        ({"loads": "0,'1',1,1,1,50,0\n2,'1',1,1,1,100,0"}, "line 7: there is no bus 0"),
        ({"generators": "1,'1',100,0,-9,9"}, "line 10: the least reactive power"),
        ({"branches": "1,2,'1',0.01"}, "line 12: this BRANCH record needs its field 5, X"),
        ({"branches": "2,2,'1',0,0.1"}, "line 12: this record joins bus 2 to itself"),
        ({"loads": "2,'1',1,1,1,100,0\n0 / END OF GENERATOR DATA"}, "line 8: by its comment"),
        ({"version": 34, "tables": "1,-30,2,0,1,30,2"}, "this table reads as pairs"),
        ({"dc": "'D',1,5,50,500\n1,1e19,25,15,0,5,230\n2,2,25,15,0,5,230"}, "line 16: .* absurd"),
        ({"motors": "2,'1'\n2,'2'"}, r"line 27, line 28: induction machines are not supported \(2 records\)"),
        ({"generators": "1,'1',100,0,99,-99,1,0,100,0,0.2,0,0.1"}, "line 10: a step-up transformer"),
    ],
)
def test_a_mistake_is_named_by_its_line(file, message):
    with pytest.raises(InputError, match=f"grid.raw: .*{message}"):
        raw_case(**file)


def test_a_repeated_id_is_kept_with_a_note():
    case = raw_case(branches="1,2,'1',0,0.1\n2,1,'1',0,0.1", loads="2,'1',1,1,1,100,0\n2,'1',1,1,1,50,0")
    assert power_flow(case).flow == pytest.approx([0.75, -0.75]) and "line 8 (as 7), line 14 (as 13)" in notes(case)


def test_fields_of_a_later_version_are_passed_over_with_a_note():
    assert "passed over: line 7" in notes(raw_case(loads="2,'1',1,1,1,100,0,0,0,0,0,1,1,0,30,5,1"))


def test_notes_stay_short():
    case = raw_case(motors="\n".join(f"2,'{label}'" for label in range(500)), skip=True)
    assert "(500 records)" in notes(case) and len(notes(case)) < 250


@settings(max_examples=400)
@given(
    version=st.sampled_from(VERSIONS),
    header=st.sampled_from([None, None, "0,100"]),
    where=st.lists(st.integers(0, 10_000), min_size=1, max_size=3),
    new=st.sampled_from(
        ["", "0", "-1", "1", "2", "3", "0.5", "1e19", "1e-300", "x", "'", "/", "\n", "\n0\n", ",", "Q"]
    ),
)
def test_a_damaged_file_never_ends_in_a_traceback(write, version, header, where, new):
    more = {
        "vsc": "'V',1,0.5\n1,2,2,-20,0.95,100,0.1,50\n2,1,1,100,0.99,90,0.1,40",
        "facts": "'F',2,0,1,0,0,0.99,50",
        "multiterminal": "'M',1,0,0,0\n1,2",
        **({"substations": substation(1)["substations"]} if version >= 34 else {}),
    }
    file = every_field(version) | more
    file["transformers"] += "\n1,2,3,'1',2,3,2,9e4,.01,2,'',1\n1e5,.1,90,1e5,.2,80,1e5,.15,70,1,0" + "\n230,230,0" * 3
    text = raw_text(**file, header=header)
    for at in where:
        start, end = (numbers := list(re.finditer(r"[\d.]+", text)))[at % len(numbers)].span()
        text = text[:start] + new + text[end:]
    try:
        describe_power_flow(read_case(write("grid.raw", text), skip=True))
    except InputError as error:
        assert str(error).startswith("grid.raw: ")
