"""What agents record and report, in the summary, the report, sweeps and comparisons."""

import csv

import numpy as np
import pytest

from gridloop import InputError
from gridloop.studies.overlay import write_comparison

METRIC = """
gain: float = 1.0
def step(self, tick): tick.record("<b>soc", self.gain * self.bus * tick.time)
def report(self): return {"itae": self.gain * self.bus, "on": self.bus > 1, "word": "<i>text", "deep": {"n": 2}}
"""


def test_figures_reach_the_summary_and_the_report(own, simulate, page):
    run = simulate(own(METRIC), report=True)
    figures = run.summary["groups"]["own"]
    assert figures["itae"] == {"total": 6, "mean": 2, "min": 1, "max": 3}
    assert (figures["on"]["total"], figures["deep.n"]["total"]) == (2, 6)
    assert figures["traces"]["<b>soc"] == pytest.approx({"min": 0, "max": 0.57, "mean": 0.19, "final": 0.38})
    page.goto((run.folder / "report.html").as_uri())
    section = page.locator("section", has_text="Group own")
    section.locator(".scatterlayer .trace").first.wait_for(state="attached")
    for text in ("Trace: <b>soc", "itae", "<i>text"):
        assert text in section.inner_text()


def test_figures_reach_sweeps_and_comparisons(own, simulate, cli, tmp_path):
    assert cli("sweep", own(METRIC), "--vary", "agents.own.gain=1,2", "--out", "swept").returncode == 0
    rows = list(csv.DictReader((tmp_path / "swept/results.csv").read_text().splitlines()))
    assert [float(row["groups.own.itae.total"]) for row in rows] == [6, 12]
    assert [float(row["groups.own.traces.<b>soc.final"]) for row in rows] == pytest.approx([0.38, 0.76])
    assert "groups.own.itae.mean" in (tmp_path / "swept/report.html").read_text()
    folders = [simulate(own(METRIC), {"agents.own.gain": gain}).folder for gain in (1.0, 2.0)]
    write_comparison(folders, tmp_path / "both.html")
    for text in ("own: &lt;b&gt;soc, mean over the agents", "groups.own.itae.max"):
        assert text in (tmp_path / "both.html").read_text()


def test_either_form_of_a_bus_finds_it_and_a_wrong_name_lists_the_right_ones(own, simulate):
    run = simulate(own(METRIC))
    trace, reports = run.trace("own", "<b>soc"), run.reports("own")
    assert trace[3] is trace["3"] is trace.get(3)
    assert reports["3"] is reports[3]
    assert "3" in reports
    assert 4 not in trace
    with pytest.raises(InputError, match="has no trace 'sco'; it recorded '<b>soc'"):
        run.trace("own", "sco")
    assert run.trace("own", "sco", missing_ok=True) == {}


def test_odd_values_come_back_as_they_were(own, simulate):
    body = """
    def step(self, tick): tick.record("x", [np.nan, np.inf, -np.inf, 0.1][round(tick.time * 100) % 4])
    def report(self):
        records = np.array([(1, [2.5, 3.5], "a")], [("n", "i4"), ("x", "f8", 2), ("s", "U2")])
        return {"records": records, "masked": np.ma.array([1.0, 2.0], mask=[0, 1]), "nan": np.nan}
    """
    run = simulate(own(body, preamble="import numpy as np"), report=True)
    np.testing.assert_array_equal(run.trace("own", "x")[1][1][:4], [np.nan, np.inf, -np.inf, 0.1])
    report = run.reports("own")[1]
    assert [report["records"][name].tolist() for name in "nxs"] == [[1], [[2.5, 3.5]], ["a"]]
    assert report["masked"].tolist() == [1.0, None]
    assert run.summary["groups"]["own"]["nan"]["total"] is None
