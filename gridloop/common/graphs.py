"""Connectivity of a grid or of a communication graph."""

from collections.abc import Iterable, Mapping

import numpy as np

from gridloop.common.arrays import Bools


def linked(nodes: Iterable[int], edges: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    """The neighbours of each node."""
    neighbours: dict[int, list[int]] = {node: [] for node in nodes}
    for start, end in edges:
        neighbours[start].append(end)
        neighbours[end].append(start)
    return neighbours


def components(neighbours: Mapping[int, Iterable[int]]) -> list[list[int]]:
    """The connected parts of a graph, largest first."""
    seen: set[int] = set()
    parts = []
    for start in neighbours:
        if start in seen:
            continue
        seen.add(start)
        part = [start]
        for node in part:
            fresh = set(neighbours[node]) - seen
            seen |= fresh
            part += fresh
        parts.append(sorted(part))
    return sorted(parts, key=len, reverse=True)


def on_paths(links: Bools, entries: Bools, exits: Bools) -> Bools:
    """The nodes on a path from an input to an output. As in A, B and C, entry [i, j] leads from j to i."""
    return _reached(links, entries) & _reached(links.T, exits.T)


def _reached(links: Bools, entries: Bools) -> Bools:
    fresh = reached = np.asarray(entries.any(axis=1))
    while fresh.any():
        fresh = links[:, fresh].any(axis=1) & ~reached
        reached = reached | fresh
    return reached
