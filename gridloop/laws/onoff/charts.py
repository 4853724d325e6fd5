"""The charts of an `onoff` group."""

from typing import TYPE_CHECKING

import numpy as np

from gridloop.toolkit import Chart, Floats, Ints, Series, thin

from .switches import Switches

if TYPE_CHECKING:
    from gridloop import Run

POINTS = 1600
TIMELINE_ROWS = 70
SPELLS_DRAWN = 1500  # for one device
_STYLES = {"shed": ("shedding", "#0072b2"), "absorb": ("absorbing", "#d55e00")}


def timeline(switches: list[Switches], bus: Ints, end: float) -> Chart:
    count = np.sum([side.count for side in switches], axis=0)
    shown = np.sort(np.argsort(-count, kind="stable")[:TIMELINE_ROWS])
    thickness = min(14.0, max(2.0, 170 / len(shown)))
    traces = []
    for side in switches:
        times, rows = [], []
        for row, device in enumerate(shown.tolist()):
            spells = _merged(side.spells(device, end), end)
            times += [time for start, stop in spells.tolist() for time in (start, stop, None)]
            rows += [row, row, None] * len(spells)
        name, colour = _STYLES[side.relays.direction]
        # A mark at each switch keeps a spell visible when it is shorter than a pixel.
        marker = {"symbol": "line-ns", "size": thickness * 0.75, "line": {"width": 1, "color": "#1c2630"}}
        style = {"line": {"width": thickness, "color": colour + "a0"}, "marker": marker, "mode": "lines+markers"}
        traces.append({"name": name, "x": times, "y": rows, "hoverinfo": "x+name", **style})
    one_to_a_bus = len(np.unique(bus)) == len(bus)
    labelled = range(0, len(shown), -(-len(shown) // 14))
    labels = [str(bus[shown[row]]) if one_to_a_bus else f"{shown[row] + 1} (bus {bus[shown[row]]})" for row in labelled]
    last = max(side.time.max(initial=0.0) for side in switches)
    layout = {
        "showlegend": True,  # for traces, which are no Series
        "xaxis": {"range": [0, min(end, 1.25 * last) or end]},
        "yaxis": {"tickvals": list(labelled), "ticktext": labels, "range": [len(shown), -1], "zeroline": False},
    }
    which = "each device" if len(shown) == len(bus) else f"each of the {len(shown)} devices that switched most"
    note = f"A row for {which}, with a bar while it is active and a mark at each switch."
    if last and 1.25 * last < end:
        note += f" None switches after {last:g} s."
    y_label = "device at bus" if one_to_a_bus else "device"
    return Chart("Switching timeline", y_label, [], note=note, layout=layout, traces=traces)


def _merged(spells: Floats, end: float) -> Floats:
    """With too many to draw, spells that start within the same sliver of the run become one."""
    if len(spells) <= SPELLS_DRAWN:
        return spells
    firsts = np.unique((spells[:, 0] / end * SPELLS_DRAWN).astype(int), return_index=True)[1]
    return np.column_stack([spells[firsts, 0], np.maximum.reduceat(spells[:, 1], firsts)])


def active_power(switches: list[Switches], period: float, end: float) -> Chart:
    time = np.linspace(0, end, min(round(end / period), 100 * POINTS) + 1)
    power = np.sum([side.total(side.relays.sign * side.relays.power, time) for side in switches], axis=0)
    return Chart("All devices together", "change in demand (pu)", [Series("devices", *thin(time, power), "steps")])


def dips(buses: list[int], dip: Floats, with_devices: list[int]) -> Chart:
    has = np.isin(buses, with_devices)
    series = [
        Series(name, np.array(buses)[chosen], dip[chosen] * 1e3, "bars", colour=colour)
        for name, chosen, colour in (("buses with devices", has, 0), ("other buses", ~has, -1))
        if chosen.any()
    ]
    axis = {"type": "category", "categoryorder": "array", "categoryarray": buses, "nticks": 10, "tickangle": 0}
    return Chart("Worst dip at each bus", "dip (mHz)", series, "bus", layout={"xaxis": axis, "barmode": "overlay"})


def known_demand(run: "Run", group: str, end: float) -> Chart:
    time, demand = run["demand"].reduce(lambda rows: rows.sum(axis=1))
    grid = np.linspace(0, end, POINTS)
    known = np.array(
        [
            np.append(0.0, values)[np.searchsorted(times, grid, "right")]
            for times, values in run.trace(group, "total_demand", missing_ok=True).values()
        ]
        or [np.zeros(POINTS)]
    )
    series = [
        Series("in the plant", *thin(time, demand), "dashed", colour=1),
        Series("range over the aggregators", grid, known.max(axis=0), "band", known.min(axis=0), 0),
        Series("their median", grid, np.median(known, axis=0), colour=0),
    ]
    return Chart("Total demand, as the aggregators know it", "change (pu)", series)
