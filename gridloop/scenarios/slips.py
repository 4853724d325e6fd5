"""Figures that make sense only in another unit, such as a delay of 50 where 50 ms was meant.

A bare number keeps its meaning, so each is a warning. The rules are set wide of what a real study would ask for.
"""

import math
from collections.abc import Iterator

from gridloop.agents.device_map import ToDevice
from gridloop.agents.devices import Fleet
from gridloop.common import units
from gridloop.common.spec import Event
from gridloop.grid.case import Case
from gridloop.plant.events import BusFault, LoadEvent
from gridloop.scenarios.figures import Held, figures
from gridloop.scenarios.kinds import KINDS
from gridloop.scenarios.schema import Realtime, Scenario, Timeouts

MAX_SHOWN = 10
LONG = 10.0  # s, for a delay, a period or a sensor's filter
LONG_IN_PERIODS = 100  # a slow controller, such as AGC, may be tested with delays of many seconds
SLOWEST_LAG = 20.0  # s
LONGEST_FAULT = 5.0  # s
LARGE_POWER = 5.0  # pu; a grid made for teaching may take a step of 1 pu, whatever its load
LARGE_DEVIATION, LARGE_NOISE = 5.0, 1.0  # Hz
LARGE_RESPONSE = 100.0  # pu/Hz, and over ten times the grid's size; real grids have about a third of their size
SLOWEST_LINK = 100.0  # bit/s

_DELAYS = {"delay", "jitter", "mean", "expected_delay"}
_PERIODS = {"period", "actuate_every", "demand_period", "report_every", "filter", "pmu_lag"}
_LAGS = {"lag", "lags", "ts", "tc", "t3", "t4", "t5", "after", "length"}
_LIMITS = {"limit", "lower", "upper", "low", "high", "absorb_low", "absorb_high", "demand_bound"}


def unit_slips(scenario: Scenario) -> list[str]:
    """Warnings of the form "key ...; what to write", including those for events that come after the run."""
    found = list(_Rules(scenario).slips())
    hidden = len(found) - MAX_SHOWN
    return found[:MAX_SHOWN] + ([f"the same goes for {hidden:,} more figures"] if hidden > 0 else [])


def grid_size(case: Case) -> tuple[float, str]:
    """The grid's load, or else its machines' rating: in pu, and as a phrase for a warning."""
    load = sum(max(bus.load.real, 0.0) for bus in case.buses)
    size = load or sum(machine.base for machine in case.machines) / units.BASE_MVA
    return size, f"a grid with {size:.3g} pu of {'load' if load else 'machines'}"


class _Rules:
    """A rule for each quantity. Each returns the rest of the warning for a doubtful figure, or None."""

    def __init__(self, scenario: Scenario) -> None:
        case = scenario.case
        self._scenario, self._duration, self._nominal = scenario, scenario.duration, case.frequency
        self._period = max((group.period for group in scenario.groups.values()), default=0.0)
        self._size, self._grid = grid_size(case)

    def slips(self) -> Iterator[str]:
        rules = {
            units.TIME: self._time,
            units.FREQUENCY: self._frequency,
            units.POWER: self._power,
            units.REACTIVE: self._power,
            units.RESPONSE: self._response,
        }
        for held in filter(self._is_known, figures(self._scenario)):
            if held.name == "time" and isinstance(held.table, Event):
                yield from self._late(held)
            elif cause := rules.get(held.quantity, self._other)(held):
                yield f"{held.key} is {held.value:g} {held.quantity.own}, {cause}"
        for name, group in self._scenario.groups.items():
            for number, entry in enumerate(group.device_key("to_device") or []):
                if cause := self._switch(entry):
                    yield f"agents.{name}.to_device.{number}.switch.{cause}"

    def _switch(self, entry: ToDevice) -> str | None:
        if not entry.switch or entry.value != "frequency":
            return None
        if not entry.scale:
            return "below is never crossed, since `scale` is 0; remove that"
        for key, level in (("below", entry.switch.below), ("above", entry.switch.above)):
            if level is not None and abs(deviation := (level - entry.offset) / entry.scale) >= LARGE_DEVIATION:
                return (
                    f"{key} is {level:g}, which with an offset of {entry.offset:g} means a deviation of "
                    f"{deviation:.4g} Hz, so it is never crossed; give levels as deviations from nominal with no "
                    f"offset, or near {self._nominal * entry.scale:g} with offset = {self._nominal * entry.scale:g}"
                )
        return None

    def _is_known(self, held: Held) -> bool:
        """Whether we know what is usual for this key. We do not for a user's own parameter."""
        table, *rest = held.key.split(".")
        if table != "agents":
            return not isinstance(held.table, Timeouts | Realtime)
        group = self._scenario.agents[rest[0]]
        shared = rest[1] in ("command_limits", "on_silence") or held.name == "period"
        return group.enabled and (group.kind in KINDS or shared)

    def _late(self, held: Held) -> Iterator[str]:
        if held.value >= self._duration:
            in_ms = held.value >= 100 and held.value / 1000 < self._duration
            hint = f"; times are in seconds, {_or_write(held, 'ms')}" if in_ms else ""
            yield f"{held.key.removesuffix('.time')} comes at {held.value:g} s, when the run is over{hint}"

    def _time(self, held: Held) -> str | None:
        name, value, duration = held.name, held.value, self._duration
        if name in _DELAYS:
            least = min(max(duration, 1), max(LONG, LONG_IN_PERIODS * self._period))
        elif name in _PERIODS:
            least = min(max(duration, 1), max(LONG, duration / 10))
        elif name in _LAGS or name == "record_every":
            least = max(duration, SLOWEST_LAG)
        else:
            least = LONGEST_FAULT if isinstance(held.table, BusFault) else math.inf
        return f"in a run of {duration:g} s; times are in seconds, {_or_write(held, 'ms')}" if value >= least else None

    def _frequency(self, held: Held) -> str | None:
        value, nominal = held.value, self._nominal
        if held.key.endswith(("plant.frequency", ".nominal")) or (held.name == "max_frequency" and value <= nominal):
            return None
        spread = held.name in ("noise", "resolution") or held.key.startswith("noise.")
        # 50 and 60 are round numbers of mHz too.
        if abs(value - nominal) < 0.1 * nominal and not spread:
            also = f'; or, for millihertz, "{value:g} mHz"' if value.is_integer() else ""
            distance = value - nominal if held.name == "stuck" else abs(value - nominal)
            return f"but frequencies are deviations from the nominal {nominal:g} Hz, so write {distance:.6g}{also}"
        if held.name != "max_frequency" and abs(value) >= (LARGE_NOISE if spread else LARGE_DEVIATION):
            return f"far more than a grid's frequency moves; frequencies are in Hz, {_or_write(held, 'mHz')}"
        return None

    def _power(self, held: Held) -> str | None:
        size, table = abs(held.value), held.table
        count, places = (len(table.buses), "buses") if isinstance(table, LoadEvent) else (1, "")
        if isinstance(table, Fleet) and held.name.endswith(("power", "reactive")):
            count, places = len(table.buses) * table.per_bus, "devices"
        limit = held.name in _LIMITS or ".command_limits." in held.key
        if held.name == "gain" or (
            limit and size >= units.BASE_MVA * self._size
        ):  # too large even in MW, so meant as no limit
            return None
        if size * count <= self._size * (0.5 if size >= LARGE_POWER else 2):
            return None
        where = f"for each of {count:,} {places} in" if count > 1 else "in"
        other = "MW" if held.quantity is units.POWER else "Mvar"
        return f"{where} {self._grid}; powers are in pu on 100 MVA, {_or_write(held, other)}"

    def _response(self, held: Held) -> str | None:
        if held.value < max(LARGE_RESPONSE, 10 * self._size):
            return None
        return f"in {self._grid}; powers are in pu on 100 MVA, {_or_write(held, 'MW/Hz')}"

    def _other(self, held: Held) -> str | None:
        if held.quantity is units.BANDWIDTH and held.value <= SLOWEST_LINK:
            return f"too slow for any message; bandwidth is in bit/s, {_or_write(held, 'kbit/s')}"
        largest = {units.VOLTAGE: (1.5, "%"), units.ANGLE: (math.pi, "deg"), units.ROCOF: (10.0, "mHz/s")}
        most, other = largest.get(held.quantity, (math.inf, ""))
        return f"more than any sensor errs by, {_or_write(held, other)}" if abs(held.value) > most else None


def _or_write(held: Held, unit: str) -> str:
    return f'so if you mean {held.value:g} {unit}, write "{held.value:g} {unit}"'
