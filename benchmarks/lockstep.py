"""The framework's own cost: 140 trivial agents in lockstep, beside HELICS and mosaik, and how it scales."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, main, run_gridloop
from benchmarks.ring import on_helics, on_mosaik

GOSSIP = Path(__file__).with_name("scenarios") / "gossip.toml"
AGENTS, HOSTS = 140, 2
PEERS = "HELICS by signal", "HELICS batched by hand", "mosaik batched by hand"


def _ours(steps: int, agents: int = AGENTS, hosts: int = HOSTS) -> float:
    settings = "--set", f"duration={steps / 100}", "--set", f"agents.gossip.buses=1-{agents}"
    return float(run_gridloop(GOSSIP, "--processes", hosts, *settings).summary["timing"]["ticks_per_second"])


def measure(quick: bool) -> Iterator[Figure]:
    steps = 200 if quick else 2000
    # In turns, so that a slow spell of the machine hits all alike.
    rounds = [
        (
            _ours(steps),
            on_helics.steps_per_second(AGENTS, HOSTS, steps // 8, batched=False),
            on_helics.steps_per_second(AGENTS, HOSTS, steps // 2, batched=True),
            on_mosaik.steps_per_second(AGENTS, HOSTS, steps // 2),
        )
        for _ in range(1 if quick else 5)
    ]
    ours, *peers = zip(*rounds, strict=True)
    yield Figure.of_turns(f"gridloop, {AGENTS} agents in {HOSTS} hosts", ours, "steps/s")
    for name, rates in zip(PEERS, peers, strict=True):
        yield Figure.of_turns(name, rates, "steps/s")
        yield Figure.of_turns(f"gridloop / {name}", [a / b for a, b in zip(ours, rates, strict=True)], "times")
    for agents in (10, 40):
        yield Figure(f"gridloop, {agents} agents in {HOSTS} hosts", _ours(steps, agents=agents), "steps/s")
    for hosts in (1, 4, 8):
        yield Figure(f"gridloop, {AGENTS} agents in {hosts} hosts", _ours(steps, hosts=hosts), "steps/s")
    sizes = run_gridloop(GOSSIP, "--set", f"duration={steps / 100}").megabytes
    yield Figure("largest agent host", max(size for command, size in sizes.items() if " host-" in command), "MB")


if __name__ == "__main__":
    main(measure)
