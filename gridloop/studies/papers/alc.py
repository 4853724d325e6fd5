"""The experiments of the paper on automatic load control, on IEEE 39."""

import math
from itertools import pairwise

import numpy as np

from gridloop.results.page import Chart, Series, Table
from gridloop.results.run import Run
from gridloop.studies.overlay import largest, overlay
from gridloop.studies.papers import evidence as show
from gridloop.studies.papers.evidence import BAD_LINKS, at_nominal, ending, endings, group, mhz, when
from gridloop.studies.papers.experiment import Claim, Experiment, Findings, Paper, Runs, Variant

STEP, PV = Variant("alc-paper-step"), Variant("alc-paper-pv")
OFF = {"agents.alc.enabled": False}
DISTURBED = (1, 6, 9, 16)
CHEAP, DEAR = slice(0, 5), slice(5, 29)  # the columns of the controllable loads, in both scenarios
LIMIT = 0.4  # of each load, in pu
LIPSCHITZ = 2 * 5.0  # the slope of the dearest load's marginal cost
LEAST_DAMPING = 1.0  # of any bus, in pu/Hz
FACTORS = (0, 0.1, 0.55, 1, 1.85, 10, 30, 100, 200)  # k: the controller's figure for the damping, over the true one
NOISE = {"frequency": ((0.0025, 0.01, 0.04), "Hz"), "flow": ((0.01, 0.04, 0.16), "pu")}


def _near_optimum(run: Run) -> bool:
    return run.status == "completed" and group(run, "alc").get("cost_settling_time") is not None


def _steps(runs: Runs) -> Findings:
    controlled, alone = runs["with ALC"], runs["without"]
    cost, shed = group(controlled, "alc"), -controlled["load"].last()
    claims = [
        Claim("Without ALC, the frequency stays off nominal.", ending(alone), not at_nominal(alone), changed=""),
        Claim("With ALC, it returns to nominal.", ending(controlled), at_nominal(controlled)),
        Claim(
            "The cost of the loads reaches the optimum.",
            f"{cost['cost']:.5f} against {cost['optimal_cost']:.5f}; within 1% {when(cost['cost_settling_time'])}",
            _near_optimum(controlled),
        ),
        Claim(
            "Cheaper loads give more, up to their limits.",
            f"cheap loads shed {shed[CHEAP].min():.3f} to {shed[CHEAP].max():.3f} pu of their {LIMIT}, "
            f"and dear ones {shed[DEAR].max():.3f} at most",
            shed[DEAR].max() < shed[CHEAP].min() and shed.max() <= LIMIT,
        ),
    ]
    return Findings(claims, [show.frequency_chart(runs, 16), *show.judges_charts(controlled, "alc", "cost", "loads")])


def _as_printed(runs: Runs) -> Findings:
    claim = Claim(
        "The law converges with every step size at 0.5.",
        endings(runs),
        any(at_nominal(run) and _near_optimum(run) for run in runs.values()),
    )
    text = (
        "The paper's law is continuous in time, so a sampled form must choose an order. With these step sizes its "
        "virtual angles and prices form an almost undamped oscillator of hundreds of rad/s. Updated in turn, they "
        "converge if the period is short beside that. Updated together, each from the other's last message, they "
        "diverge at any period: that is a fault of this order, and not of the law. The other experiments run at 50 ms "
        "with smaller steps and a phase lead, which has the same equilibria."
    )
    loads, layout = overlay(runs, "load", largest), {"yaxis": {"type": "log"}, "xaxis": {"type": "log"}}
    chart = Chart("Largest controllable load", "pu", loads, layout=layout)
    return Findings([claim], [text, show.worst_chart(runs), chart])


def _printed(tuning: str, period: float) -> Variant:
    keys = {"agents.alc.tuning": tuning, "agents.alc.period": period, "plant.step": min(period, 0.01)}
    converges = (tuning, period) == ("paper_in_turn", 0.001)  # the others diverge soon, so they record every step
    return STEP.but(keys | ({} if converges else {"record_every": period}), may_diverge=True)


def _pv(runs: Runs) -> Findings:
    rms = [show.root_mean_square(run["frequency"].values) for run in runs.values()]
    rise = [np.array([run["voltage"][bus].max() for bus in DISTURBED]) for run in runs.values()]
    claims = [
        Claim(
            "ALC holds the frequency near nominal while the sun varies (read as: it at least halves the deviation).",
            f"{mhz(rms[0])} root mean square, against {mhz(rms[1])} without",
            rms[0] <= rms[1] / 2,
        ),
        Claim(
            "It lessens the rise of voltage at the four buses with panels.",
            f"the highest rise is {rise[0].max():.2%}, against {rise[1].max():.2%} without",
            bool((rise[0] < rise[1]).all()),
        ),
    ]
    output = show.at_bus({"each of the four": runs["without"]}, "demand", 1, -1.0)
    return Findings(
        claims,
        [
            show.frequency_chart(runs, 16),
            Chart("Solar power, as the fall in demand at bus 1", "pu", output),
            Chart("Voltage at bus 1", "change (%)", show.at_bus(runs, "voltage", 1, 100)),
        ],
    )


def theorem_2_interval(lipschitz: float, least_damping: float) -> tuple[float, float]:
    """The errors in the damping figure for which the paper proves convergence (its eq. 10)."""
    reach = math.sqrt(1 / lipschitz**2 + least_damping / lipschitz)
    return 2 * (1 / lipschitz - reach), 2 * (1 / lipschitz + reach)


def _damping(runs: Runs) -> Findings:
    by_factor = dict(zip(FACTORS, runs.values(), strict=True))
    stable = {factor: show.stability(run).stable for factor, run in by_factor.items()}
    low, high = (1 + error / LEAST_DAMPING for error in theorem_2_interval(LIPSCHITZ, LEAST_DAMPING))
    inside = [factor for factor in FACTORS if low < factor < high]
    moderate = [factor for factor in FACTORS if low < factor <= 10]
    times = [show.settling_time(by_factor[factor]) for factor in moderate]
    last_stable = max((factor for factor in FACTORS if stable[factor]), default=0)
    first_unstable = min((factor for factor in FACTORS if not stable[factor]), default=math.inf)

    def endings_at(factors: list[float]) -> str:
        return endings({f"k = {factor:g}": by_factor[factor] for factor in factors})

    claims = [
        Claim(
            f"Theorem 2: ALC reaches the optimum if the error is in an interval, here for k from {low:.3f} to "
            f"{high:.3f}.",
            endings_at(inside),
            all(at_nominal(by_factor[factor]) and _near_optimum(by_factor[factor]) for factor in inside),
        ),
        Claim(
            "At k = 0 the frequency comes to rest, but off nominal.",
            ending(by_factor[0]),
            bool(stable[0]) and not at_nominal(by_factor[0]),
        ),
        Claim(
            "A larger k converges faster, also well outside the theorem's interval.",
            endings_at(moderate),
            all(slower > faster for slower, faster in pairwise(times)),
        ),
        Claim(
            "At k = 30 the frequency is unstable.",
            f"{endings_at([30])}; the edge lies between k = {last_stable:g} and {first_unstable:g}",
            not stable[30],
            "The damping figure is also the law's integral gain, so the edge depends on the step sizes, machines and "
            "governors, which all differ from the paper's. So may the unit: the paper's damping is 1 per unit of a "
            "frequency that it does not name, and ours is 1 pu/Hz. If theirs is per rad/s, their 30 is our 188.",
        ),
    ]
    small, large = dict(list(runs.items())[:5]), dict(list(runs.items())[5:])
    charts = [show.frequency_chart(small, 16), show.frequency_chart(large, 16, end=25)]
    rows = [(factor, low < factor < high, stable[factor], ending(run)) for factor, run in by_factor.items()]
    return Findings(claims, [*charts, Table(["k", "inside the interval", "stable", "frequency"], rows)])


def _noise(runs: Runs) -> Findings:
    claims, charts = [], []
    for quantity, (levels, unit) in NOISE.items():
        noisy = {name: run for name, run in runs.items() if name.startswith(quantity)}
        tails = [np.array_split(run["frequency"].values, 4)[-1] for run in noisy.values()]
        errors = np.array([show.root_mean_square(tail) for tail in tails])
        offset, power = max(abs(tail.mean()) for tail in tails), np.polyfit(np.log(levels), np.log(errors), 1)[0]
        claims += [
            Claim(
                f"Under noise in {quantity}, the frequency still returns to nominal.",
                f"its mean over the last quarter is within {mhz(offset)} at every level",
                offset < 1e-3,
            ),
            Claim(
                f"Theorem 3: the error grows in proportion to the noise in {quantity} (read as: to a power within 0.1 "
                "of 1).",
                f"{', '.join(map(mhz, errors))} root mean square for {', '.join(map(str, levels))} {unit}: "
                f"a power of {power:.2f}",
                abs(power - 1) <= 0.1,
                "Large noise drives the cheap loads into their limits, which the theorem's linear system lacks.",
            ),
        ]
        series = [
            Series("measured", levels, errors * 1e3, "linked"),
            Series("in proportion", levels, errors[0] * 1e3 * np.array(levels) / levels[0], "dashed"),
        ]
        layout = {"xaxis": {"type": "log", "tickvals": levels}, "yaxis": {"type": "log", "dtick": "D2"}}
        charts += [
            show.frequency_chart(dict(reversed(noisy.items())), 16, start=150),
            Chart(f"Error against noise in {quantity}", "mHz", series, f"standard deviation ({unit})", layout=layout),
        ]
    return Findings(claims, charts)


def _network(runs: Runs) -> Findings:
    def found(run: Run) -> str:
        near = f"; cost within 1% {when(group(run, 'alc')['cost_settling_time'])}" if _near_optimum(run) else ""
        return ending(run) + near

    causes = {"tuned for no delay": "A phase lead covers only the delay that it was tuned for."}
    claims = [
        Claim(
            f"It reaches nominal and the optimum: {name}.",
            found(run),
            at_nominal(run) and _near_optimum(run),
            causes.get(name, ""),
        )
        for name, run in runs.items()
    ]
    return Findings(claims, [show.worst_chart(runs)])


_LEAD = "smaller step sizes and a phase lead"
_DELAYED = STEP.over_bad_links("peer", "measurement").but({"duration": 400})

PAPER = Paper(
    "alc",
    "Chen, Zhao and Li: Distributed Automatic Load-Frequency Control with Optimality in Power Systems.",
    "The paper ran on the Power System Toolbox's 39-bus case; our machines, exciters and governors are those of the "
    "built-in ieee39. We lack its solar record, so our clouds are synthetic. Our agents switch their "
    'loads every 250 ms, as the paper does. But for one experiment they step every 50 ms, with tuning = "lead".',
    [
        Experiment(
            "steps",
            "Demand steps by 1 pu at four buses, with and without control.",
            {"with ALC": STEP, "without": STEP.but(OFF)},
            _steps,
            changed=_LEAD,
        ),
        Experiment(
            "printed",
            "The same, with the law and the step sizes as printed, and prices and angles updated in turn or together.",
            {
                f"{order} every {period * 1e3:g} ms": _printed(tuning, period)
                for order, tuning in (("in turn", "paper_in_turn"), ("together", "paper"))
                for period in (0.001, 0.01)
            },
            _as_printed,
        ),
        Experiment(
            "pv",
            "Ten minutes of solar power at four buses.",
            {"with ALC": PV, "without": PV.but(OFF)},
            _pv,
            changed=f"{_LEAD}; synthetic solar power",
        ),
        Experiment(
            "damping",
            "The controller's figure for the damping is k times the true one.",
            {f"k = {k:g}": STEP.but({} if k == 1 else {"agents.alc.damping": k}, may_diverge=True) for k in FACTORS},
            _damping,
            changed=_LEAD,
        ),
        Experiment(
            "noise",
            "Gaussian noise, cut at three standard deviations, on each measurement of frequency or of flow.",
            {
                f"{quantity} noise {level:g} {unit}": STEP.but({f"noise.{quantity}": level, "duration": 300})
                for quantity, (levels, unit) in NOISE.items()
                for level in levels
            },
            _noise,
            changed=_LEAD,
        ),
        Experiment(
            "network",
            f"The steps again, with {BAD_LINKS} on every message and measurement.",
            {
                "tuned for no delay": _DELAYED.but({"agents.alc.expected_delay": 0}, may_diverge=True),
                "tuned for this delay": _DELAYED.but({}, may_diverge=True),
                "the default tuning, not told the delay": _DELAYED.but(
                    {"agents.alc.tuning": "default"}, may_diverge=True
                ),
            },
            _network,
            published=False,
        ),
    ],
)
