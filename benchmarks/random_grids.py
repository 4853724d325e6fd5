"""Seeded random grids, each with a disturbance and a scenario for every built-in law.

A law is given only what it cannot know: its period, its loads or devices, and their costs.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gridloop.grid.readers.typical import TYPICAL

LAWS = ("alc", "alc-lead", "agc", "integral", "primal_dual", "price_search", "onoff")
STEP = 0.05  # s
DURATION = 300.0

# Each is drawn once for a grid, evenly on a logarithmic scale.
BUSES = 5, 200
INERTIA = 1.0, 10.0  # H, in s
VALVE_LAG = 0.05, 0.5  # s
REHEATER_LAG = 1.0, 10.0  # s
DAMPING = 0.003, 1.0  # pu/Hz at each bus, whose load is near 1 pu
COST = 1e-3, 1e3  # of the cheapest load; others cost up to ten times as much
DELAY = 0.02, 1.0  # s, between agents
DISTURBANCE = 0.005, 0.03  # of the load
CAPACITY = 1.5, 10.0  # of the controllable loads, over the disturbance


@dataclass
class Grid:
    folder: Path
    buses: int
    scenario: dict[str, Any]  # without agents
    groups: dict[str, dict[str, Any]]  # by law

    def write(self, law: str | None) -> Path:
        """Write the scenario with this law's agents, or with none."""
        path = self.folder / f"{law or 'alone'}.toml"
        path.write_text(tomli_w.dumps(self.scenario | {"agents": self.groups[law] if law else {}}), encoding="utf-8")
        return path


class Draws(np.random.Generator):
    def spread(self, ends: tuple[float, float], size: int | None = None) -> Any:
        """Draw between the two ends, evenly on a logarithmic scale."""
        values = np.exp(self.uniform(*np.log(ends), size))
        return values if size else float(values)

    def some(self, buses: int, count: int) -> list[int]:
        """Draw the numbers of `count` different buses."""
        return sorted((self.choice(buses, count, replace=False) + 1).tolist())


def draw_grid(seed: int, folder: Path, attempt: int = 0) -> Grid:
    """Every fourth seed is on the `ac` plant. Another `attempt` gives another grid of the same size."""
    buses = round(Draws(np.random.PCG64(seed)).spread(BUSES))
    draws = Draws(np.random.PCG64([seed, attempt]))
    loads = draws.uniform(0.2, 1.8, buses)
    places = draws.random((buses, 2)) * [draws.spread((1, 8)), 1]  # some grids are long and thin
    machines = _machines(draws, places, loads)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "grid.raw").write_text(_raw(loads, machines, _lines(draws, places)), encoding="utf-8")
    (folder / "grid.dyr").write_text(_dyr(draws, machines), encoding="utf-8")

    hit = draws.some(buses, int(draws.integers(1, 4)))
    power = float(min(draws.spread(DISTURBANCE) * loads.sum(), 0.6 * len(hit)) * draws.choice([1, 1, -1]))
    links = {"delay": round(draws.spread(DELAY), 2), "loss": float(draws.choice([0, 0, 0.05, 0.2]))}
    plant = {"case": "grid.raw", "dynamics": "grid.dyr", "model": "linear" if seed % 4 else "ac", "step": STEP}
    scenario = {
        "duration": DURATION,
        "seed": seed,
        "record_every": 0.1,
        "plant": plant | {"damping": draws.spread(DAMPING)},
        "events": [{"kind": "load_step", "time": 1.0, "buses": hit, "power": power / len(hit)}],
        "links": {"peer": links, "coordinator": links},
    }
    return Grid(folder, buses, scenario, _groups(draws, buses, abs(power)))


def _distances(places: np.ndarray) -> np.ndarray:
    return np.linalg.norm(places[:, None] - places, axis=2)


def _machines(draws: Draws, places: np.ndarray, loads: np.ndarray) -> dict[int, float]:
    """By bus, the power of its machine, which serves the loads nearest to it."""
    sites = np.array(draws.some(len(loads), max(2, round(len(loads) * draws.uniform(0.15, 0.5))))) - 1
    nearest = _distances(places)[:, sites].argmin(axis=1)
    return dict(zip((sites + 1).tolist(), np.bincount(nearest, loads).tolist(), strict=True))


def _lines(draws: Draws, places: np.ndarray) -> dict[tuple[int, int], float]:
    """The reactance of each line. Each new bus joins the nearest earlier one, and further lines close some meshes."""
    distances, buses = _distances(places), len(places)
    pairs = {(int(distances[bus, :bus].argmin()), bus) for bus in range(1, buses)}
    for bus in draws.integers(buses, size=round(buses * draws.uniform(0, 0.8))).tolist():
        other = int(distances[bus].argsort()[draws.integers(1, 5)])
        pairs.add((min(bus, other), max(bus, other)))
    return {(first + 1, second + 1): draws.spread((0.005, 0.05)) for first, second in sorted(pairs)}


def _raw(loads: np.ndarray, machines: dict[int, float], lines: dict[tuple[int, int], float]) -> str:
    slack = max(machines, key=machines.__getitem__)
    sections = [
        [f"{bus},'B',230,{3 if bus == slack else 1 + (bus in machines)},1,1,1,1,0" for bus in range(1, len(loads) + 1)],
        [f"{bus},'1',1,1,1,{100 * load:.2f},{20 * load:.2f},0,0,0,0,1,1" for bus, load in enumerate(loads, 1)],
        [],
        [
            f"{bus},'1',{100 * power:.2f},0,999,-999,1.02,0,{160 * power:.1f},0,0.25,0,0,1,1,100,9999,0,1,1"
            for bus, power in machines.items()
        ],
        [f"{one},{other},'1',{x / 10:.6f},{x:.5f},0.02,0,0,0,0,0,0,0,1,1,0,1,1" for (one, other), x in lines.items()],
    ]
    records = [line for section in sections for line in (*section, "0 /")]
    return "\n".join(["0, 100, 33, 0, 0, 60", "A random grid", "", *records, "Q", ""])


def _dyr(draws: Draws, machines: dict[int, float]) -> str:
    inertia, valve, reheater = map(draws.spread, (INERTIA, VALVE_LAG, REHEATER_LAG))
    governed, records = draws.uniform(0.5, 1), []
    for number, bus in enumerate(machines):
        own = draws.spread((0.7, 1.4), 3)
        generator = (*TYPICAL["GENROU"][:4], inertia * own[0], draws.uniform(0, 2), *TYPICAL["GENROU"][6:])
        models = {"GENROU": generator, "SEXS": (0.1, 10.0, 50.0, 0.1, -5.0, 6.0)}
        if not number or draws.random() < governed:
            lag = reheater * own[2]
            models["TGOV1"] = draws.uniform(0.04, 0.06), valve * own[1], 1.0, 0.0, lag * draws.uniform(0.2, 0.5), lag, 0
        records += [f"{bus} '{name}' 1 {' '.join(f'{x:.4g}' for x in values)} /\n" for name, values in models.items()]
    return "".join(records)


def _groups(draws: Draws, buses: int, disturbance: float) -> dict[str, dict[str, Any]]:
    """For each law, the scenario's `agents` table."""
    sites = draws.some(buses, math.ceil(buses * draws.spread((0.02, 1.0))))
    costs = draws.spread(COST) * draws.spread((1, 10), len(sites))
    limits = draws.uniform(0.5, 1.5, len(sites))
    limits *= draws.spread(CAPACITY) * disturbance / limits.sum()
    loads = [
        {"buses": [bus], "cost": cost, "limit": limit}
        for bus, cost, limit in zip(sites, costs.tolist(), limits.tolist(), strict=True)
    ]
    alc = {"kind": "alc", "period": STEP, "loads": loads}
    command = {"kind": "primal_dual", "period": STEP}
    largest = disturbance / len(sites) / 10
    fleet = {"buses": sites, "per_bus": 10, "power": {"uniform": [largest / 10, largest]}}
    priced = fleet | {"cost": {"uniform": [0.0, largest * disturbance]}, "desired": {"probability": 0.5}}
    relays = fleet | {"trigger": {"uniform": [0.01, 0.08]}}
    return {
        "alc": {"alc": alc},
        "alc-lead": {"alc": alc | {"tuning": "lead"}},
        "agc": {"agc": {"kind": "agc", "period": 1.0}},
        "integral": {"integral": {"kind": "integral", "period": 0.1}},
        "primal_dual": {"command": command},
        "price_search": {"command": command, "market": {"kind": "price_search", "period": 0.3, "devices": priced}},
        "onoff": {
            "shed": {"kind": "onoff", "period": STEP, "rule": "adapted", "direction": "both", "release_ratio": 0.5}
            | {"devices": relays}
        },
    }
