"""Whether a run was stable. That is known only if its loop was closed, disturbed, and then watched for long enough."""

import math
from dataclasses import replace

import numpy as np

from gridloop.common.spec import Event
from gridloop.links.spec import Spell
from gridloop.plant.events import LoadEvent, LoadNoise
from gridloop.plant.sensors import SensorSpec
from gridloop.results.activity import disturbance_times, open_loops
from gridloop.results.metrics import FINAL_SECONDS, ROUNDING, SETTLED_HZ
from gridloop.results.played import OPEN_LOOP, plays
from gridloop.results.run import Run
from gridloop.results.signal import Signal
from gridloop.results.swings import AT_REST_HZ, Stability, judge_swings
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import forcings, random_demand

LOOPS_WATCHED = 12  # a loop with a delay swings once in about four delays
NOISE_GAIN = 5.0  # a stable loop is taken to amplify its noise by no more than this
DEMAND_GAIN = 10.0  # the same for random demand, whose peaks are not cut, and which governors are late to meet
SMOOTH_VALUES = 10  # a power that took this many values is controlled smoothly, and not by a relay
SUDDEN = 0.25  # a fall to zero from this share of a power's peak is sudden


def criterion(tolerance: float = SETTLED_HZ) -> str:
    return (
        f"A run is unstable if it diverges, or if after its last event its frequency swings by over "
        f"{tolerance * 1e3:g} mHz without dying away, or by any amount that grows steadily. It cannot tell if its loop "
        "never closed, if random demand or a replay keeps it moving, or if it is too short for its delays or for the "
        "swing to show its course."
    )


def judge_stability(run: Run, scenario: Scenario, tolerance: float = SETTLED_HZ) -> Stability:
    end = run.summary.get("time", 0.0)
    if plays(scenario, end):
        return Stability(None, OPEN_LOOP)
    since = max((_over_at(event, end) for event in scenario.events if event.time < end), default=0.0)
    periods = [group.period for group in scenario.groups.values()]
    if run.status == "diverged":
        if _demand_may_explain(run, scenario, end):
            return Stability(
                None, f"diverged at {end:g} s, as random demand of this size may cause; lower its deviation"
            )
        last = judge_swings(run["frequency"], since, tolerance, periods=periods) if len(run["frequency"]) else None
        swinging = f", swinging at {last.frequency:.2g} Hz" if last and last.frequency else ""
        return Stability(False, f"diverged at {end:g} s{swinging}", frequency=last.frequency if last else None)
    if run.status != "completed":
        return Stability(None, f"{run.status} at {end:g} s")
    frequency = run["frequency"]
    if not disturbance_times(scenario, end) and np.abs(frequency.extremes()).max() < AT_REST_HZ:
        return Stability(None, "nothing moves the frequency; add an event, such as a load_step")
    if forced := forcings(scenario, end, end):
        longest = max(forced, key=lambda event: event.end)
        reason = f"the {longest.kind} at {longest.time:g} s keeps the loop moving; give it a duration that ends in time"
        return Stability(None, reason, needs=2 * longest.end if longest.duration else None)
    if since >= end:
        reason = "the demand still changes at the end; use a step, or raise duration"
        return Stability(None, reason, needs=2 * since)
    seen = judge_swings(frequency, since, tolerance, _noise_swing(scenario), periods)
    needed = since + LOOPS_WATCHED * (loop := _loop_time(run, scenario))
    if broken := open_loops(run.summary, scenario):
        return replace(seen, stable=None, reason=broken[0], frequency=None, needs=needed if needed > end else None)
    # Many cycles of a quick swing show its course, however slow some other loop is.
    if needed > end and not (seen.stable is False and seen.frequency):
        reason = f"the run is too short for its loop of {loop:.3g} s; raise duration to {needed:.4g}"
        return replace(seen, stable=None, reason=reason, needs=needed)
    # A grid's own swings take seconds, so in less time a calm frequency says nothing.
    if seen.stable and (least := since + FINAL_SECONDS) > end + ROUNDING:
        reason = f"only {end - since:.3g} s follow the last event, too short to tell; raise duration to {least:.4g}"
        return replace(seen, stable=None, reason=reason, needs=least)
    if seen.stable is not False and np.abs(frequency.last()).max() > tolerance:
        for name in ("load", "generation"):
            if dropout := _dropout(run[name], since):
                reason = f"the {name} {dropout}, as when a store runs empty; what follows is not the controller's doing"
                return replace(seen, stable=None, reason=reason, needs=None)
    return seen


def _over_at(event: Event, end: float) -> float:
    """The time from which an event changes nothing more."""
    if isinstance(event, LoadEvent):
        return event.time + event.span
    return event.end if isinstance(event, LoadNoise | Spell) and event.end < end else event.time


def _demand_may_explain(run: Run, scenario: Scenario, end: float) -> bool:
    """Whether random demand could have taken the frequency as far as it went, under a stable loop."""
    if not (events := random_demand(scenario, end, end)):
        return False
    total = math.sqrt(sum(len(event.buses) * event.deviation**2 for event in events))
    reached = np.abs(run["frequency"].extremes()).max() if len(run["frequency"]) else 0.0
    return bool(reached * _response(scenario) <= DEMAND_GAIN * total)


def _response(scenario: Scenario) -> float:
    """The frequency response of the grid without its agents, in pu/Hz."""
    plant, case = scenario.plant, scenario.case
    return sum(plant.droop(case).values()) + sum(plant.bus_damping(case).values())


def _loop_time(run: Run, scenario: Scenario) -> float:
    """The time from a measurement to the command that answers it, with the delays that the links really had."""
    delay = {name: link.get("delay", {}).get("p99", 0.0) for name, link in run.summary.get("links", {}).items()}
    period = max((group.period for group in scenario.groups.values()), default=0.0)
    return float(period + sum(delay.values()) + delay.get("coordinator", 0.0))


def _noise_swing(scenario: Scenario) -> float:
    """A rough bound, in Hz, on the swing that the scenario's noise might keep up."""
    response = _response(scenario)
    sensors = [*scenario.sensors, *scenario.events_of(SensorSpec)]
    sizes = [*scenario.noise, *((one.quantity, max(one.noise or 0.0, (one.resolution or 0.0) / 2)) for one in sensors)]
    links = [scenario.links.peer, scenario.links.coordinator, *scenario.links.overrides, *scenario.events]
    sizes += [("message", getattr(one, "noise", None) or 0.0) for one in links if not isinstance(one, SensorSpec)]
    # Errors of power add up over the buses, and the grid's droop turns them into frequency.
    per_unit = min(1.0, len(scenario.case.buses) ** 0.5 / response) if response else 1.0
    powers = ("flow", "generation", "demand", "load")
    return NOISE_GAIN * float(max(size * (per_unit if name in powers else 1.0) for name, size in sizes))


def _dropout(signal: Signal, since: float) -> str | None:
    """Where and when a smoothly controlled power fell to nothing at once, and stayed there."""
    peaks = np.abs(signal.extremes()).max(axis=0) * (signal.last() == 0)
    if not len(columns := np.argsort(-peaks)[: min(np.count_nonzero(peaks), SMOOTH_VALUES)]):
        return None
    time, rows = signal.reduce(lambda rows: rows[:, columns])
    for column, values in zip(columns, rows.T, strict=True):
        last = np.flatnonzero(values)[-1]
        if time[last] > since and abs(values[last]) >= SUDDEN * peaks[column] and len(set(values)) >= SMOOTH_VALUES:
            return f"at bus {signal.names[column]} fell to nothing at {time[last + 1]:g} s"
    return None
