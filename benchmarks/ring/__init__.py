"""A lockstep workload for other co-simulation frameworks, with the traffic of gossip.toml and almost no physics.

At each step the plant sends every controller four numbers. The controller mixes them with the two that each of its
ring neighbours sent a step earlier, sends two on, and one to the plant. A *bundle* is the controllers that share one
message: one each when run by signal, or all those of a process when batched by hand.
"""

QUIET = [0.0, 0.0]


def shares(count: int, parts: int) -> list[range]:
    return [range(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


class Grid:
    def __init__(self, controllers: int) -> None:
        self.states = [1 / (1 + index) for index in range(controllers)]

    def measure(self, bundle: range) -> list[float]:
        return [value for index in bundle for value in (self.states[index], -self.states[index], 0.1 * index, 1.0)]

    def apply(self, bundle: range, commands: list[float]) -> None:
        for index, command in zip(bundle, commands, strict=False):
            self.states[index] += 0.1 * (command - self.states[index])


class Bundle:
    def __init__(self, size: int) -> None:
        self.said = QUIET * size

    def step(self, measured: list[float], before: list[float], after: list[float]) -> list[float]:
        """The commands. `said` then holds what goes to the neighbours."""
        heard, commands = before[-2:] + self.said + after[:2], []
        self.said = []
        for own in range(len(measured) // 4):
            average = (measured[4 * own] + heard[2 * own] + heard[2 * own + 4]) / 3
            self.said += average, measured[4 * own + 2]
            commands.append(0.5 * average)
        return commands
