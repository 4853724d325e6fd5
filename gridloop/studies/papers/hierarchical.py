"""The experiments of the paper on a power command with a price search over 10,000 devices, on NPCC 140."""

from gridloop.studies.papers import evidence as show
from gridloop.studies.papers.evidence import BAD_LINKS, OTHER_NPCC, at_nominal, endings, group, mhz
from gridloop.studies.papers.experiment import Claim, Experiment, Findings, Paper, Runs, Variant
from gridloop.studies.papers.primary import optimality

DEVICES, NO_DEVICES = Variant("hierarchical-devices"), Variant("hierarchical-no-devices")
_LEAD = "the power command has a phase lead"
# The theorem's units have no limits, and our governor at bus 61 runs into its own.
FREE_UNITS = DEVICES.but({"agents.secondary.units": "21-27,36,42,47,48,50,51,54-57,60,79,80,82"})


def _frequency(runs: Runs) -> Findings:
    dips = [show.dip(run) for run in runs.values()]
    rms = [show.root_mean_square(run["frequency"].values) for run in runs.values()]
    claims = [
        Claim(
            "With and without devices, the frequency returns to nominal.",
            endings(runs),
            all(map(at_nominal, runs.values())),
        ),
        Claim(
            "The devices leave the response as smooth as it was (read as: dip and deviation grow by under 5%).",
            f"a dip of {mhz(dips[0])} and {mhz(rms[0])} root mean square; "
            f"without them, {mhz(dips[1])} and {mhz(rms[1])}",
            dips[0] < 1.05 * dips[1] and rms[0] < 1.05 * rms[1],
        ),
    ]
    return Findings(claims, [show.frequency_chart(runs, 27, end=40), show.worst_chart(runs)])


def _optimum(runs: Runs) -> Findings:
    (run,) = runs.values()
    cause = (
        "The theorem promises only the bound. On the AC plant, demand also keeps moving with voltage and losses, and "
        "no new search begins for a change that is smaller than one device."
    )
    return Findings(optimality(group(run, "market"), "Theorem 2", cause), show.judges_charts(run, "market", "cost"))


def _network(runs: Runs) -> Findings:
    run = runs["bad links"]
    market = group(run, "market")
    claims = [
        Claim("The frequency still returns to nominal.", endings(runs), at_nominal(run)),
        Claim(
            "The cost still ends within the theorem's bound.",
            f"{market['gap']:.2g} above a lower bound, where {market['guaranteed_gap']:.2g} is allowed",
            bool(market["within_guarantee"]),
        ),
    ]
    return Findings(claims, [show.worst_chart(runs)])


PAPER = Paper(
    "hierarchical",
    "Kasis, Timotheou and Polycarpou: A hierarchical control scheme for optimal secondary frequency regulation with "
    "on-off loads in power networks.",
    f"{OTHER_NPCC} The paper names neither its 22 units nor their gains; the scenario "
    "says which we take. Its power command is continuous in time; ours steps every 50 ms, with a phase lead.",
    [
        Experiment(
            "frequency",
            "Demand steps by 2 pu at two buses, with and without 10,000 devices.",
            {"with devices": DEVICES, "without": NO_DEVICES},
            _frequency,
            changed=_LEAD,
        ),
        Experiment(
            "optimum",
            "The cost against the exact optimum. The unit at bus 61 is left out, since it would reach its limit.",
            {"devices": FREE_UNITS},
            _optimum,
            changed=f"{_LEAD}; one unit fewer",
        ),
        Experiment(
            "network",
            f"The same again, with {BAD_LINKS} on every message and measurement. The gains are tuned for that delay.",
            {
                "bad links": FREE_UNITS.over_bad_links("peer", "coordinator", "measurement").but({"duration": 400}),
                "perfect links": FREE_UNITS,
            },
            _network,
            published=False,
        ),
    ],
)
