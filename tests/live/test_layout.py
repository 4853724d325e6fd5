from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from gridloop.live.layout import layout
from gridloop.scenarios.loader import load_scenario

IEEE39 = load_scenario("alc-step").case


def case_of(buses, pairs):
    return replace(
        IEEE39,
        buses=tuple(replace(IEEE39.buses[0], number=number) for number in range(buses)),
        lines=tuple(replace(IEEE39.lines[0], start=start, end=end) for start, end in pairs),
    )


def closest(points):
    return KDTree(points).query(points, k=2)[0][:, 1].min()


def test_ieee39_is_drawn_without_crossings_or_overlaps():
    points = layout(IEEE39)
    at = dict(zip(IEEE39.index, points @ [1, 1j], strict=True))

    def straddles(line, other):
        sides = [
            ((at[end] - at[line.start]) / (at[line.end] - at[line.start])).imag for end in (other.start, other.end)
        ]
        return sides[0] * sides[1] < -1e-9

    assert not [(a.name, b.name) for a, b in combinations(IEEE39.lines, 2) if straddles(a, b) and straddles(b, a)]
    assert closest(points) > 0.8


def test_a_large_lattice_gets_its_shape_back():
    true = np.array([(x, y) for x in range(80) for y in range(40)])
    points = layout(case_of(len(true), KDTree(true).query_pairs(1.0)))
    assert np.corrcoef(pdist(points[::7]), pdist(true[::7]))[0, 1] > 0.98
    assert np.ptp(points[:, 0]) > 1.5 * np.ptp(points[:, 1])
    assert closest(points) > 0.5


@settings(max_examples=25)
@given(st.integers(1, 12), st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=20))
@pytest.mark.filterwarnings("error")
def test_any_graph_gets_distinct_places(buses, pairs):
    points = layout(case_of(buses, [(a, b) for a, b in pairs if a != b and max(a, b) < buses]))
    assert points.shape == (buses, 2)
    assert closest(points) > 0.3
