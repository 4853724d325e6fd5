"""The experiments of the paper on on-off loads beside integral control, on NPCC 140."""

import numpy as np

from gridloop.plant.passivity import Supply, passivity, path
from gridloop.results.page import Chart
from gridloop.results.supplies import nyquist_chart
from gridloop.studies.overlay import largest, overlay, total
from gridloop.studies.papers import evidence as show
from gridloop.studies.papers.evidence import BAD_LINKS, OTHER_NPCC, at_nominal, endings, group, mhz, when
from gridloop.studies.papers.experiment import Claim, Experiment, Findings, Paper, Runs, Variant
from gridloop.studies.papers.primary import chattering, switching

RULES = ("switching", "hysteresis")
BUSES = range(1, 41)
_BASE = Variant("secondary-onoff", {"plant.model": "ac"})
_BY_RULE = {rule: _BASE.but({"agents.shed.rule": rule}) for rule in RULES}
_REACTIVE = _BY_RULE["hysteresis"].but({"agents.shed.reactive_ratio": 1}, may_diverge=True)
_NO_REACTIVE = "the loads switch no reactive power"
_NO_LOADS = {"no loads": _BASE.but({"agents.shed.enabled": False})}


def _back_to_normal(runs: Runs) -> tuple[list[float | None], str]:
    times = [group(runs[rule], "shed")["back_to_normal"] for rule in RULES]
    return times, "; ".join(f"{rule}: {when(time)}" for rule, time in zip(RULES, times, strict=True))


def _smaller_dip(runs: Runs, said: str, cause: str) -> Claim:
    alone, worst = show.dips(runs["no loads"], BUSES).max(), [show.dips(runs[rule], BUSES).max() for rule in RULES]
    found = [f"{rule}: {mhz(dip)} ({dip / alone - 1:+.0%})" for rule, dip in zip(RULES, worst, strict=True)]
    return Claim(said, f"no loads: {mhz(alone)}; {'; '.join(found)}", max(worst) < 0.7 * alone, cause)


def _frequency(runs: Runs) -> Findings:
    ruled = {rule: runs[rule] for rule in RULES}
    claims = [
        Claim(
            "Under both rules the frequency returns to nominal.", endings(ruled), all(map(at_nominal, ruled.values()))
        ),
        _smaller_dip(
            runs,
            "The loads cut the worst dip at buses 1-40 by over 30% (there, from about 280 to 180 mHz).",
            "Our dip is a third of the paper's, so fewer loads reach their triggers of 20 to 70 mHz in time.",
        ),
    ]
    return Findings(claims, [show.frequency_chart(runs, 99), show.dips_chart(runs, BUSES)])


def _loads(runs: Runs) -> Findings:
    (plain, hysteresis), found = _back_to_normal(runs)
    claims = [
        *chattering(runs),
        Claim(
            "Every load returns to normal, sooner without hysteresis (there, by 15 s and by 30 s).",
            found,
            plain is not None and hysteresis is not None and plain < hysteresis,
        ),
    ]
    shed = Chart("Controllable load, in total", "change (pu)", overlay(runs, "load", total))
    return Findings(claims, [shed, *show.switching_charts(runs, until=4)])


def _voltage(runs: Runs) -> Findings:
    change = {name: np.abs(run["voltage"].extremes()).max() for name, run in runs.items()}
    reactive = {name: run for name, run in runs.items() if name != "active power only"}
    claims = [
        Claim(
            "When the loads also switch 0.25 pu of reactive power, no voltage moves by more than 3.3% (read as: from "
            "its value before the step).",
            "; ".join(f"{name}: {size:.1%}" for name, size in change.items()),
            all(change[name] <= 0.033 for name in reactive),
            "The 20 loads lie close together, and switch up to 5 pu of reactive power at once. The paper's case has "
            "other exciters and other loads, and it does not say how it measures the deviation.",
        ),
        Claim(
            "The frequency then still returns to nominal.",
            endings(reactive),
            any(map(at_nominal, reactive.values())),
            "Shedding reactive power raises the voltage. Where the grid's own loads are constant impedances, as in our "
            "case, they then draw about as much as was shed, and the loads fall into a limit cycle. The paper's case "
            "has loads of constant power among others; the run with those alone shows the difference.",
            "" if at_nominal(runs["constant impedance"]) else "the grid's own loads are constant power",
        ),
    ]
    chart = Chart("Largest change of voltage at any bus", "%", overlay(runs, "voltage", largest, 100))
    return Findings(claims, [chart, show.frequency_chart(runs, 99)])


def _pi_with_lag(share: float) -> Supply:
    """A supply whose gain K is this share of the limit for passivity, at which K tau = D + K~."""
    damping, proportional, lag = 1.0, 1.0, 2.0
    return Supply((path([proportional, share * (damping + proportional) / lag], [lag, 1, 0]),), damping)


def _integrator_with_lags(share: float) -> Supply:
    """A supply whose gain K is this share of the limit for passivity, at which K (tau1 + tau2) = D."""
    damping, first, second = 1.0, 0.5, 2.0
    return Supply((path([share * damping / (first + second)], [first * second, first + second, 1, 0]),), damping)


def _nyquist(runs: Runs) -> Findings:
    models = {
        "PI with a lag": (_pi_with_lag, "K tau < D + K~"),
        "integrator with two lags": (_integrator_with_lags, "K (tau1 + tau2) < D"),
    }
    claims = []
    for name, (supply, condition) in models.items():
        under, at, over = (passivity(supply(share)).margin for share in (0.99, 1, 1.01))
        found = f"the least real part is {under:+.3f} at 99% of that gain, {at:.3f} at it and {over:+.3f} at 101%"
        claims.append(Claim(f"The {name} is passive while {condition}.", found, under > 0 and at >= 0))
    chart = nyquist_chart({name: supply(1) for name, (supply, _) in models.items()})
    chart.layout["yaxis"] = {"range": [-8, 0.5]}  # far enough down to see both close in on the axis
    return Findings(claims, [chart])


def _network(runs: Runs) -> Findings:
    ruled, (times, found) = {rule: runs[rule] for rule in RULES}, _back_to_normal(runs)
    cause = (
        "The dip comes within half a second of the step, and the loads hear of it 0.25 s late or more. So they feed "
        "the swings between machines, which switch them again, in both directions."
    )
    claims = [
        Claim("The frequency still returns to nominal.", endings(ruled), all(map(at_nominal, ruled.values())), cause),
        Claim("Every load still returns to normal.", found, None not in times, cause),
        _smaller_dip(runs, "The loads still cut the worst dip by over 30%.", cause),
    ]
    counts = "; ".join(f"{rule}: {switching(run)}" for rule, run in ruled.items())
    return Findings(
        claims, [f"Over these links, {counts}.", show.frequency_chart(runs, 99), show.dips_chart(runs, BUSES)]
    )


PAPER = Paper(
    "secondary",
    "Kasis, Monshizadeh and Lestas: Secondary frequency control with on-off load side participation in power networks.",
    f"{OTHER_NPCC} It gives no integral gain; ours is 0.5 pu/(Hz s), at each governed bus that stays passive with it. "
    "The paper's loads switch reactive power in all of its runs. Ours do so only in the experiment on voltage: there "
    "they fall into a limit cycle, which would hide everything else. The paper's count of passive buses, 20 of 22, "
    "needs the toolbox's governors, which gridloop does not ship.",
    [
        Experiment(
            "frequency",
            "Demand steps by 2 pu at three buses; 20 loads help while integral control takes over.",
            _BY_RULE | _NO_LOADS,
            _frequency,
            changed=_NO_REACTIVE,
        ),
        Experiment("loads", "The same runs, switch by switch.", _BY_RULE, _loads, changed=_NO_REACTIVE),
        Experiment(
            "voltage",
            "The loads with hysteresis also switch reactive power, in a grid with either kind of load.",
            {
                "constant impedance": _REACTIVE,
                "constant power": _REACTIVE.but({"plant.loads.active": [0, 0, 1]}, may_diverge=True),
                "active power only": _BY_RULE["hysteresis"],
            },
            _voltage,
        ),
        Experiment(
            "nyquist",
            "Two supply models at their gain limits, with D = K~ = 1, tau = tau2 = 2 s and tau1 = 0.5 s.",
            {},
            _nyquist,
        ),
        Experiment(
            "network",
            f"The steps again, with {BAD_LINKS} on every measurement.",
            {name: variant.over_bad_links("measurement") for name, variant in (_BY_RULE | _NO_LOADS).items()},
            _network,
            published=False,
        ),
    ],
)
