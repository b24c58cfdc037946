"""Anticipatory dispatch: keeping cars free for future requests, judged from past ones."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from
from jitney.policies.interface.conversion import plan_of
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.reopt import Reopt
from jitney.policies.routing.backup import (
    Backup,
    begin_step,
    make_backup,
    restore_routes,
    save_route,
)
from jitney.policies.routing.editing import apply_removals
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.routes import Routes

_REMEMBERED_ORIGINS = 256
_MEMORY_S = 400.0
_WARM_UP_S = 900.0
_SCARCE_SHARE = 0.09  # cars are scarce when this share of new requests finds none
_STEEPNESS = 6  # below that share postponing loses more riders than it wins, so it must end quickly
_PRIOR_REQUESTS = 100
_AMPLE_SHARE = 0.5  # with more than this share of cars empty, no ride is postponed
_NEAR_S = 240.0
_POSITION_WEIGHT = 1.5
_WAIT_WEIGHT = 0.7


@dataclass(kw_only=True)
class Anticipate(Reopt):
    """Plan as `reopt` does, but while cars are scarce, postpone rides that add too much driving.

    This is the policy `anticipate`. A ride's cost includes how far it leaves the car from the
    origins of recent requests. The policy learns only from past rounds. A postponed request keeps
    waiting, and may add more driving the longer it has waited.

    Parameters
    ----------
    max_riders : int or None
        The most requests in a car's route. By default this is twice its seats, and at least 8.
    delay_limit_s : float, default 900
        The most seconds by which sharing may delay a rider who was promised no limit. The default
        grows to cover a stated pick-up window and ten minutes more.
    latency_weight : float
        The seconds of driving that one second of a rider's time is worth under the objective
        `travel_time`. A weight above zero keeps slack in the routes for later riders.
    effort : float
        A factor on the length of the search.
    worth : float
        The seconds of driving that a ride may add for each second of its direct drive.

    Attributes
    ----------
    foresight_s : float
        How many seconds ahead the policy is shown confirmed bookings: 1,800.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Anticipate, Cars, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Anticipate(worth=2.0).plan(round).routes
    {0: [0, 1, 0, 1]}
    """

    latency_weight: NonNegativeFloat = 0.8
    worth: NonNegativeFloat = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._origins = self._known = np.empty(0, np.int64)
        self._requested, self._unserved = float(_PRIOR_REQUESTS), _SCARCE_SHARE * _PRIOR_REQUESTS
        self._time_s = 0.0

    def _finish(self, round: Round, routes: Routes) -> Plan:
        riders, waiting = round.requests, round.waiting
        self._learn(round, routes.car_of[waiting] == NO_CAR)
        is_warmed_up = round.time_s > _WARM_UP_S  # at first all cars are empty
        if round.static or (
            is_warmed_up and len(round.empty_cars) > _AMPLE_SHARE * len(round.cars)
        ):
            return plan_of(routes)
        direct_s = round.times.between(riders.origin[waiting], riders.destination[waiting])
        worth_s = self.worth * direct_s + _WAIT_WEIGHT * np.maximum(riders.waited_s[waiting], 0)
        abundance = _SCARCE_SHARE * self._requested / max(self._unserved, 1e-9)
        worth_s *= max(1.0, abundance) ** _STEEPNESS
        backup = make_backup(routes, 1)
        _postpone_rides(round.times.lookup, routes, backup, waiting, worth_s, self._origins)
        return plan_of(routes)

    def _learn(self, round: Round, has_no_car: Bools) -> None:
        """Update the decaying counts and the recent origins with this round's new requests."""
        ids = round.requests.id[round.waiting]
        is_new = ~np.isin(ids, self._known)
        decay = math.exp((self._time_s - round.time_s) / _MEMORY_S)
        self._known, self._time_s = ids, round.time_s
        self._requested = decay * self._requested + is_new.sum()
        self._unserved = decay * self._unserved + (is_new & has_no_car).sum()
        origins = round.requests.origin[round.waiting[is_new]]
        self._origins = np.append(self._origins, origins)[-_REMEMBERED_ORIGINS:]


@hot
def _postpone_rides(
    lookup: Lookup, routes: Routes, backup: Backup, requests: Ints, worth_s: Floats, origins: Ints
) -> None:
    """Remove each newly inserted request that adds more than its `worth_s` to its car's cost."""
    for k, request in enumerate(requests):
        car = routes.car_of[request]
        if car != NO_CAR:
            route = routes.summaries[car]
            with_s = _anticipated_cost_s(lookup, route, origins)
            begin_step(backup)
            save_route(routes, backup, car)
            routes.car_of[request] = NO_CAR
            apply_removals(lookup, routes, car)
            added_s = with_s - _anticipated_cost_s(lookup, route, origins)
            if route["cost"] == np.inf or added_s <= worth_s[k]:
                restore_routes(routes, backup)


@inlined
def _anticipated_cost_s(lookup: Lookup, route: np.void, origins: Ints) -> float:
    """A route's driving, plus a logsum of the times from its end to recent origins."""
    accessibility = 1e-300
    for origin in origins:
        accessibility += math.exp(-time_from(lookup, route["end_node"], origin) / _NEAR_S)
    return float(route["driving_s"] - _POSITION_WEIGHT * _NEAR_S * math.log(accessibility))
