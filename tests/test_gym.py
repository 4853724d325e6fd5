import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import gridloop
from gridloop.gym import GridEnv
from gridloop.plant.powerflow import power_flow

SCENARIO = {
    "duration": 1.0,
    "seed": 3,
    "plant": {"case": "ieee39", "model": "ac", "damping": 0.5},
    "events": [{"kind": "load_step", "time": 0.1, "buses": [16], "power": 1.0}],
    "agents": {"mine": {"buses": [8, 3], "period": 0.1}},
    "noise": {"frequency": 1e-3},
    "links": {"command": {"delay": 0.02, "loss": 0.1}},
}


def episode(env, **seed):
    observations, done = [env.reset(**seed)[0]], False
    while not done:
        observation, _, _, done, info = env.step(np.full(2, -0.5))
        observations.append(observation)
    return np.array(observations), info


def test_it_passes_gymnasiums_checker_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make("gridloop/Grid-v0", scenario=SCENARIO, group="mine").unwrapped)


def test_an_episode_is_the_run_that_a_loop_would_have():
    observed, info = episode(GridEnv(SCENARIO, "mine", observe=["frequency", "load"], limit=0.4))
    rows = []
    for ticks in gridloop.drive(SCENARIO, "mine"):
        rows.append([getattr(ticks[bus], name) for bus in (8, 3) for name in ("frequency", "load")])
        for tick in ticks.values():
            tick.set_load(-0.2)
    assert observed.shape == (11, 4) and info["time"] == 1.0
    assert np.array_equal(observed[:-1], np.float32(rows))


def test_episodes_differ_unless_their_seeds_agree_and_reuse_the_power_flow():
    env = GridEnv(SCENARIO, "mine")
    first, solved = episode(env)[0], power_flow.cache_info().misses
    assert not np.array_equal(first, episode(env)[0])
    assert np.array_equal(first, episode(env, seed=3)[0]) and power_flow.cache_info().misses == solved


def test_divergence_ends_the_episode_and_the_reward_is_the_users():
    env = GridEnv(
        SCENARIO,
        "mine",
        command="generation",
        limit=8,
        reward=lambda ticks, commands: commands.sum(),
        set={"plant.model": "linear", "plant.max_frequency": 0.2},
    )
    env.reset()
    steps = [env.step(np.array([2.0, 0.5]))]
    while not steps[-1][2]:
        steps.append(env.step(np.ones(2)))
    assert steps[0][1] == 12 and "max_frequency" in steps[-1][4]["diverged"] and not steps[-1][3]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(2))


def test_mistakes_are_named():
    with pytest.raises(gridloop.InputError, match="did you mean 'rocof'"):
        GridEnv(SCENARIO, "mine", observe=["rocoff"])
    env = GridEnv(SCENARIO, "mine")
    env.reset()
    with pytest.raises(ValueError, match="an action is 2 finite numbers"):
        env.step(np.zeros(3))
