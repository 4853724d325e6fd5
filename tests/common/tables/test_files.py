"""Files as people save them: their kinds, separators, numbers, headings and the rows around the data."""

import csv
import datetime
import io
import re
import zipfile
from decimal import Decimal
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridloop import InputError, Unit
from gridloop.common.tables import BUS, DATE, TIME, Field, TimedLayout, read_table, read_times
from gridloop.common.tables.cells import BLOCK, CellGrid
from gridloop.links.delay_trace import read_trace

POWER = Field("power", Unit("pu"))
CLEAN = [(1, 0.25), (3, 1.125), (16, -0.5)]


def read(path, **keys):
    """The rows, and the warnings."""
    table = read_table(path, [BUS, POWER], TimedLayout(**keys))
    columns = table.numbers("bus").tolist(), table.numbers("power").tolist()
    return list(zip(*columns, strict=True)), [text for text, warning in table.finish() if warning]


def workbook(path, **sheets):
    """The least that makes an xlsx file. Each sheet is a list of rows."""
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def cell(value):
        return (
            f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
            if isinstance(value, str)
            else f"<c><v>{value}</v></c>"
        )

    with zipfile.ZipFile(path, "w") as archive:
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{office}"><sheets>{listed}</sheets></workbook>')
        link = '<Relationship Id="{0}" Type="{1}/{2}" Target="{3}"/>'
        book = link.format("book", office, "officeDocument", "xl/workbook.xml")
        archive.writestr("_rels/.rels", f"<Relationships>{book}</Relationships>")
        links = "".join(link.format(name, office, "worksheet", f"worksheets/{name}.xml") for name in sheets)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for name, rows in sheets.items():
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            size = '<dimension ref="A1:XFD1048576"/>' * (name == "Vast")
            archive.writestr(f"xl/worksheets/{name}.xml", f"<worksheet>{size}<sheetData>{data}</sheetData></worksheet>")
    return path


@given(
    rows=st.lists(st.tuples(st.integers(1, 999), st.floats(-1e6, 1e6)), max_size=3),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Geräte für Mai, Stand 2024\n", "\n\n", "Power at each bus\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    gap=st.sampled_from(["", "\n", "|\n"]),
)
def test_a_spreadsheets_export_reads_as_the_clean_file(tmp_path, rows, marks, encoding, newline, title, case, gap):
    body = case("bus|power\n") + "".join(f"{bus}|{power!r}\n{gap}" for bus, power in rows)
    text = title + body.replace(".", marks[1]).replace("|", marks[0])
    (tmp_path / "table.csv").write_text(text, encoding, newline=newline)
    assert read(tmp_path / "table.csv")[0] == rows


@settings(max_examples=400)
@given(st.text('a1", \n', max_size=14))
def test_cells_are_split_as_the_csv_module_splits_them(text):
    try:
        grid = CellGrid.of_text(text, ",")
    except csv.Error:
        assert text.count('"') % 2
        return
    expected = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), skipinitialspace=True)]
    assert [row for row in map(grid.row, range(len(grid))) if any(row)] == [row for row in expected if any(row)]


@given(st.lists(st.decimals(-9999, 9999, places=4), min_size=1, max_size=3), st.sampled_from([("MW", -2), ("kW", -5)]))
def test_a_converted_figure_has_the_bits_of_the_one_typed_in_pu(write, powers, unit):
    rows, _ = read(write("table.csv", f"bus,power_{unit[0]}\n" + "".join(f"1,{power}\n" for power in powers)))
    assert [power for _, power in rows] == [float(Decimal(power).scaleb(unit[1])) for power in powers]


@given(st.text('busPower,;"\n (MW)#-.019eT:/', max_size=40))
def test_any_text_is_read_or_refused(write, text):
    try:
        rows, _ = read(write("table.csv", f"bus,power\n{text}"))
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert np.isfinite(rows).all()


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("bus,Power (MW)\n1,25\n3,112.5\n16,-50\n", {}, None),
        ("BUS NO.,POWER [MW]\n1,25\n3,112.5\n16,(50)\n", {}, None),
        ('bus,"Power\nin kW"\n1,"25,000.0"\n3,"112,500"\n16,"-50,000"\n', {}, None),
        ("bus;power / kW\n1;25.000,0\n3;112 500\n16;\N{MINUS SIGN}50.000\n", {}, None),
        ("bus,power\nNo.,[mw]\n1,25\n3,112.5\n16,-50\n", {}, None),
        ("bus,power\n1,25 MW\n3,1.125\n16,-50000kW\n", {}, None),
        ("# bus power\n 1   0.25\n 3   1.125\n16  -0.5\n", {}, None),
        ("bus,P\n1,25\n3,112.5\n16,-50\n", {"columns": {"power": "p"}, "units": {"power": "MW"}}, None),
        ("25;1\n112,5;3\n-50;16\n", {"columns": {"power": 1, "bus": 2}, "units": {"power": "MW"}}, None),
        ('bus,power_kW\n1,"25,000"\n3,"112,500"\n16,"-50,000"\n', {"decimal": "."}, None),
        ("name,bus,power\na\0\0,1,.25\n# a remark\nb,3,1.125,,\nc,16,-.5\n", {}, None),
        (",bus,power\n0,1,.25\n1,3,1.125\n2,16,-.5\n", {}, r"the column 1 \(without a heading\) is not used"),
        ("bus,power,type,Owner\n1,.25,a\n3,1.125\n16,-.5\n", {}, "the columns 'type', 'Owner' are not used"),
        ("Fleet\nbus,4\nbus,power\n1,.25\n3,1.125\n16,-.5\n", {}, "rows 1, 2 .'Fleet', .... are not used"),
        ("name,bus,power\na,1,.25\n# 2 boiler,2,1\nb,3,1.125\nc,16,-.5\n", {}, "row 3 .* '# ' starts a comment"),
        ("bus,power\n1,.25\n3,1.125\n16,-.5\nTotal:,.875\n", {}, "row 5 .* taken for totals"),
        ("name,bus,power\n,1,.25\n,3,1.125\n,16,-.5\nSumme,20,.875\n", {}, "row 5 .* taken for totals"),
        ("bus,power\n1,.25\n3,1.125\n16,-.5\n\n20,.875\n", {}, "row 6 .* taken for totals; to keep it .* move it up"),
        ("bus,power\n1,.25\n3,1.125\n16,-.5\n,.875\n", {}, "row 5 .* taken for totals"),
        (
            "name,bus,power\n,1,.25\n,3,1.125\nSubtotal north,4,1.375\n,16,-.5\nTotal,20,.875\n",
            {},
            "rows 4, 6 .* totals",
        ),
        ("| bus | power |\n|---|---|\n| 1 | .25 |\n| 3 | 1.125 |\n| 16 | -.5 |\n", {}, None),
        ("bus  power [MW]\n1  25\n3  112.5\n16  -50\n", {}, None),
        ("bus,power\n1,.25\n3,1.125\n16,-.5\nSource: our survey\n", {}, "row 5 .* footer"),
    ],
)
def test_each_form_gives_the_clean_rows_and_names_what_it_leaves(write, text, keys, warning):
    rows, warnings = read(write("table.csv", text), **keys)
    assert rows == CLEAN
    assert len(warnings) == bool(warning)
    assert not warning or re.search(warning, warnings[0])


@pytest.mark.parametrize("text", ["name,bus,power\na,1,1\nb,2,2\nc,3,3\n", "name,bus,power\na,1,1\nb,2,2\nTotal,9,7\n"])
def test_a_last_row_that_only_may_be_totals_is_kept_and_named(write, text):
    rows, (warning,) = read(write("table.csv", text))
    assert len(rows) == 3 and "row 4 may hold totals, but is read as data" in warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bus,power\n1,0.5\n2,nan\n", "row 3: power 'nan' is not a finite number"),
        ("bus,power\n1,1_000\n", "row 2: power '1_000' is not a finite number"),
        ("bus,power\n1,0,5\n", "row 2: has 3 cells under 2 headings"),
        ('bus,power\n1,"1,250"\n', "row 2: power '1,250' is ambiguous.* decimal = "),
        ("bus;power\n1;0.5\n2;1,125\n", "row 3: power '1,125' is ambiguous"),
        ("bus;power (MW)\n1;40.593\n", "row 2: power '40.593' is ambiguous"),
        ("bus,power\n# a comment\n#N/A,1\n", "row 3: bus '#N/A' is not a finite number"),
        ('name,bus,power\n"a\nb",1,1\nc,2,\n', "row 4: power is empty"),
        ('bus,power,name\n1,1,"a\n2,1,b\n', "the quote in row 2 is never closed"),
        ("bus,pwer\n1,2\n", """lacks the column 'power'.* columns.power = "pwer\""""),
        ("bus,power (MWh)\n1,2\n", "MWh is a unit of energy.* units.power"),
        ("bus,power (hp)\n1,2\n", "the unit 'hp' is not known"),
        ("bus,power (mW)\n1,2\n", "mW is not MW"),
        ("bus,power (kW)\n,MW\n1,2\n", "has the unit MW under it"),
        ("bus,power (kW),power (MW)\n1,2,3\n", "could each be power.* columns.power = 2"),
        ("1,2\n", "found no header row.* columns = { bus = 1, power = 2 }"),
        (" \n", "is empty"),
        ("bus,power" + "," * 20_000, "more columns than the limit"),
        ("PK\x03\x04", "is no workbook that can be read"),
        ("PAR1", "is no Parquet file that can be read"),
    ],
)
def test_a_fault_is_named_with_its_place(write, text, expected):
    with pytest.raises(InputError, match=f"table.csv: .*{expected}"):
        read(write("table.csv", text))


def test_a_heading_that_is_a_fields_own_name_has_no_unit(write):
    fields = [BUS, Field("k", required=False), Field("k_s", required=False)]
    table = read_table(write("table.csv", "bus,K_s\n1,2\n"), fields, TimedLayout())
    assert "k" not in table and table.numbers("k_s").tolist() == [2]


def test_rows_are_counted_across_blocks(write):
    with pytest.raises(InputError, match=f"row {BLOCK + 7}: power 'x'"):
        read(write("table.csv", "bus,power\n" + "1,1\n" * (BLOCK + 5) + "1,x\n"))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "table.csv").open("wb") as file:
        file.truncate(201_000_000)
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        read(tmp_path / "table.csv")


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    fleet = [["Our fleet"], ["Bus", "Power (MW)"], [1, 25], [3, 112.5], [16, "-50"]]
    rows, warnings = read(workbook(tmp_path / "one.xlsx", Notes=[["See the next sheet"]], Fleet=fleet))
    assert rows == CLEAN and "and not 'Notes'" in warnings[0] and "row 1 ('Our fleet')" in warnings[1]
    two = workbook(tmp_path / "two.xlsx", Old=fleet[:3], New=fleet)
    with pytest.raises(InputError, match=r"'Old', 'New' could each be meant.* sheet = "):
        read(two)
    assert read(two, sheet="New", decimal=",")[0] == CLEAN
    with pytest.raises(InputError, match="cells, over the limit"):
        read(workbook(tmp_path / "vast.xlsx", Vast=fleet))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-10-27 00:30", periods=3, freq="45min", tz="UTC").tz_convert("Europe/Berlin"),
        pd.date_range("2024-06-01", periods=3, freq="45min", name="when"),
        pd.timedelta_range(0, periods=3, freq=datetime.timedelta(minutes=45), name="time"),
    ],
)
@pytest.mark.parametrize("save", ["to_parquet", "to_csv"])
def test_what_pandas_saves_is_read(tmp_path, index, save):
    frame = pd.DataFrame({"power": np.array([0.1, np.nan, 3e-9], np.float32), "tags": [[1], [], [2, 3]]}, index)
    getattr(frame, save)(tmp_path / "table")
    table = read_table(tmp_path / "table", [TIME, POWER, DATE], TimedLayout())
    assert read_times(table, TimedLayout()).from_first_row().tolist() == [0, 2700, 5400]
    assert table.numbers("power", gap=7.0).tolist() == [0.1, 7.0, 3e-9]


@pytest.mark.parametrize(
    ("power", "headings"),
    [
        (0.01, ["PowerMW", "LoadMW", "POWERMW", "Load MW (1)", "MW-Feeder", "BMW.Load.MW", "Megawatts"]),
        (1e-5, ["Site1.P.kW", "Feeder-kW", "LoadkW", "PkW", "PeakkW", "loadKw", "P:kW:avg", "activePowerKWTotal"]),
        (1e-8, ["Watts", "Power (Watts)", "PowerW", "PeakW", "Site1.P.W"]),
        (1, ["BMW", "Nova", "Items", "Flow", "NW", "Feeder-S", "Load (1)"]),
    ],
)
def test_a_unit_is_found_wherever_a_heading_has_it(write, power, headings):
    for heading in headings:
        table = read_table(write("t.csv", f"bus,{heading}\n1,1\n"), [BUS, POWER], TimedLayout(columns={"power": 2}))
        assert table.numbers("power").tolist() == [power], heading
        assert ("read as pu" in table.finish()[0].text) == (power == 1)


@pytest.mark.parametrize("heading", ["Load MVA", "P_kVA", "Energy Wh", "LoadMWh", "Q.kvar", "PV 500kW", "PV-kWp"])
def test_a_heading_with_another_unit_does_not_pass_as_pu(write, heading):
    with pytest.raises(InputError, match=r"units\.power"):
        read(write("t.csv", f"bus,{heading}\n1,1\n"), columns={"power": 2})


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/St_Johns", "UTC", datetime.timezone(-datetime.timedelta(hours=5))]
)
def test_parquet_keeps_the_clock_of_its_zone(tmp_path, zone):
    moments = pd.date_range("2024-10-26", periods=300, freq="h", tz=zone)
    pd.DataFrame({"time": moments}).to_parquet(tmp_path / "t.parquet")
    times = read_times(read_table(tmp_path / "t.parquet", [TIME], TimedLayout()), TimedLayout())
    assert times.seconds.tolist() == [3600 * row for row in range(300)]
    assert times.wall.tolist() == [moment.timestamp() for moment in moments.tz_localize(None)]


def test_an_empty_cell_in_a_workbooks_lone_column_is_a_loss(tmp_path):
    workbook(tmp_path / "t.xlsx", trace=[["delay_ms"], [30], [""], [40]])
    assert read_trace(tmp_path / "t.xlsx").delays.tolist() == [0.03, np.inf, 0.04]


@pytest.mark.parametrize("separator", ";\t|")
def test_pandas_may_save_one_column_with_decimal_commas_beside_an_unnamed_index(write, separator):
    frame = pd.DataFrame({"power_mw": [1.5, 2.5]}, index=pd.date_range("2024-06-01 12:00", periods=2, freq="s"))
    table = read_table(write("t.csv", frame.to_csv(sep=separator, decimal=",")), [TIME, POWER], TimedLayout())
    assert table.numbers("power").tolist() == [0.015, 0.025]
    assert read_times(table, TimedLayout()).seconds.tolist() == [0, 1]
