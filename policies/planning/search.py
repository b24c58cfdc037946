"""The course of a search: serve everybody, then spare cars, then cut the cost.

Heats and prices are in units of the mean cost of a request. A stage lasts `until` some share of the
budget is spent.
"""

import numpy as np

from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.planning.budget import Budget
from jitney.policies.planning.day import Day, own_stops
from jitney.policies.planning.draft import Draft, Solved
from jitney.policies.planning.partition import RoutePool
from jitney.policies.planning.steps import REBUILD, SearchParameters

_STEPS = 256  # between two looks at the budget
_HOT, _WARM, _COLD = 0.7, 0.3, 0.04
_LOW_PRICE, _HIGH_PRICE, _PRICELESS = 1.5, 10.0, 1e9  # of leaving a request out
_RISE, _REMEMBERED = 0.002, 0.998  # of a price: for each try, and of its rises after some steps
_FEW_LEFT_OUT = 5
_MOST_FAILURES = 2  # to do without one more car
_WORK_PER_PAIR = 3e4  # of requests, in one cooling
_MOST_COOLINGS = 24
_MOST_RECOMBINED = 1000  # requests
_NEAR_BEST = 1.04


def solve_day(
    times: TravelTimes, day: Day, rng: np.random.Generator, *, fewest_cars: bool,
    effort: float | None = None, time_limit_s: float | None = None,
) -> Solved:  # fmt: skip
    """Serve as many as can be; if that is all and `fewest_cars`, with those; then at least cost."""
    draft = Draft(times, day, fewest_cars, rng)
    if len(draft.search.order):
        _Course(draft, Budget(times, draft, effort, time_limit_s)).run()
    return draft.finish()


class _Course:
    def __init__(self, draft: Draft, budget: Budget) -> None:
        self._draft, self._budget, self._requests = draft, budget, len(draft.search.order)
        self._pool: RoutePool | None = None
        self._stops_when_all_served = False
        self._unit = self._mean_cost()

    def run(self) -> None:
        draft = self._draft
        if self._may_spare_cars():
            draft.limit_cars(len(draft.used))
        self._cool(0.01, _HOT)
        self._unit = self._mean_cost()
        if draft.best["left_out"]:
            self._cool(0.08, _HOT)
        if 0 < draft.best["left_out"] <= _FEW_LEFT_OUT:
            self._chase(0.4)
        if draft.best["left_out"]:
            self._stops_when_all_served = draft.search.counts_cars
            self._polish()
            self._stops_when_all_served = False
        if self._may_spare_cars():
            self._spare_cars((1 + self._budget.spent) / 2)
        self._polish()

    def _mean_cost(self) -> float:
        best = self._draft.best
        return max(float(best["cost"] / (self._requests - best["left_out"])), 1e-6)

    def _may_spare_cars(self) -> bool:
        return self._draft.search.counts_cars and not self._draft.best["left_out"]

    def _is_over(self, until: float) -> bool:
        is_done = self._stops_when_all_served and not self._draft.best["left_out"]
        return is_done or self._budget.spent >= until

    def _spare_cars(self, until: float) -> None:
        """Empty the car with the fewest riders, and find them other places; again and again."""
        draft, needed = self._draft, list[int]()
        draft.return_to_best()
        while len(draft.used) > 1 and len(needed) < _MOST_FAILURES and not self._is_over(until):
            cars = np.setdiff1d(draft.used, needed)
            car = int(cars[draft.routes.heads["riders"][cars].argmin()])
            draft.change({car: own_stops(draft.day, car)})
            draft.limit_cars(len(draft.used))
            needed = [] if self._chase(until) else [*needed, car]
            draft.return_to_best()
        draft.limit_cars(len(draft.used))

    def _chase(self, until: float) -> bool:
        """Let those left out push others out in turn, and say whether all came to be served."""
        draft, prices, base = self._draft, self._draft.search.prices, _HIGH_PRICE * self._unit
        prices[:] = _PRICELESS  # first those who fit at any cost
        self._take(_WARM, until_all_served=True)
        prices[:], fewest, since = base, np.inf, 0.0
        while draft.state["left_out"] and not self._is_over(until):
            if draft.state["fewest_left_out"] < fewest:
                fewest, since = int(draft.state["fewest_left_out"]), self._budget.spent
            if self._budget.spent - since > max(0.6 / fewest**2, 0.02):  # the nearer, the longer
                break
            self._take(_WARM, until_all_served=True)
            prices[:] = base + _REMEMBERED * (prices - base)
        return not draft.state["left_out"]

    def _polish(self) -> None:
        """Cool as often as there is time for, and then recombine the routes that were met."""
        draft, budget, begin = self._draft, self._budget, self._budget.spent
        if self._is_over(1):
            return
        self._pool = RoutePool(draft) if self._requests <= _MOST_RECOMBINED else None
        count = budget.left_work / (_WORK_PER_PAIR * self._requests**2)
        ends = np.linspace(begin, 1 - (1 - begin) / 20, int(np.clip(count, 1, _MOST_COOLINGS)) + 1)
        for number, until in enumerate(ends[1:].tolist()):
            is_last = 1 < number == len(ends) - 2
            if number % 2 and not is_last:
                self._cool_loosely(until)
            else:
                draft.return_to_best()
                self._cool(until, _WARM if is_last else _HOT)
        if self._pool and budget.left_s > 0:
            self._pool.recombine(budget.left_s)
        self._pool = None
        draft.return_to_best()
        self._cool(1, _COLD)

    def _cool(self, until: float, heat: float) -> None:
        """Anneal, never serving fewer."""
        begin, self._draft.search.prices[:] = self._budget.spent, _PRICELESS
        while not self._is_over(until):
            through = (self._budget.spent - begin) / (until - begin)
            self._take(heat * (_COLD / heat) ** through)

    def _cool_loosely(self, until: float) -> None:
        """Let riders drop out cheaply at first, which frees routes that are too tight to change."""
        draft, begin, prices = self._draft, self._budget.spent, self._draft.search.prices
        prices[:] = base = _LOW_PRICE * self._unit
        heat = _HOT
        while not self._is_over(until):
            through = (self._budget.spent - begin) / (until - begin)
            if through > 0.5 and draft.state["left_out"] <= draft.best["left_out"]:
                break
            if through > 0.8:
                draft.return_to_best()
                break
            firmness, rises = min(2 * through, 1) ** 2, prices - base
            base = self._unit * _LOW_PRICE * (_HIGH_PRICE / _LOW_PRICE) ** firmness
            prices[:], heat = base + _REMEMBERED * rises, _HOT * (_COLD / _HOT) ** through
            self._take(heat)
        self._cool(until, heat)

    def _take(self, heat: float, *, until_all_served: bool = False) -> None:
        draft, unit = self._draft, self._unit
        draft.take(SearchParameters(REBUILD, _STEPS, heat * unit, _RISE * unit, until_all_served))
        if self._pool and draft.state["cost"] < _NEAR_BEST * draft.best["cost"]:
            self._pool.add_present()
