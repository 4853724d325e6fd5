"""Connectivity of a grid or of a communication graph."""

from collections.abc import Iterable, Mapping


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
