import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridloop import InputError
from gridloop.common.tables import read_table, write_table


def read(path):
    table = read_table(path, ["bus", "power"])
    columns = table.numbers("bus").tolist(), table.numbers("power").tolist()
    table.finish()
    return list(zip(*columns, strict=True))


@given(
    rows=st.lists(st.tuples(st.integers(1, 999), st.floats(-1e6, 1e6)), max_size=5),
    marks=st.sampled_from([",.", ";.", ";,", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Geräte, Stand Mai\n", "\n\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    gap=st.sampled_from(["", "\n", "|\n"]),
)
def test_a_spreadsheets_export_reads_as_the_clean_file(tmp_path, rows, marks, encoding, newline, title, case, gap):
    body = case("bus|power\n") + "".join(f"{bus}|{power!r}\n{gap}" for bus, power in rows)
    text = title + body.replace(".", marks[1]).replace("|", marks[0])
    (tmp_path / "table.csv").write_text(text, encoding, newline=newline)
    assert read(tmp_path / "table.csv") == rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bus,power\n1,0.5\n2,nan\n", "row 3: power 'nan' is not a finite number"),
        ("bus,power\n1,0,5\n", "row 2: has 3 cells under 2 headings"),
        ('bus,power\n1,"1,250"\n', "row 2: power '1,250' is ambiguous"),
        ("bus,power\n# a comment\n#N/A,1\n", "row 3: bus '#N/A' is not a finite number"),
        ("bus,power\n1,\n", "row 2: power is empty"),
        ("bus,pwer\n1,2\n", "unknown column 'pwer'; did you mean 'power'"),
        ("1,2\n", "found no header row"),
        ("PK\x03\x04", "this is a spreadsheet"),
    ],
)
def test_a_fault_is_named_with_its_place(write, text, expected):
    with pytest.raises(InputError, match=f"table.csv: .*{expected}"):
        read(write("table.csv", text))


def test_written_text_cannot_run_as_a_formula():
    stream = io.StringIO()
    write_table(stream, ["name", "value"], [["=1+1", -1.5]])
    assert stream.getvalue() == "name,value\n'=1+1,-1.5\n"
