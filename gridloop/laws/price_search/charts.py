"""The charts of a `price_search` group."""

import numpy as np

from gridloop.toolkit import Chart, Floats, Series, Table, thin

from .history import Log

FLOOR = 1e-4  # as a share of the guarantee; a logarithmic axis cannot show a gap of zero
LOGARITHMIC = {"yaxis": {"type": "log"}}


def bracket_charts(log: Log) -> list[Chart | Table]:
    """The longest search round by round, and a list of them all."""
    (begun, demands), (ends, rounds), (time, price) = log.begun, log.finished, log.price
    if not len(ends):
        return []
    # A search that was cut short has a start and no end.
    starts = begun.searchsorted(ends, side="right") - 1
    longest = int(rounds.argmax())
    rows = np.flatnonzero((time >= begun[starts[longest]]) & (time <= ends[longest]))[: max(1, int(rounds[longest]))]
    number, low, high = np.arange(1, len(rows) + 1), log.low[1][rows], log.high[1][rows]
    which = f"The {'longest ' if len(ends) > 1 else ''}search, from {begun[starts[longest]]:g} to {ends[longest]:g} s."
    bracket = [Series("bracket", number, high, "band", low), Series("price tried", number, price[rows], "linked")]
    searches = zip(
        begun[starts], ends, rounds.astype(int), demands[starts], price[time.searchsorted(ends)], strict=True
    )
    return [
        Chart("The bracket closing", "price", bracket, "round", which),
        Chart(
            "The width of the bracket",
            "price",
            [Series("width", number, high - low, "linked")],
            "round",
            layout=LOGARITHMIC,
        ),
        Table(["search began (s)", "decided (s)", "rounds", "demand (pu)", "price"], list(searches)),
    ]


def cost_charts(time: Floats, cost: Floats, bound: Floats, guarantee: float) -> list[Chart | Table]:
    costs = [Series("cost", *thin(time, cost)), Series("lower bound", *thin(time, bound), "dashed")]
    note = "The cost of the devices, and of the generation that must cover the rest once it has settled."
    charts: list[Chart | Table] = [Chart("Cost against the lower bound", "cost", costs, note=note)]
    if guarantee:
        when, gap = thin(time, cost - bound)
        gaps = [
            Series("cost less the bound", when, np.maximum(gap, FLOOR * guarantee)),
            Series("guaranteed after a search", time[[0, -1]], np.full(2, guarantee), "dashed"),
        ]
        note = f"A gap under {FLOOR * guarantee:.0e} is drawn at that level."
        charts.append(Chart("The gap to the lower bound", "cost", gaps, note=note, layout=LOGARITHMIC))
    return charts


def split_chart(time: Floats, demand: Floats, generation: Floats, load: Floats) -> Chart:
    series = [
        Series("generation", *thin(time, generation)),
        Series("load shed by devices", *thin(time, -load)),
        Series("demand", *thin(time, demand), "dashed"),
    ]
    return Chart("The split between generation and loads", "change (pu)", series)
