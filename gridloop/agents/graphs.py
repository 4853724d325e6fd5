"""Who talks to whom in a group."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, TypeAdapter, ValidationInfo

from gridloop.common.errors import InputError
from gridloop.common.spec import Bus, Buses, PlainOrTable, bus_list
from gridloop.grid.case import Case

MAX_PAIRS = 250_000


def _spelt_out(chain: Any, info: ValidationInfo) -> Any:
    if isinstance(chain, int):
        raise ValueError("must be a chain of buses; write the graph as [[30, 31, 32], [30, 39]]")
    return TypeAdapter(Buses).validate_python(chain, context=info.context) if isinstance(chain, str) else chain


Chain = Annotated[list[Bus], BeforeValidator(_spelt_out)]
Graph = PlainOrTable[Literal["grid", "ring", "complete", "none"], list[Chain]]


def neighbours_in(graph: str | list[list[int]], buses: list[int], case: Case) -> dict[int, list[int]]:
    """For each bus, the others that it talks to, in rising order. Every link goes both ways."""
    found: dict[int, set[int]] = {bus: set() for bus in buses}
    for chain in _chains(graph, buses, case):
        for one, other in pairwise(chain):
            found[one].add(other)
            found[other].add(one)
    return {bus: sorted(others - {bus}) for bus, others in found.items()}


def _chains(graph: str | list[list[int]], buses: list[int], case: Case) -> Sequence[Sequence[int]]:
    members = set(buses)
    if graph == "grid":
        return [(bus, other) for bus in buses for other in case.neighbours[bus] if other in members]
    if graph == "complete":
        if (pairs := len(buses) * (len(buses) - 1) // 2) > MAX_PAIRS:
            raise InputError(f'graph: {pairs:,} pairs are over the limit of {MAX_PAIRS:,}; use "ring" or a coordinator')
        return list(combinations(buses, 2))
    if isinstance(graph, str):
        return [[*buses, *buses[:1]]] if graph == "ring" else []
    problems = []
    for number, chain in enumerate(graph):
        if strangers := sorted(set(chain) - members):
            problems.append(f"graph.{number}: the group has no agent at bus {bus_list(strangers)}; add it to `buses`")
        if len(chain) < 2 or any(one == other for one, other in pairwise(chain)):
            problems.append(f"graph.{number}: {chain} does not lead from one bus to another; write it as [30, 31, 32]")
    if problems:
        raise InputError(*problems)
    return graph


def describe_pieces(pieces: list[list[int]]) -> str:
    shown = " | ".join(bus_list(piece)[:40] for piece in pieces[:4])
    return f"{len(pieces)} pieces that cannot hear each other ({shown}{' | ...' if len(pieces) > 4 else ''})"
