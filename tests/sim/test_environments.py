"""The Gymnasium environments, and agents that leave them for a run."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from jitney.sim import InputError, run
from jitney.sim.environments import ZonePricing, ZoneRebalancer
from support.towns import TOWN

IDS = pytest.mark.parametrize("name", ["Jitney/Rebalancing-v0", "Jitney/Pricing-v0"])


def episode(env, action, seed=3):
    env.reset(seed=seed)
    total, is_over = 0, False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(action)
        assert observation in env.observation_space
        total += reward
    return total


@IDS
@pytest.mark.filterwarnings("error::UserWarning")
def test_gymnasiums_own_checker_passes(name):
    check_env(gymnasium.make(name, scenario=TOWN).unwrapped)


@IDS
def test_a_vector_of_them_is_seeded(name):
    envs = gymnasium.make_vec(name, 2, scenario=TOWN)
    envs.action_space.seed(1)
    actions, seen = [envs.action_space.sample() for _ in range(15)], []
    for _ in range(2):
        envs.reset(seed=5)
        seen.append(np.array([envs.step(action)[1] for action in actions]))
    assert (seen[0] == seen[1]).all() and (seen[0][:, 0] != seen[0][:, 1]).any()


def test_doing_nothing_is_the_plain_run_and_moving_is_not():
    env = gymnasium.make("Jitney/Rebalancing-v0", scenario=TOWN)
    action = np.zeros(env.action_space.shape, np.float32)
    assert episode(env, action) == run(TOWN, {"seed": 3}).summary["served"]
    action[0] = 1
    episode(env, action)
    legs = env.unwrapped.run.result().legs
    assert legs.destination[legs.purpose == "rebalance"].mode()[0] in (0, 1, 8, 9)

    class Corner(ZoneRebalancer):
        def act(self, observation):
            return action

    own = run(TOWN, {"seed": 3}, rebalancer=Corner).legs
    assert own.destination[own.purpose == "rebalance"].mode()[0] in (0, 1, 8, 9)


def test_an_agents_prices_earn_the_same_in_a_run():
    changes = {"prices": {"fare_per_ride": 2, "cost_per_km": 0.5}, "riders.choice": "logit"}
    env = gymnasium.make("Jitney/Pricing-v0", scenario=TOWN, overrides=changes)
    action = np.linspace(-1, 1, env.action_space.shape[0], dtype=np.float32)

    class Fixed(ZonePricing):
        def act(self, observation):
            return action

    result = run(TOWN, changes | {"seed": 3}, pricing=Fixed)
    assert episode(env, action) == pytest.approx(result.summary["profit"])
    assert 2 / 3 - 1e-6 <= result.requests.fare.min() < result.requests.fare.max() <= 6


def test_an_unknown_reward_is_refused():
    with pytest.raises(InputError, match="profit"):
        gymnasium.make("Jitney/Pricing-v0", reward="profits")


@IDS
def test_the_only_render_mode_is_none(name):
    env = gymnasium.make(name, scenario=TOWN, render_mode=None)
    env.reset(seed=1)
    assert env.render() is None
    with pytest.raises(TypeError, match="render_mode must be None"):
        type(env.unwrapped)(TOWN, render_mode="rgb_array")


def next_steps(env, zone):
    action = env.action_space.low.copy() if zone else np.zeros_like(env.action_space.low)
    action[zone] = 1
    return [(step[0].tolist(), *step[1:]) for step in (env.step(action) for _ in range(3))]


@IDS
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: copy.copy(env.unwrapped)])
def test_a_copy_goes_on_by_itself(name, duplicate):
    env = gymnasium.make(name, scenario=TOWN)
    env.reset(seed=3)
    next_steps(env, 0)
    twin, other = duplicate(env), duplicate(env)
    strayed, expected = next_steps(other, -1), next_steps(env, 0)
    assert next_steps(twin, 0) == expected != strayed
    assert (twin.reset()[0] == env.reset()[0]).all()


@IDS
def test_a_pickled_environment_starts_a_new_episode(name):
    env = gymnasium.make(name, scenario=TOWN).unwrapped
    env.reset(seed=3)
    sent = pickle.loads(pickle.dumps(env))
    with pytest.raises(gymnasium.error.ResetNeeded, match="Pickling leaves the episode"):
        next_steps(sent, 0)
    sent.reset(seed=3)
    assert next_steps(sent, 0) == next_steps(env, 0)
