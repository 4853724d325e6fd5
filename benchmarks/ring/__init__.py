"""The ring: a lockstep workload for other co-simulation frameworks, with almost no physics.

At each step the plant sends every controller four numbers. The controller mixes them with the two that each of its
ring neighbours sent a step earlier. It then sends two numbers to those neighbours, and one to the plant.

A *bundle* is the controllers that share one message. Run by signal, each controller is a bundle. Batched by hand, all
the controllers of a process are one. Either way the result is the same, and `Ring.check` holds every framework to it.
"""

import math
from dataclasses import dataclass

LOOPBACK = "127.0.0.1"
SILENCE = [0.0, 0.0]  # what a controller hears at the first step


class Plant:
    def __init__(self, controllers: int) -> None:
        self.states = [index / controllers for index in range(controllers)]
        self.checksum = 0.0  # the sum of the squares of all commands so far

    def measure(self, bundle: range, step: int) -> list[float]:
        states, measured = self.states, []
        for index in bundle:
            measured += states[index], states[index] / 2, step * (index + 1) % 7 / 7, 1.0
        return measured

    def apply(self, bundle: range, commands: list[float]) -> None:
        for index, command in enumerate(commands, bundle.start):
            self.states[index] += 0.1 * (command - self.states[index])
            self.checksum += command * command


class Bundle:
    def __init__(self, size: int) -> None:
        self.said = SILENCE * size  # the latest two numbers of each controller, for its neighbours

    def step(self, measured: list[float], before: list[float], after: list[float]) -> list[float]:
        """Returns the commands. `before` and `after` are what the two neighbouring bundles said a step earlier."""
        heard, said, commands = before[-2:] + self.said + after[:2], [], []
        for at in range(0, len(self.said), 2):
            level = measured[2 * at] / 2 + (heard[at] + heard[at + 4]) / 4
            slope = measured[2 * at + 2] + (heard[at + 1] - heard[at + 5]) / 10
            said += level, slope
            commands.append(slope - level / 2)
        self.said = said
        return commands


@dataclass(frozen=True)
class Ring:
    """The size of the workload, and how it is shared among processes."""

    controllers: int
    processes: int  # of controllers; the plant has one more
    steps: int
    batched: bool = True

    def bundles(self) -> list[range]:
        """The controllers of each bundle."""
        return _shares(self.controllers, self.processes if self.batched else self.controllers)

    def bundles_of(self, process: int) -> range:
        return _shares(len(self.bundles()), self.processes)[process]

    def neighbours(self, bundle: int) -> tuple[int, int]:
        count = len(self.bundles())
        return (bundle - 1) % count, (bundle + 1) % count

    def checksum(self) -> float:
        """The result of the workload in a plain loop, with no framework."""
        plant, everyone, bundle = Plant(self.controllers), range(self.controllers), Bundle(self.controllers)
        for step in range(self.steps):
            plant.apply(everyone, bundle.step(plant.measure(everyone, step), bundle.said, bundle.said))
        return plant.checksum

    def check(self, plant: Plant, framework: str) -> None:
        """Raises if a message was lost, or came at the wrong step."""
        if not math.isclose(plant.checksum, expected := self.checksum(), rel_tol=1e-11):
            raise RuntimeError(f"{framework} gave the checksum {plant.checksum}, and a plain loop gives {expected}")


def _shares(count: int, parts: int) -> list[range]:
    return [range(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
