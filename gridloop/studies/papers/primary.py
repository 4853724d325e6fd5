"""The experiments of the paper on on-off loads in primary control, on NPCC 140."""

import numpy as np

from gridloop.results.page import Chart, Series
from gridloop.results.run import Run
from gridloop.studies.papers import evidence as show
from gridloop.studies.papers.evidence import BAD_LINKS, OTHER_NPCC, endings, group, mhz
from gridloop.studies.papers.experiment import Claim, Experiment, Findings, Paper, Runs, Variant

RULES = ("switching", "hysteresis", "adapted")
BUSES = range(1, 46)
CYCLE_BUSES = (21, 78)
AC = {"plant.model": "ac"}
_BASE = Variant("primary-onoff", AC)
_BY_RULE = {rule: _BASE.but({"agents.shed.rule": rule}) for rule in RULES}
_NO_LOADS = {"no loads": _BASE.but({"agents.shed.enabled": False})}


def switching(run: Run) -> str:
    shed = group(run, "shed")
    apart = "" if shed["shortest_dwell"] is None else f", the closest {shed['shortest_dwell'] * 1e3:.0f} ms apart"
    cycle = f"; a limit cycle of {shed['cycle_period']:.3g} s" if shed["limit_cycle"] else ""
    return f"{shed['switches']:,} {'switch' if shed['switches'] == 1 else 'switches'}{apart}{cycle}"


def chattering(runs: Runs) -> list[Claim]:
    """The claims on chatter, which the secondary paper also makes."""
    plain, hysteresis = runs["switching"], runs["hysteresis"]
    return [
        Claim(
            "Loads that switch at one threshold chatter.",
            f"{group(plain, 'shed')['chattering_devices']} of {group(plain, 'shed')['devices']} do: {switching(plain)}",
            group(plain, "shed")["chattering"],
        ),
        Claim("Hysteresis ends the chatter.", switching(hysteresis), not group(hysteresis, "shed")["chattering"]),
    ]


def _at_rest(run: Run) -> bool:
    return bool(show.stability(run).stable) and not group(run, "shed")["limit_cycle"]


def _rules(runs: Runs) -> Findings:
    ruled = {rule: runs[rule] for rule in RULES}
    final = [run.summary["frequency"]["final"] for run in ruled.values()]
    dips, alone = np.array([show.dips(run, BUSES) for run in ruled.values()]), show.dips(runs["no loads"], BUSES)
    spread = (np.ptp(dips, axis=0) / dips.max(axis=0)).max()
    claims = [
        Claim("Under each rule the frequency comes to rest.", endings(ruled), all(map(_at_rest, ruled.values()))),
        Claim(
            "With hysteresis it rests nearer to nominal, since more loads stay shed.",
            "; ".join(f"{rule}: {group(run, 'shed')['active']} shed" for rule, run in ruled.items()),
            max(final[1:]) < final[0],
        ),
        Claim(
            "The loads lessen the worst dip at buses 1-45.",
            f"{mhz(dips.max())} against {mhz(alone.max())}; less at {(dips < alone).all(axis=0).sum()} of 45 buses",
            dips.max() < alone.max(),
        ),
        Claim(
            "The three rules give the same dip at each of those buses (read as: within 5%).",
            f"they differ by up to {spread:.1%}, and the worst dips by {np.ptp(dips.max(axis=1)) / dips.max():.1%}",
            spread <= 0.05,
            "The rules trigger alike but release differently, so they part at the buses far from the step, whose dip "
            "comes seconds later.",
        ),
    ]
    return Findings(claims, [show.frequency_chart(runs, 89), show.dips_chart(runs, BUSES)])


def _chattering(runs: Runs) -> Findings:
    return Findings(chattering(runs), show.switching_charts(runs, until=15))


def _limit_cycle(runs: Runs) -> Findings:
    cycling, cured = ({bus: runs[f"{rule} at bus {bus}"] for bus in CYCLE_BUSES} for rule in RULES[1:])
    cycles = all(group(run, "shed")["limit_cycle"] for run in cycling.values())
    claims = [
        Claim(
            "With hysteresis, a load whose trigger lies at the resting frequency never stops switching.",
            "; ".join(f"bus {bus}: {switching(run)}" for bus, run in cycling.items()),
            cycles,
        ),
        Claim(
            "The adapted rule ends that cycle.",
            "; ".join(f"bus {bus}: {switching(run)}" for bus, run in cured.items()),
            cycles and all(map(_at_rest, cured.values())),
        ),
    ]
    charts = []
    for bus in CYCLE_BUSES:
        loads = {"hysteresis": cycling[bus]["load"], "adapted": cured[bus]["load"]}
        series = [Series(rule, load.time[-200:], load[bus][-200:], "steps") for rule, load in loads.items()]
        charts.append(Chart(f"Controllable load at bus {bus}, at the end", "change (pu)", series))
    return Findings(claims, charts)


def optimality(figures: dict[str, float], theorem: str, cause: str) -> list[Claim]:
    """The claims on the final cost, which the hierarchical paper also makes."""
    best, unlike = figures["optimal_cost"], figures["devices_unlike_optimum"]
    above = figures["cost"] - (best or figures["lower_bound"])
    return [
        Claim(
            f"{theorem}: the cost ends within a stated bound of the optimum.",
            f"{figures['cost']:.6f}, which is {max(above, 0):.2g} above {'the optimum' if best else 'a lower bound'}; "
            f"the theorem allows {figures['guaranteed_gap']:.2g}",
            bool(figures["within_guarantee"]),
        ),
        Claim(
            "In the paper's run, every device ends as in the optimum.",
            f"{unlike} of {figures['devices']:,} differ" if best else "the exact optimum was not found",
            unlike == 0,
            cause,
        ),
    ]


def _optimal(runs: Runs) -> Findings:
    (run,) = runs.values()
    rest = Claim("The frequency comes to rest, with no limit cycle.", endings(runs), _at_rest(run))
    cause = "The theorem promises only the bound, and our devices are another draw."
    claims = [rest, *optimality(group(run, "shed"), "Theorem 5", cause)]
    return Findings(claims, [show.frequency_chart(runs, 89), *show.judges_charts(run, "shed", "cost")])


def _network(runs: Runs) -> Findings:
    ruled = {rule: runs[rule] for rule in RULES}
    worst, alone, best = max(map(show.dip, ruled.values())), show.dip(runs["no loads"]), show.dip(runs["perfect links"])
    claims = [
        Claim(
            "The loads still take at least half as much off the worst dip.",
            f"{mhz(worst)}, against {mhz(alone)} without loads and {mhz(best)} on perfect links",
            alone - worst >= (alone - best) / 2,
            "The worst dip is a swing of the nearest machines, a few tenths of a second after the step. The loads "
            "hear of it too late.",
        ),
        *(
            Claim(
                f"The loads come to rest: {rule}.",
                f"{switching(run)}; {show.stability(run).reason}",
                _at_rest(run),
                "Loads that act late feed the swings between machines, and these switch them again. The adapted rule "
                "holds a load while the demand is high, whatever the frequency does.",
            )
            for rule, run in ruled.items()
        ),
    ]
    return Findings(claims, [show.frequency_chart(runs, 89), show.dips_chart(runs, BUSES)])


_CYCLE = Variant("limit-cycle", AC | {"duration": 120, "agents.shed.devices.trigger": 0.0363})

PAPER = Paper(
    "primary",
    "Kasis, Monshizadeh and Lestas: Primary frequency regulation in power grids with on-off loads: chattering, limit "
    "cycles and convergence to optimality.",
    f"{OTHER_NPCC} Our devices are our own draw from its distributions.",
    [
        Experiment(
            "rules", "Demand steps by 3 pu at five buses; 40 loads follow each rule.", _BY_RULE | _NO_LOADS, _rules
        ),
        Experiment(
            "chattering", "The same runs, switch by switch.", {rule: _BY_RULE[rule] for rule in RULES[:2]}, _chattering
        ),
        Experiment(
            "cycle",
            "One more load has a narrow band where the frequency rests: at bus 21 as in the paper, or at 78.",
            {
                f"{rule} at bus {bus}": _CYCLE.but({"agents.shed.rule": rule, "agents.shed.devices.buses": bus})
                for bus in CYCLE_BUSES
                for rule in RULES[1:]
            },
            _limit_cycle,
            changed="the load's thresholds, moved to where our grid rests",
        ),
        Experiment(
            "optimum",
            "The loads have costs, and thresholds that follow from them.",
            {"optimal": Variant("primary-optimal", AC)},
            _optimal,
        ),
        Experiment(
            "network",
            f"The three rules again, with {BAD_LINKS} on every measurement and message.",
            {rule: variant.over_bad_links("measurement", "coordinator") for rule, variant in _BY_RULE.items()}
            | _NO_LOADS
            | {"perfect links": _BY_RULE["hysteresis"]},
            _network,
            published=False,
        ),
    ],
)
