"""What every report is built from."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gridloop.results.curves import POINTS, bundle, thin
from gridloop.results.page import Chart, Section, Series, Table, write_page


@given(st.integers(1, 20_000), st.integers(0, 2**32))
def test_thinning_keeps_the_extremes_and_the_ends_of_time(rows, seed):
    time, values = np.arange(rows) / 100, np.random.default_rng(seed).normal(size=(rows, 2))
    kept_time, kept = thin(time, values)
    assert len(kept) == len(kept_time) <= 1.5 * POINTS
    assert (kept_time[0], kept_time[-1]) == (time[0], time[-1])
    assert (np.diff(kept_time) >= 0).all()
    assert (kept.min(axis=0) == values.min(axis=0)).all()
    assert (kept.max(axis=0) == values.max(axis=0)).all()


def test_a_bundle_names_the_largest_and_spans_the_rest():
    time = np.arange(3.0)
    band, *named = bundle(time, np.outer(time, np.arange(1, 101)), [str(number) for number in range(1, 101)])
    assert [series.name for series in named] == ["97", "98", "99", "100"]
    assert (band.low[-1], band.y[-1]) == (2, 192)


def test_a_long_list_of_buses_is_folded_and_loses_nothing(tmp_path, light_pages):
    buses = [str(bus) for bus in range(1, 200, 2)]
    write_page(tmp_path / "page.html", "", "", [f"bus {','.join(buses)} <is> off", "bus 1,3,5-7 is off"], [])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"<li>bus {','.join(buses[:12])},<details" in page
    assert f"</summary>{','.join(buses[12:])}</details> &lt;is&gt; off</li><li>bus 1,3,5-7 is off</li>" in page


def test_names_stay_text_and_numbers_are_readable(tmp_path):
    name = "</script><b>x"
    parts = [
        name,
        Chart(name, name, [Series(name, [0], [1])], note=name),
        Table([name, "n"], [[name, 12345.6], [True, -0.0]]),
    ]
    write_page(tmp_path / "page.html", name, name, [name], [Section(name, parts)])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert "<td class=number>12,346</td></tr><tr><td>yes</td><td class=number>0</td>" in page
