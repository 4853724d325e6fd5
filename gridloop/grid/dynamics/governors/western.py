"""The steam turbine of the western American interconnection."""

import math
from itertools import pairwise

from gridloop.grid.dynamics.blocks import clip, deadband, hold, integrator, lead_lag
from gridloop.grid.dynamics.declarations import derived, frequency_deadband, parameter, state, switch
from gridloop.grid.dynamics.governors.steam import IEEEG1, four_stages
from gridloop.grid.dynamics.model import NARROW_DEADBAND
from gridloop.grid.dynamics.signals import Signals

Points = tuple[float, float, float, float, float, float]


class WSIEG1(IEEEG1):
    """IEEEG1 with a deadband on speed, backlash in the valve, and a curve from valve position to steam flow.

    db1, err and db2 are per unit and reach to each side; once the speed has left the deadband, that is narrower by err
    until the speed is back inside. The curve starts at (0, 0), goes on to (1, 1) if it ends below that, and has a slope
    of 1 beyond; points of (0, 0) are unused. A command passes through the curve's inverse, so that it is followed one
    for one.
    """

    db1 = frequency_deadband("speed deadband")
    err = parameter("its hysteresis")
    db2 = parameter("valve backlash")
    GV1 = parameter("first valve position")
    PGV1 = parameter("its power")
    GV2 = parameter("second valve position")
    PGV2 = parameter("its power")
    GV3 = parameter("third valve position")
    PGV3 = parameter("its power")
    GV4 = parameter("fourth valve position")
    PGV4 = parameter("its power")
    GV5 = parameter("fifth valve position")
    PGV5 = parameter("its power")
    IBLOCK = switch("which limit of 0 stands for the start: 1 PMIN, 2 PMAX, 3 both", 0, 1, 2, 3)
    scheduled = derived()
    outside = state("whether the speed has left the deadband")
    stem = state("valve position after the backlash")

    def problems(self) -> list[str]:
        points = [(0.0, 0.0), *(point for point in zip(*_points(self), strict=True) if any(point))]
        rises = all(x0 < x1 and y0 <= y1 for (x0, y0), (x1, y1) in pairwise(dict.fromkeys(points)))
        return [
            *(one for one in super().problems() if not (self._blocked("PMAX") and one.startswith("PMIN is above"))),
            *([] if rises else ["the points GV, PGV must rise from (0, 0)"]),
            *([] if min(self.db1, self.err, self.db2) >= 0 else ["db1, err and db2 must not be negative"]),
        ]

    def _blocked(self, limit: str) -> bool:
        """Whether IBLOCK sets this limit to the valve's starting position."""
        return not getattr(self, limit) and self.IBLOCK in (3, 1 if limit == "PMIN" else 2)

    def remove_limits(self) -> None:
        super().remove_limits()
        self.db2 = 0.0

    def power_range(self, base: float) -> tuple[float, float]:
        """A limit that IBLOCK sets to the valve's starting position leaves no room, whatever the power."""
        return (
            math.inf if self._blocked("PMIN") else _along(self.PMIN + self.db2, *_points(self)),
            -math.inf if self._blocked("PMAX") else _along(self.PMAX - self.db2, *_points(self)),
        )

    def start(self, signals: Signals) -> None:
        positions, powers = _points(self)
        self.scheduled, self.stem.value = signals.torque, _along(signals.torque, powers, positions)
        for limit in filter(self._blocked, ("PMIN", "PMAX")):
            setattr(self, limit, self.stem.value)
            self.assumptions.append(f"{limit} is the valve's position at the start, as IBLOCK asks")
        self._start_valve(self.stem.value)
        self.outside.value = 0.0
        if self.err > self.db1:
            self.err = self.db1
            self.assumptions.append("the hysteresis err is taken as no wider than the deadband db1")
        if self.db1 > NARROW_DEADBAND:
            self.assumptions.append("its wide deadband db1 is taken as per unit, not as Hz")

    def equations(self, signals: Signals) -> None:
        positions, powers = _points(self)
        inner, away = self.db1 - self.err, abs(signals.speed)
        outside = hold(self.outside, 1.0 if away > self.db1 else 0.0, inner < away <= self.db1)
        droop = lead_lag(self.shaping, -self.K * outside * deadband(signals.speed, -inner, inner), self.T2, self.T1)
        order = _along(self.scheduled + signals.reference, powers, positions) + droop
        drive = clip(self.valve.value, self.PMIN, self.PMAX)
        position = integrator(self.stem, 0.0, drive - self.db2, drive + self.db2)
        integrator(self.valve, clip((order - position) / self.T3, self.UC, self.UO), self.PMIN, self.PMAX)
        signals.torque = four_stages(self, _along(position, positions, powers))


def _points(self: WSIEG1) -> tuple[Points, Points]:
    end = (
        1.0
        if max(self.GV1, self.GV2, self.GV3, self.GV4, self.GV5, self.PGV1, self.PGV2, self.PGV3, self.PGV4, self.PGV5)
        < 1
        else 0.0
    )
    return (self.GV1, self.GV2, self.GV3, self.GV4, self.GV5, end), (
        self.PGV1,
        self.PGV2,
        self.PGV3,
        self.PGV4,
        self.PGV5,
        end,
    )


def _along(x: float, xs: Points, ys: Points) -> float:
    """Read the valve's curve at x. With `xs` and `ys` swapped, this gives its inverse."""
    x0 = y0 = 0.0
    for point in range(len(xs)):
        if xs[point] or ys[point]:
            if 0 <= x < xs[point]:
                return y0 + (x - x0) * (ys[point] - y0) / (xs[point] - x0)
            x0, y0 = xs[point], ys[point]
    return x if x < 0 else y0 + x - x0
