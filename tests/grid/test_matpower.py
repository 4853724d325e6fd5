import contextlib
import math
import operator
import re
import time
from pathlib import Path

import numpy as np
import powerio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant_fixtures import SAMPLES

from gridloop.common.errors import InputError
from gridloop.grid.readers.files import CaseFile
from gridloop.grid.readers.gaps import Gaps
from gridloop.grid.readers.matpower import read_matpower
from gridloop.grid.readers.matpower.interpreter import case_fields
from gridloop.grid.readers.matpower.values import Refusal

CASE = """\
function mpc = two  % Malmö
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 100 20 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [1 100 0 999 -999 1 200 1 200 0];
mpc.branch = [
    1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
];
"""
NEXT_LINE = CASE.count("\n") + 1
VARIABLES = "A = [1 2 3; 4 5 6]; v = [10 20 30]; s = 2;\n"
INF = math.inf


def read(text, gaps=None, encoding="utf-8"):
    Path("case.m").write_bytes(text.encode(encoding))
    return read_matpower(CaseFile.read(Path("case.m")), gaps or Gaps())


def x_after(statements):
    return case_fields(f"{VARIABLES}{statements}\nmpc.x = x;")["x"].tolist()


# The expected values in these two tables are GNU Octave's too.
EXPRESSIONS = [
    ("[1 -2]", [[1, -2]]),
    ("[1 - 2]", [[-1]]),
    ("[1-2]", [[-1]]),
    ("[s -1, s - 1, s- 1, s -  1 +s]", [[2, -1, 1, 1, 1, 2]]),
    ("[s (1)]", [[2, 1]]),
    ("[v(1) (2 -1) v(3 -1)]", [[10, 1, 20]]),
    ("[1 ...  a remark\n-2]", [[1, -2]]),
    ("[1 - ...\n2]", [[-1]]),
    ("[1 2 % a remark; 9 9\n\n3, 4,;]", [[1, 2], [3, 4]]),
    ("[s' s']", [[2, 2]]),
    ("[1 ~0 s ~= 2]", [[1, 1, 0]]),
    ("[A; v(end:-1:1)]", [[1, 2, 3], [4, 5, 6], [30, 20, 10]]),
    ("[[] 1; [] 2]", [[1], [2]]),
    ("[1. .5 1e2 1d-1 -Inf]", [[1, 0.5, 100, 0.1, -INF]]),
    ("[135/sqrt(9) 1/0]", [[45, INF]]),
    ("-2^2", [[-4]]),
    ("2^-1*4", [[2]]),
    ("2^3^2", [[64]]),
    ("8/2/2 - 1 - 1", [[0]]),
    ("60./v", [[6, 3, 2]]),
    ("2.^[1 2]'", [[2], [4]]),
    ("~0 + 1", [[2]]),
    ("1 | 1 & 0", [[1]]),
    ("3 > 2 > 1", [[0]]),
    ("1:s + 1 == 2", [[0, 1, 0]]),
    ("0 && missing || 1", [[1]]),
    ("true + true", [[2]]),
    ("numel(0:0.1:0.3)", [[4]]),
    ("1:2:6", [[1, 3, 5]]),
    ("size(3:1)", [[1, 0]]),
    ("A * v'", [[140], [320]]),
    ("A .* v", [[10, 40, 90], [40, 100, 180]]),
    ("A(2:4)", [[4, 2, 5]]),
    ("A(A > 2)", [[4], [5], [3], [6]]),
    ("A(end, [1 end])", [[4, 6]]),
    ("A(1, min(end, v(end)))", [[3]]),
    ("v([1; 3])", [[10, 30]]),
    ("v(:)", [[10], [20], [30]]),
    ("find(A == 5 | A == 3)", [[4], [5]]),
    ("[sum(A) sum(v) sum([]) sum(A, 2)']", [[5, 7, 9, 60, 0, 6, 15]]),
    ("[max([1 NaN 3]) min(v, 15)]", [[3, 10, 15, 15]]),
    ("round([0.5 2.5 -2.5 0.49999999999999994])", [[1, 3, -3, 0]]),
    ("[mod(-1, 3) mod(5, 0) fix(-1.5)]", [[2, 5, -1]]),
    ("[zeros(2, 1) ones(2) repmat(s, 2, 1)]", [[0, 1, 1, 2], [0, 1, 1, 2]]),
    ("[ismember(v, [30 10]) any(v > 20) all(v > 20)]", [[1, 0, 1, 1, 0]]),
]
STATEMENTS = [
    ("x = A; x(:, [1 3]) = x(:, [3 1]);", [[3, 2, 1], [6, 5, 4]]),
    ("x = A; x(x > 4) = 0;", [[1, 2, 3], [4, 0, 0]]),
    ("x = A; x(:, 1) = [7 8];", [[7, 2, 3], [8, 5, 6]]),
    ("x = A; x(2:5) = [0 1; 2 3];", [[1, 2, 3], [0, 1, 6]]),
    ("x = A; x(end + 1, 2) = 9;", [[1, 2, 3], [4, 5, 6], [0, 9, 0]]),
    ("x = []; x(end + 1, :) = v; x(:, 2) = [];", [[10, 30]]),
    ("x = A; x(x(:, 1) == 1, :) = [];", [[4, 5, 6]]),
    ("x = v; x(2) = []; x(4) = 1;", [[10, 30, 0, 1]]),
    ("x = v; y = x; y(1) = 0;", [[10, 20, 30]]),
    ("a.b.c = v; d = a; d.b.c(1) = 0; x = a.b.c;", [[10, 20, 30]]),
    ("mask = false(1, 3); mask(2) = 1; x = v(mask);", [[20]]),
    ("[rows, columns] = size(A); x = [rows columns];", [[2, 3]]),
    ("[~, ~, ~, ~, ~, ~, x] = idx_bus;", [[3]]),
    ("[a b c d e f g h i j x] = idx_gen;", [[22]]),
    ("define_constants; c = idx_dcline; x = [REF QD PC1 ANGMIN PF COST c.PF];", [[3, 4, 11, 12, 14, 5, 4]]),
    ("if s > 2, x = 1; elseif s\n x = 2; else x = missing; end", [[2]]),
    ("x = 1; if [1 0], x = 2; end, if [], x = 3; end", [[1]]),
    ("pi = 3; x = pi;", [[3]]),
    ("x = 1; n = {'it''s % no remark', \"]\"; 'a' 'b'}; x = 2; # x = 3", [[2]]),
    ("x = 1;\n%{\n  %{\nx = 2;\n  %}\nx = 3;\n%}", [[1]]),
    ("%{ only a remark\nx = 2;\n%}", [[2]]),
]


@pytest.mark.parametrize(("expression", "expected"), EXPRESSIONS)
def test_expressions_give_what_matlab_would(expression, expected):
    assert x_after(f"x = {expression};") == expected


@pytest.mark.parametrize(("statements", "expected"), STATEMENTS)
def test_statements_do_what_matlab_would(statements, expected):
    assert x_after(statements) == expected


def test_the_network_is_the_one_that_powerio_reads():
    static, theirs = read_matpower(CaseFile.read(SAMPLES / "small.m"), Gaps()), powerio.parse(SAMPLES / "small.m").value
    position = {number: row for row, number in enumerate(static.buses)}
    ours = np.diag([bus.shunt for bus in static.buses.values()])
    for line in static.lines:
        ends, series = [position[line.start], position[line.end]], 1 / complex(line.r, line.x)
        tap, own = line.tap * np.exp(1j * np.radians(line.shift)), series + 0.5j * line.b
        ours[np.ix_(ends, ends)] += [[own / line.tap**2, -series / tap.conjugate()], [-series / tap, own]]
    assert 2 * ours[:2] == pytest.approx(theirs.calc_admittance_matrix().toarray()[:2, :3])  # its base is 50 MVA
    assert (static.buses[7].load, static.buses[7].shunt, static.lines[0].rating) == (0.9 + 0.3j, 0.01 + 0.08j, 0.8)
    assert [(unit.name, unit.place, unit.base) for unit in static.units] == [
        ("1_1", "generator 1", 0),
        ("4_2", "generator 3", 0),
    ]
    unit = static.units[1]
    assert (unit.power, unit.reactive_range, unit.greatest_power, unit.voltage) == (0.3, (-0.2, 0.2), 0.4, 1.01)
    assert static.notes == ["Out of service, and left out: buses 1, loads 1, lines 1, machines 1"]


def test_ohms_and_kilowatts_are_converted():
    static = read(
        CASE + "define_constants\nohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohms;\n"
        "mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(0.8)) / 1e3;"
    )
    assert (static.lines[0].x, static.buses[2].load) == pytest.approx((0.1 / 529, 1 + 0.00075j))


def test_a_row_in_a_block_comment_is_not_read():
    row = "    1 2 0 0.1 0 0 0 0 0 0 1 -360 360;\n"
    assert len(read(CASE.replace(row, f"{row}%{{\n{row}%}}\n")).lines) == 1


@pytest.mark.parametrize(("factors", "scale"), [("1.5", 1.5), ("[3 0.5]", 0.5)])
def test_scale_load_scales_fixed_and_dispatchable_loads(factors, scale):
    static = read(
        f"{CASE}mpc.gen(2, :) = [2 -10 -4 0 -4 1 100 1 0 -10];\n"
        f"unused = scale_load(7, mpc);\nmpc = scale_load({factors}, mpc);"
    )
    assert static.buses[2].load == pytest.approx(scale * (1 + 0.2j))
    assert [unit.power for unit in static.units] == pytest.approx([1, scale * (-0.1 - 0.04j)])


def test_a_dc_line_is_a_load_at_each_end():
    row = "30 0 5 -2 1 1 0 99 -9 9 -9 9 1 0.1"
    static = read(f"{CASE}mpc.dcline = [1 2 1 {row}; 2 1 0 {row}];", gaps := Gaps())
    assert [bus.load for bus in static.buses.values()] == pytest.approx([0.3 - 0.05j, 0.74 + 0.22j])
    assert all(words in " ".join(static.notes) for words in ("each end", "1-2 26 MW, not 0", "DC lines 1"))
    assert gaps.settle(skip=False) == []


def test_the_last_set_point_of_a_bus_holds():
    static = read(CASE + "mpc.gen = mpc.gen([1 1 1], :); mpc.gen(:, [6 8]) = [1.01 1; 1.02 1; 1.03 0];")
    assert [unit.voltage for unit in static.units] == [1.02, 1.02] and "set-point" in static.notes[0]


def test_unused_fields_are_named_unless_they_are_costs_or_names():
    fields = "mpc.gencost = [2 0 0 1 5]; mpc.bus_name = {'a'; 'b'}; mpc.if.map = 1; mpc.bus3p = []; mpc.Bus(2, 3) = 5;"
    static = read(CASE + fields + "mpc.convdc = [1 2];", gaps := Gaps())
    assert static.notes == ["These fields of case.m are not used: Bus"]
    with pytest.raises(InputError, match=r"^case\.m: field convdc: .* not supported"):
        gaps.settle(skip=False)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CASE, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        *((CASE.replace("\n", ending), "utf-8") for ending in ("\r\n", "\r", " \t\n\n", " % ] remark\n")),
        *((CASE.replace(" ", space), "utf-8") for space in ("\t", "\xa0", "\u202f", " \u200b")),
        *((CASE + last, "utf-8") for last in ("end", "return;\nmpc.baseMVA = 1;\nend\n", "endfunction\n", "\x1a")),
        (CASE.rstrip(";\n"), "utf-8"),
        (CASE.replace(";", ""), "utf-8"),
        (re.sub(r"(?<=\d) (?=[-\d])", ", ", CASE), "utf-8"),
        (re.sub(r"(?<=\d) (?=[-\d])", " ...\n", CASE), "utf-8"),
        (CASE.replace("mpc", "grid").replace("grid = two", "[grid] = 2-bus()"), "utf-8"),
        (CASE.partition("\n")[2], "utf-8"),
        (CASE.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, lines]").replace("branch", "lines"), "utf-8"),
    ],
    ids=lambda value: value[-12:],
)
def test_other_ways_of_saving_read_the_same(text, encoding):
    assert read(text, encoding=encoding) == read(CASE)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("system('touch made');", "'system'"),
        ("x = {eval('mpc.baseMVA = 1')};", "'eval'"),
        ("mpc = loadcase('case9');", "'loadcase'"),
        ("for k = 1:2, mpc.bus(k, 3) = 0; end", "'for'"),
        ("mpc.baseMVA *= 2;", "no plain assignment"),
        ("mpc = scale_load(2, mpc, [], struct());", "4 arguments"),
        ("mpc.bus(2, 7) = 3; mpc = scale_load([1 2], mpc);", "one for each area"),
        ("mpc.bus(:, PD) = 0;", "define_constants"),
        ("x = mpc.buss;", "did you mean 'bus'"),
        ("x = mpc.bus(3, 1);", "outside a 2-by-13"),
        ("mpc.bus(0, 1) = 1;", "0 cannot be an index"),
        ("mpc.bus(:, 3) = [1 2 3];", "does not fit"),
        ("mpc.bus(1, 1) = [];", "whole rows"),
        ("x = true(2); x(1) = 5;", "truth values"),
        ("x = [1 2] / [3 4];", "./"),
        ("x = [1 2] + [1 2 3];", "do not match"),
        ("x = sqrt(-1);", "complex"),
        ("x = (-8)^(1/3);", "complex"),
        ("x = 2i;", "'i'"),
        ("x = 2^-1^2;", "ambiguous"),
        ("x = [1 -...\n2];", "a sign or an operator"),
        ("x = '1' + 1;", "text"),
        ("x = [1,,2];", "','"),
        ("x = [1 \u22122];", "character"),
        ("inf = 1e9;", "another name"),
        ("if NaN, end", "NaN"),
        ("x = [1 2\n3 4", "never closed"),
        ("%{\nx = 1;", "never closed"),
        ("if 1\nx = 1;", "never closed"),
        ("function y = sqrt(x)", "only one function"),
    ],
)
def test_anything_else_is_refused_by_line(statement, words):
    with pytest.raises(InputError, match=rf"^case\.m: line {NEXT_LINE}: .*{re.escape(words)}"):
        read(CASE + statement)


def test_the_odd_row_is_the_one_named():
    with pytest.raises(InputError, match=f"line {NEXT_LINE + 5}: this has 2 columns where other rows have 3"):
        read(CASE + "%{\n\n%}\nx = ...\n[\n1 - 2 3\n1 -2 3\n1 -2 3];")


def test_a_comment_within_a_continued_row_is_refused():
    with pytest.raises(InputError, match=f"line {NEXT_LINE + 1}: a comment after"):
        read(CASE + "x = [1 ...\n% 2 ...\n3];")


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mpc.bus(2, 1) = 1;", "row 2 of bus, column 1: BUS_I is 1"),
        ("mpc.bus(2, 1) = 2.5;", "whole number"),
        ("mpc.bus(2, 2) = 5;", "BUS_TYPE is 5"),
        ("mpc.bus(2, 3) = NaN;", "PD is nan"),
        ("mpc.bus(:, 5) = [];", "bus has 12 columns"),
        ("mpc.bus = ones(30001, 13);", "30,001 buses"),
        ("mpc.gen(1) = 7;", "GEN_BUS is 7"),
        ("mpc.gen(6) = 0;", "set-point"),
        ("mpc.gen = 'none';", "named gen"),
        ("mpc.branch(2) = 7;", "T_BUS is 7"),
        ("mpc.branch(9) = -1;", "TAP is -1"),
        ("mpc.branch(11) = 2;", "0 or 1"),
        ("mpc.baseMVA = 0;", "baseMVA"),
        ("mpc.version = '3';", "version"),
        ("mpc = 1;", "no structure"),
    ],
)
def test_impossible_tables_are_refused(statement, words):
    with pytest.raises(InputError, match=rf"^case\.m: .*{words}"):
        read(CASE + statement)


@pytest.mark.parametrize(
    "statement",
    [
        "x = zeros(1e9);",
        "x = zeros(0, 1e18);",
        "x = 1:1e12;",
        "x = 0:1e-320:1;",
        "x = (1:1e6)' + (1:1e6);",
        "x = ones(2000) * ones(2000);",
        "x(1e6, 1e6) = 1;",
        "k = ones(1, 1e6); x = k(k, k);",
        "k = ones(1, 1e6); k(k, k) = 1;",
        "x = repmat(ones(1000), 1000);",
        "x = 1;" + "x = [x x];" * 60,
        "x = ones(2000);" + "x = x + 1;" * 1000,
        "x.a = 1;" + "x.a = x;" * 1000,
        "x.a = 1;" + "x.a = x; x.b = x;" * 15,
        "x = " + "(" * 5000 + "1" + ")" * 5000,
        "x = " + "-" * 5000 + "1",
        "x = " + "1 || 1 && 1 | 1 & 1 < 1 + 1 * (" * 30 + "1" + ")" * 30,
        "if 1, " * 5000,
    ],
    ids=lambda statement: statement[:30],
)
def test_a_greedy_file_is_refused_quickly(statement):
    start = time.process_time()
    with pytest.raises(InputError, match=f"line {NEXT_LINE}: .*(over|too) "):
        read(CASE + statement)
    assert time.process_time() - start < 10


def test_a_long_sum_needs_no_recursion():
    assert x_after("x = 0" + " + 1" * 5000) == [[5000]]


def test_a_large_case_stays_within_the_limits_on_work():
    buses = "".join(f"{n}\t1\t1.5\t0.25\t0\t0\t1\t1.01\t-3.2\t230\t1\t1.1\t0.9;\n" for n in range(3, 25_001))
    lines = "".join(f"{n - 1}\t{n}\t1e-3\t0.01\t0\t0\t0\t0\t0\t0\t1\t-360\t360;\n" for n in range(3, 25_001))
    static = read(f"{CASE}mpc.bus = [mpc.bus\n{buses}];\nmpc.branch = [mpc.branch\n{lines}];")
    assert (len(static.buses), len(static.lines)) == (25_000, 24_999)


# Random expressions carry their text, their value and how tightly they bind. Only needed parentheses are written.
OPERATORS = {
    "|": (0, lambda a, b: bool(a or b)),
    "&": (1, lambda a, b: bool(a and b)),
    "<": (2, operator.lt),
    "~=": (2, operator.ne),
    "+": (3, operator.add),
    "-": (3, operator.sub),
    "*": (4, operator.mul),
    ".*": (4, operator.mul),
}
PREFIX, POWER, ATOM = 5, 6, 7


def bound(term, level):
    return term[0] if term[2] >= level else f"({term[0]})"


def infix(left, symbol, right, space):
    level, function = OPERATORS[symbol]
    text = space.join((bound(left, level), symbol, bound(right, level + 1)))
    return text, float(function(left[1], right[1])), level


def compound(terms):
    return st.one_of(
        st.builds(infix, terms, st.sampled_from(list(OPERATORS)), terms, st.sampled_from(["", " "])),
        terms.map(lambda term: (f"-{bound(term, PREFIX)}", -term[1], PREFIX)),
        terms.map(lambda term: (f"~{bound(term, PREFIX)}", float(not term[1]), PREFIX)),
        terms.map(lambda term: (f"{bound(term, 4)}/2^-1", term[1] * 2, 4)),
        terms.map(lambda term: (f"{bound(term, POWER)}^2", term[1] * term[1], POWER)),
        terms.map(lambda term: (f"abs({term[0]})", abs(term[1]), ATOM)),
    )


TERMS = st.recursive(st.integers(0, 6).map(lambda n: (f"{n / 2:g}", n / 2, ATOM)), compound, max_leaves=8)


@settings(max_examples=200)
@given(st.lists(TERMS, min_size=1, max_size=3), st.sampled_from([" ", ",", " , ", " ...\n"]))
def test_random_rows_agree_with_python(terms, separator):
    (row,) = x_after(f"x = [{separator.join(text for text, _, _ in terms)}];")
    assert row == pytest.approx([value for _, value, _ in terms])


ODD_VALUES = "0 1 2 -1 0.5 1e308 Inf NaN [] A v s v' A>2 true : end end+1 1:0 zeros(0,3) zeros(3,0) 'a' {} struct"
VALUES = st.sampled_from(ODD_VALUES.split())
FORMS = [
    *(f"x = {name}(@, @)" for name in ("size", "sum", "all", "max", "mod", "ones", "repmat", "ismember", "scale_load")),
    *(f"x = {name}(@)" for name in ("find", "min", "any", "zeros", "log", "length", "round", "A", "v", "s")),
    *(f"x = (@) {symbol} (@)" for symbol in ("*", "/", ".^", "&", "||", ":")),
    *("x = [@ @; @]", "x = @:@:@", "x = A(@, @)", "A(@, @) = @", "v(@) = @", "x(@, @) = @", "x(@) = @", "if @, end"),
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=500)
@given(st.sampled_from(FORMS), st.tuples(VALUES, VALUES, VALUES))
def test_odd_values_never_end_in_a_traceback(form, values):
    with contextlib.suppress(Refusal):
        case_fields(f"{VARIABLES}{form.replace('@', '{}').format(*values)}; mpc.x = 1;")


PIECES = st.sampled_from([*"[](){};,:'\"%#.=-^~ \n0@é", "...", "%{\n", "end", "if ", "mpc", "NaN", "Inf", "1e308", ""])


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(CASE)), st.integers(0, 3), PIECES), min_size=1, max_size=3))
def test_a_damaged_file_never_ends_in_a_traceback(changes):
    text = CASE
    for start, length, piece in changes:
        text = text[:start] + piece + text[start + length :]
    with contextlib.suppress(InputError):
        read(text)
