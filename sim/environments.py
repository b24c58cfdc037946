"""Gymnasium environments for rebalancing and for pricing by zone. Importing this registers them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.files.errors import InputError, suggest
from jitney.policies.offers.offers import Offers
from jitney.policies.rebalancing.outlook import Outlook
from jitney.sim.joint.world import prepare
from jitney.sim.learning.agents import FEATURES, Observation, ZoneAgent, ZonePricing, ZoneRebalancer
from jitney.sim.progress import warn
from jitney.sim.running import open_plugins, own_code
from jitney.sim.scenario.keys import Scenario, has_tariff
from jitney.sim.scenario.loading import Overrides, ScenarioLike, load_scenario, operator_scenarios
from jitney.sim.stepping import Run

try:
    import gymnasium
except ImportError as error:
    raise ImportError('the environments need Gymnasium. Install: pip install ".[gym]"') from error

__all__ = ["ZonePricing", "ZoneRebalancer"]

Reward = Callable[[Mapping[str, float]], float]
_REFUSAL_PENALTY_MIN = 15
_REWARDS: dict[str, Reward] = {
    "served": lambda step: step["accepted"],
    "wait": lambda step: -step["wait_s"] / 60 - _REFUSAL_PENALTY_MIN * step["refused"],
    "revenue": lambda step: step["revenue"],
    "profit": lambda step: step["revenue"] - step["driving_cost"],
}
_DEFAULT_FARE = 3
_MANY_EPISODES = 1000  # so that the code is compiled


class _ZoneEnv(gymnasium.Env[Observation, Observation], ABC):
    """An episode is one run of the scenario, and a step is `interval_s` of it."""

    run: Run
    _min_action = 0

    def __init__(
        self, scenario: ScenarioLike, overrides: Overrides | None, reward: str | Reward,
        interval_s: float, render_mode: None,
    ) -> None:  # fmt: skip
        if render_mode is not None:  # trainers that ask for pictures try again after a TypeError
            raise TypeError(
                f"the environments draw nothing, so render_mode must be None, not {render_mode!r}."
            )
        if not callable(reward) and reward not in _REWARDS:
            raise InputError(f"there is no reward {reward!r}. {suggest(reward, _REWARDS)}")
        self._scenario = self._with_defaults(load_scenario(scenario, overrides))
        if not self._scenario.dispatch.round_s <= interval_s < math.inf:
            raise InputError(f"interval_s must be at least dispatch.round_s, not {interval_s}.")
        self._reward, self._interval_s = reward, interval_s
        warn((world := prepare(self._scenario)).warnings)
        self._places, self.zone_names = world.places, world.places.zone_names
        zones = len(self.zone_names)
        self.observation_space = gymnasium.spaces.Box(0, 1, (FEATURES * zones + 1,), np.float32)
        self.action_space = gymnasium.spaces.Box(self._min_action, 1, (zones,), np.float32)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An independent environment at the same point of the episode."""
        clone = memo[id(self)] = object.__new__(type(self))
        vars(clone).update(deepcopy(vars(self), memo))
        return clone

    def __copy__(self) -> Self:
        """A deep copy, since two environments that shared a run would miss each other's rewards."""
        return deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        """A run cannot be pickled, so the episode is left behind."""
        return {name: value for name, value in vars(self).items() if name != "run"}

    def render(self) -> None:
        """There is nothing to draw. The `result()` of `run` can write a report."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. `seed` becomes the scenario's seed, so `compare` can repeat it."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        scenario = self._scenario.model_copy(update={"seed": seed})
        self._agent, given = self._new_agent()
        with open_plugins(scenario, given) as plugins:
            world = prepare(scenario)
        self.run = Run(world, plugins, even=True, runs=_MANY_EPISODES, own_code=own_code(scenario))
        self._totals = dict.fromkeys(self.run.totals, 0.0)
        return self._observation(), dict(self._totals)

    def step(self, action: Observation) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The info holds what this step added to each of the run's totals."""
        if not hasattr(self, "run"):
            raise gymnasium.error.ResetNeeded(
                "this environment has no episode yet. Call reset(). Pickling leaves the episode "
                "behind; copy.deepcopy keeps it."
            )
        run, until_s = self.run, (self.run.time_s // self._interval_s + 1) * self._interval_s
        if not run.done:
            self._apply_action(action)
        while not run.done and run.time_s < until_s:
            self._step_round()
        before, self._totals = self._totals, run.totals
        added = {name: float(total - before[name]) for name, total in self._totals.items()}
        reward = self._reward if callable(self._reward) else _REWARDS[self._reward]
        return self._observation(), float(reward(added)), run.done, False, added

    def _observation(self) -> Observation:
        if self.run.done:
            return np.zeros(FEATURES * len(self.zone_names) + 1, np.float32)
        return self._agent._observe(self.run.outlook)

    def _with_defaults(self, scenario: Scenario) -> Scenario:
        return scenario

    @abstractmethod
    def _new_agent(self) -> tuple[ZoneAgent, dict[str, Any]]:
        """A new agent, and the plug-ins that replace the scenario's, by role."""

    @abstractmethod
    def _apply_action(self, action: ArrayLike) -> None:
        """Put a step's action in force."""

    @abstractmethod
    def _step_round(self) -> None:
        """Decide one more round of the step."""


class _Rebalancing(_ZoneEnv):
    def __init__(
        self, scenario: ScenarioLike = "helsinki", overrides: Overrides | None = None,
        reward: str | Reward = "served", interval_s: float = 120, *, render_mode: None = None,
    ) -> None:  # fmt: skip
        super().__init__(scenario, overrides, reward, interval_s, render_mode)

    def _new_agent(self) -> tuple[ZoneAgent, dict[str, Any]]:
        self._rebalancer = ZoneRebalancer(self._interval_s)
        return self._rebalancer, {}

    def _apply_action(self, action: ArrayLike) -> None:
        shares = self._rebalancer._checked(action, self._places)
        self.run.step(
            moves=lambda outlook: (
                self._record_only(outlook) | self._rebalancer._moves(outlook, shares)
            )
        )

    def _step_round(self) -> None:
        self.run.step(moves=self._record_only)

    def _record_only(self, outlook: Outlook) -> dict[int, int]:
        self._rebalancer._record_requests(outlook)
        return {}


class _SetPrices(ZonePricing):
    def fares(self, offers: Offers) -> ArrayLike:
        self._record_requests(offers.outlook())
        return self._priced(offers)


class _Pricing(_ZoneEnv):
    _min_action = -1

    def __init__(
        self, scenario: ScenarioLike = "helsinki", overrides: Overrides | None = None,
        reward: str | Reward = "profit", interval_s: float = 120, *, render_mode: None = None,
    ) -> None:  # fmt: skip
        super().__init__(scenario, overrides, reward, interval_s, render_mode)

    def _with_defaults(self, scenario: Scenario) -> Scenario:
        """Prices mean nothing without a tariff, or to riders who take any offer."""
        own = "operator.0." if scenario.operator else ""  # the agent controls the first
        has_fare = [has_tariff(one.prices) for one in operator_scenarios(scenario)]
        changes: dict[str, Any] = {f"{own}dispatch.pricing": "<ZonePricing>"}
        if scenario.riders.choice == "none":
            changes["riders.choice"] = "logit"
        if not has_fare[0]:  # rivals share the default only if none of them states a fare
            changes[f"{own if any(has_fare) else ''}prices.fare_per_ride"] = _DEFAULT_FARE
        return load_scenario(scenario, changes)

    def _new_agent(self) -> tuple[ZoneAgent, dict[str, Any]]:
        self._pricing = _SetPrices(self._interval_s)
        return self._pricing, {"pricing": self._pricing}

    def _apply_action(self, action: ArrayLike) -> None:
        self._pricing._set(action, self._places)

    def _step_round(self) -> None:
        self.run.step()


gymnasium.register("Jitney/Rebalancing-v0", f"{__name__}:_Rebalancing")
gymnasium.register("Jitney/Pricing-v0", f"{__name__}:_Pricing")
