"""A scenario as a Gymnasium environment. It needs the extra `gym`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridloop.agents.driven import DrivenGroup, Ticks
from gridloop.agents.tick import Tick
from gridloop.common.errors import Diverged, InputError, suggest
from gridloop.common.quantities import LARGEST, MEASUREMENTS
from gridloop.common.ticks import ticks
from gridloop.runtime.drive import Turns, load_driven, unrecorded
from gridloop.runtime.launcher import warnings_of
from gridloop.scenarios.loader import Source
from gridloop.scenarios.roster import roster

try:
    import gymnasium
except ImportError:
    raise ImportError('gridloop.gym needs Gymnasium; install gridloop with its extra: pip install ".[gym]"') from None

__all__ = ["GridEnv"]

Vector = NDArray[np.float32]
Reward = Callable[[Mapping[int, Tick], NDArray[np.float64]], float]
COMMANDS = ("load", "generation")
SCALE = 0.1  # the deviation, in Hz, that halves the default reward


def _default_reward(ticks: Mapping[int, Tick], commands: NDArray[np.float64]) -> float:
    """A reward from 0 to 1. It is never negative, so ending an episode early by wrecking the grid does not pay."""
    frequencies = np.array([tick.frequency for tick in ticks.values()] or [0.0])
    return float(1 / (1 + np.mean((frequencies / SCALE) ** 2) + 0.1 * np.mean(commands**2)))


class GridEnv(gymnasium.Env[Vector, Vector]):
    """One step is one period of the group. docs/own-loop.md states the observations, the actions and the reward."""

    def __init__(
        self,
        scenario: Source,
        group: str,
        *,
        observe: Sequence[str] = ("frequency",),
        command: str = "load",
        limit: float = 1.0,
        reward: Reward = _default_reward,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        observe = [observe] if isinstance(observe, str) else list(observe)
        problems = [
            *(
                f"observe: there is no {name!r}; {suggest(name, MEASUREMENTS)}"
                for name in observe
                if name not in MEASUREMENTS
            ),
            *([] if observe else ["observe: name at least one measurement"]),
            *([] if command in COMMANDS else [f"command: there is no {command!r}; {suggest(command, COMMANDS)}"]),
            *([] if 0 < limit <= LARGEST else ["limit: must be positive, in pu"]),
        ]
        if problems:
            raise InputError(*problems)
        self._scenario = loaded = load_driven(scenario, group, dict(set or {}))
        for warning in warnings_of(loaded):
            warnings.warn(warning, stacklevel=2)
        played = loaded.groups[group]
        assert isinstance(played, DrivenGroup)
        self.buses = list(played.buses)
        self._group, self._period = group, played.period
        self._observe, self._command, self._limit, self._reward = observe, command, limit, reward
        period = ticks(played.period, loaded.plant.step)
        self._steps = max(1, ticks(loaded.duration, played.period))
        self._last_tick = self._steps * period + 1  # the run goes on for a tick, so that the last step is observed
        self._turns: Turns | None = None
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.buses),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-LARGEST, LARGEST, (len(observe) * len(self.buses),), np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode. Without a seed, the first episode has the scenario's, and each later one a new one."""
        if seed is None and self._np_random is None:
            seed = self._scenario.seed
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        duration = self._last_tick * self._scenario.plant.step
        episode = self._scenario.model_copy(update={"seed": seed, "duration": duration})
        self._turns = unrecorded(episode, roster(episode), self._group)
        self._steps_left = self._steps
        self._observed = np.zeros((len(self.buses), len(self._observe)))
        return self._read(next(self._turns)), {"time": 0.0, "seed": seed}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if self._turns is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        given = np.asarray(action, dtype=float)
        if given.shape != (len(self.buses),) or not np.isfinite(given).all():
            raise ValueError(
                f"an action is {len(self.buses)} finite numbers from -1 to 1, one for each bus, not {action!r:.80}"
            )
        commands = self._limit * given.clip(-1, 1)
        for bus, power in zip(self.buses, commands.tolist(), strict=True):
            if bus in self._ticks:
                getattr(self._ticks[bus], f"set_{self._command}")(power)
        self._steps_left -= 1
        info: dict[str, Any] = {"time": round((self._steps - self._steps_left) * self._period, 9)}
        try:
            observation = self._read(next(self._turns))
        except Diverged as error:
            self.close()
            return self._read(Ticks()), 0.0, True, False, info | {"diverged": str(error)}
        reward = float(self._reward(self._ticks, commands))
        if not self._steps_left:
            self.close()
        return observation, reward, False, not self._steps_left, info

    def close(self) -> None:
        if self._turns:
            self._turns.close()
        self._turns = None

    def _read(self, turn: Ticks) -> Vector:
        """Turn a step's ticks into an observation. A bus whose agent is stopped keeps its last values."""
        self._ticks = turn
        for row, bus in zip(self._observed, self.buses, strict=True):
            if bus in turn:
                row[:] = [getattr(turn[bus], name) for name in self._observe]
        return self._observed.clip(-LARGEST, LARGEST).astype(np.float32).ravel()


gymnasium.register("gridloop/Grid-v0", "gridloop.gym:GridEnv")
