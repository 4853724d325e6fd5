"""Where to draw each bus. Cases carry no coordinates, so distances on the page follow distances along the lines.

Classical scaling of the distances to a few pivot buses gives the outline. Stress majorisation then refines it, with
terms only for each bus's pivots and its near neighbours, so the work grows in step with the case.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from gridloop.common.arrays import Floats, Ints
from gridloop.grid.case import Case

PIVOT_TERMS = 100_000  # small cases take every bus as a pivot
FEWEST_PIVOTS = 25
TERM_UPDATES = 20_000_000
FEWEST_ROUNDS, MOST_ROUNDS = 30, 300
ISLAND_GAP, ELBOW_ROOM = 2.0, 0.95  # in line lengths
SPREAD_ROUNDS = 15

Points = NDArray[np.complex64]


class Terms(NamedTuple):
    """Each term pulls one bus towards a wanted distance from another, its anchor."""

    moved: Ints
    anchors: Ints
    wanted: Floats
    weights: Floats


def layout(case: Case) -> Floats:
    """An (x, y) for each bus, wider than high, in units of about a line's length. It repeats for the same case."""
    buses = len(case.buses)
    if buses == 1:
        return np.zeros((1, 2))
    graph = _graph(case)
    pivots, distances = _pivots(graph, min(buses, max(FEWEST_PIVOTS, PIVOT_TERMS // buses)))
    points = _relax(_outline(distances, pivots), _terms(graph, pivots, distances))
    points = _spread(points - points.mean())
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # turns the longest axis level
    return np.column_stack([points.real, points.imag]).astype(float)


def _graph(case: Case) -> sparse.csr_array:
    """Lines between busy buses are longer, to leave room around them. Islands are tied to the first bus."""
    pairs = [(case.index[bus], case.index[other]) for bus, others in case.neighbours.items() for other in others]
    starts, ends = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    shape = (len(case.buses),) * 2
    degree = np.bincount(starts, minlength=shape[0])
    graph = sparse.csr_array((np.sqrt(degree[starts] + degree[ends]) / 2, (starts, ends)), shape=shape)
    islands = np.unique(connected_components(graph)[1], return_index=True)[1][1:]
    ties = sparse.csr_array((np.full(len(islands), ISLAND_GAP), (islands, 0 * islands)), shape=shape)
    return graph + ties + ties.T


def _pivots(graph: sparse.csr_array, count: int) -> tuple[Ints, Floats]:
    """The pivots, each being the bus furthest from those before it, and a row of distances from each."""
    pivots, rows, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _outline(distances: Floats, pivots: Ints) -> Points:
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    sizes, directions = np.linalg.eigh(centred @ centred.T)
    y, x = directions[:, -2:].T @ centred / (np.abs(sizes[-2:, None]) ** 0.25 + 1e-9)
    points = x + 1j * y
    points *= distances.sum() / np.abs(points[pivots, None] - points).sum()
    # Buses with the same neighbours start at one point, and would stay there.
    nudge = np.random.default_rng(0).normal(scale=0.05, size=(2, len(points)))
    return np.asarray(points + nudge[0] + 1j * nudge[1], dtype=np.complex64)


def _terms(graph: sparse.csr_array, pivots: Ints, distances: Floats) -> Terms:
    buses = graph.shape[0]
    moved, anchors, wanted = np.tile(np.arange(buses), len(pivots)), pivots.repeat(buses), distances.ravel()
    # A pivot speaks for the buses that are nearest to it, but for no more of them than could lie half-way.
    region = np.bincount(distances.argmin(axis=0), minlength=len(pivots)).repeat(buses)
    shares = np.minimum(region, np.maximum(1, wanted**2 / 4))
    if len(pivots) < buses:
        lines, joined = graph.tocoo(), graph.sign()
        paths = joined @ joined
        detours = (graph @ joined + joined @ graph).multiply(paths.power(-1))  # the mean length by way of one bus
        second = sparse.coo_array(detours - detours.multiply(joined))
        moved, anchors = np.r_[moved, lines.row, second.row], np.r_[anchors, lines.col, second.col]
        wanted, shares = np.r_[wanted, lines.data, second.data], np.r_[shares, np.ones(lines.nnz + second.nnz)]
    kept = (moved != anchors) & (wanted > 0)
    return Terms(moved[kept], anchors[kept], wanted[kept], shares[kept] / wanted[kept] ** 2)


def _relax(points: Points, terms: Terms) -> Points:
    """Each bus moves towards the weighted mean of the places where its terms would have it."""
    moved, anchors, wanted, weights = terms
    shares = (weights / np.bincount(moved, weights)[moved]).astype(np.float32)
    mean = sparse.csr_array((shares, (moved, np.arange(len(moved)))), shape=(len(points), len(moved)))
    lengths, velocity = wanted.astype(np.float32), np.zeros_like(points)
    for _ in range(min(max(TERM_UPDATES // len(moved), FEWEST_ROUNDS), MOST_ROUNDS)):
        apart = points[moved] - points[anchors]
        velocity = 0.8 * velocity + mean @ (apart * (lengths / (np.abs(apart) + 1e-6) - 1))
        points = points + velocity
    return points


def _spread(points: Points) -> Points:
    """Pushes apart the buses that would cover each other."""
    for _ in range(SPREAD_ROUNDS):
        tree = KDTree(np.column_stack([points.real, points.imag]))
        gaps, nearest = (column[:, 1] for column in tree.query(tree.data, k=2))
        away = (points - points[nearest]) / (gaps + 1e-6)
        points = (points + away * np.maximum(ELBOW_ROOM - gaps, 0) / 2).astype(np.complex64)
    return points
