"""The framework's own cost: 140 trivial agents in lockstep, each of which talks to its neighbours at every tick."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.command import Measured, SideBySide, by_hosts, run_gridloop
from benchmarks.measure import Figure, Plan, main
from benchmarks.ring import Ring

PLAIN, BATCH = (Path(__file__).with_name("scenarios") / name for name in ("gossip.toml", "gossip_batch.toml"))
AGENTS, HOSTS, STEP = 140, 2, 0.01  # as in those files


def _gossip(scenario: Path, plan: Plan) -> partial[Measured]:
    return partial(run_gridloop, scenario, settings={"duration": 2.0 if plan.quick else 20.0})


def peers(plan: Plan) -> Iterator[Figure]:
    """gridloop beside HELICS, mosaik and bare MQTT."""
    from benchmarks.ring import on_helics, on_mosaik, on_mqtt  # the other parts need no peer installed

    batched = Ring(AGENTS, HOSTS, steps=200 if plan.quick else 2000)
    by_signal = replace(batched, steps=batched.steps // 6, batched=False)
    others = {}
    for name, ring in (("HELICS by signal", by_signal), ("HELICS batched by hand", batched)):
        # Which settings are fastest depends on the machine, so short runs of all of them come first.
        short = replace(ring, steps=ring.steps // 5)
        trials = {one: partial(on_helics.steps_per_second, short, one) for one in on_helics.ALL_SETTINGS}
        rates = replace(plan, turns=min(plan.turns, 3)).alternate(trials, warm_up=())
        yield from (Figure.of_turns(f"trial of {name}, {one}", rates[one], "steps/s") for one in rates)
        best = max(rates, key=lambda one: median(rates[one]))
        print(f"{name} will run with the {best}.")
        others[name] = partial(on_helics.steps_per_second, ring, best)
    others["mosaik batched by hand"] = partial(on_mosaik.steps_per_second, replace(batched, steps=batched.steps // 2))
    others["bare MQTT batched by hand"] = partial(on_mqtt.steps_per_second, batched)
    ours = {"gridloop with plain agents": _gossip(PLAIN, plan), "gridloop with a batch": _gossip(BATCH, plan)}

    results = plan.alternate(ours | others)
    _check_gossip([run for name in ours for run in results[name]])
    rates = results | {name: [run.ticks_per_second for run in results[name]] for name in ours}
    yield from (Figure.of_turns(name, rates[name], "steps/s") for name in rates)
    yield from (Figure.of_ratios(f"{one} / {other}", rates[one], rates[other]) for one in ours for other in others)


def _check_gossip(runs: list[Measured]) -> None:
    """Every run must have sent at least the ring's messages, and all must have moved the grid alike."""
    for summary in (run.summary for run in runs):
        steps = AGENTS * round(summary["time"] / STEP)
        for links, least in (("measurement", steps), ("command", steps), ("peer", 2 * steps)):
            if (sent := summary["links"][links]["sent"]) < least:
                raise RuntimeError(f"{summary['scenario']} sent {sent} {links} messages, and the ring sends {least}")
        if not math.isclose(summary["frequency"]["iae"], runs[0].summary["frequency"]["iae"], rel_tol=1e-9):
            raise RuntimeError(f"{summary['scenario']} and {runs[0].summary['scenario']} gave different frequencies")


def plain(plan: Plan) -> Iterator[Figure]:
    """The plain agents of gossip.toml, beside another checkout if one is given."""
    runs = SideBySide.measure(plan, _gossip(PLAIN, plan))
    yield from runs.figures("gossip.toml in lockstep", "ticks_per_second", "ticks/s")


def hosts(plan: Plan) -> Iterator[Figure]:
    """The plain agents in 1, 2, 4 and 8 hosts."""
    yield from by_hosts(plan, partial(run_gridloop, PLAIN, settings={"duration": 1.0 if plan.quick else 10.0}))
    watched = run_gridloop(PLAIN, settings={"duration": 3.0}, watch_memory=True)
    yield Figure("memory of a host", watched.memory.largest("host"), "MB")


if __name__ == "__main__":
    main(peers, plain, hosts, beside=True)
