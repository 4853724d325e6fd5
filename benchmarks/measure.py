"""The command line and the printing that all timing benchmarks share.

A benchmark is a module that passes its parts to `main`. A part is a function that takes a `Plan` and yields figures.
"""

import argparse
import inspect
import sys
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

from benchmarks import machine

Key = TypeVar("Key")
Result = TypeVar("Result")


class Figure(NamedTuple):
    name: str
    value: float
    unit: str

    @classmethod
    def of_turns(cls, name: str, values: Iterable[float], unit: str) -> "Figure":
        """The median of the values, with their range after the unit."""
        values = sorted(values)
        spread = f"{_rounded(values[0])} to {_rounded(values[-1])}" if len(values) > 1 else "measured once"
        return cls(name, median(values), f"{unit} ({spread})")

    @classmethod
    def of_ratios(cls, name: str, above: Sequence[float], below: Sequence[float]) -> "Figure":
        """Each ratio is taken within one turn, so that a slow spell of the machine falls on both of its sides."""
        return cls.of_turns(name, [one / other for one, other in zip(above, below, strict=True)], "times")

    @classmethod
    def across_turns(cls, turns: Iterable[Sequence["Figure"]]) -> list["Figure"]:
        """The median and the range of each figure, where every turn gave the same figures in the same order."""
        return [
            cls.of_turns(same[0].name, [figure.value for figure in same], same[0].unit)
            for same in zip(*turns, strict=True)
        ]


@dataclass(frozen=True)
class Plan:
    """What the command line asked for."""

    turns: int
    quick: bool = False
    beside: Path | None = None  # another checkout of gridloop to compare with
    case: Path | None = None

    def alternate(
        self, contenders: Mapping[Key, Callable[[], Result]], warm_up: Iterable[Callable[[], object]] | None = None
    ) -> dict[Key, list[Result]]:
        """Run every contender once in each turn, and return the results of each in the order of the turns.

        A first turn compiles code and fills caches, and is left out; `warm_up` gives shorter runs for that turn.
        Every other turn goes backwards, so that no contender always follows the same one.
        """
        if not self.quick:
            for contender in contenders.values() if warm_up is None else warm_up:
                contender()
        results: dict[Key, list[Result]] = {key: [] for key in contenders}
        readings = [machine.read_cpu_times()]
        for turn in range(self.turns):
            for key in reversed(results) if turn % 2 else results:
                results[key].append(contenders[key]())
            readings.append(machine.read_cpu_times())
        print(f"Turns: {self.turns}. {machine.describe_steal(readings)}", flush=True)
        return results


Part = Callable[[Plan], Iterable[Figure]]


def allocated_megabytes(work: Callable[[], object]) -> float:
    """The peak of what Python and numpy allocate for the work. It needs no turns, since it hardly varies."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def show(figures: Iterable[Figure]) -> None:
    for name, value, unit in figures:
        print(f"  {name:76} {_rounded(value):>10} {unit}", flush=True)


def _rounded(value: float) -> str:
    return f"{value:,.{0 if abs(value) >= 100 else 3}f}"


def add_effort_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--turns", type=_count, metavar="N", help="how many turns follow the warm-up")
    parser.add_argument("--quick", action="store_true", help="one short turn, which only shows that it works")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _checkout(text: str) -> Path:
    if not Path(text, "gridloop", "__main__.py").is_file():
        raise argparse.ArgumentTypeError(f"{text} is no checkout; give the folder that holds the package gridloop")
    return Path(text).resolve()


def _file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text).resolve()


def main(*parts: Part, turns: int = 5, beside: bool = False, case: str = "") -> None:
    """Run the parts that the command line names, or all of them.

    `turns` is the default of --turns. With `beside` there is an option --beside, and `case` is the help of --case.
    """
    module, by_name = sys.modules["__main__"], {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        f"python -m benchmarks.{Path(module.__file__).stem}",
        description=module.__doc__,
        epilog="parts:\n" + "\n".join(f"  {name}: {_title(part)}" for name, part in by_name.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="the parts to run; by default all")
    add_effort_options(parser)
    parser.set_defaults(beside=None, case=None)
    if beside:
        parser.add_argument("--beside", type=_checkout, metavar="FOLDER", help="another checkout to compare with")
    if case:
        parser.add_argument("--case", type=_file, metavar="FILE", help=case)
    given = parser.parse_intermixed_args()
    if unknown := [name for name in given.parts if name not in by_name]:
        parser.error(f"there is no part {', '.join(unknown)}; choose from {', '.join(by_name)}")

    plan = Plan(given.turns or (1 if given.quick else turns), given.quick, given.beside, given.case)
    print(machine.describe(plan.beside), flush=True)
    if plan.quick:
        print("With --quick the runs are short and have no warm-up, so their figures mean nothing.")
    for name in given.parts or by_name:
        print(f"\n{name}: {_title(by_name[name])}", flush=True)
        show(by_name[name](plan))


def _title(part: Part) -> str:
    return (inspect.getdoc(part) or "").partition("\n")[0]
