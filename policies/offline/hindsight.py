"""The policy `hindsight`: an offline plan, made with every request of the run known."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat

from jitney.maps.jit.compiled import Ints, Records
from jitney.policies.interface.delay_limit import DELAY_LIMIT_S, latest_dropoffs_s
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.offline.day import NO_REQUEST, Day, blank_stops, make_day
from jitney.policies.offline.search import solve_day
from jitney.policies.routing.fields import NO_NODE

_OWN_STOPS = -1
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


@dataclass(kw_only=True)
class Hindsight:
    """Sees the future: plans all requests at the start. Its result is attainable with that
    knowledge, is not a bound, and is never ranked.

    Parameters
    ----------
    effort : float
        A factor on the length of the search.
    time_limit_s : float or None
        The seconds after which the search ends, so results no longer repeat. Without `effort`, the
        search uses all of this time.
    fewest_cars : bool
        Whether to minimise the number of cars before the cost, once everybody is served.
    delay_limit_s : float, default 900
        The most seconds by which sharing may delay a rider who was promised no limit. The default
        grows to cover a stated pick-up window and ten minutes more.
    """

    sees_future: ClassVar[bool] = True
    effort: _Amount | None = None
    time_limit_s: _Amount | None = None
    fewest_cars: bool = False
    delay_limit_s: NonNegativeFloat = DELAY_LIMIT_S

    def __post_init__(self) -> None:
        self.planned = self.out_of_reach = np.empty(0, np.int64)  # by id

    def plan(self, round: Round) -> Plan:
        """Plan the whole day from one round, which has all requests and routes of duties only."""
        if round.horizon and round.horizon.ask_for_future():
            return Plan()
        if round.static or not round.arrays.riders["is_duty"][round.stops].all():
            raise PolicyError("it plans a whole day, not a round. Use jitney plan or jitney run")
        riders, requests, choices = self._rides(round)
        day, duties = _as_day(round, riders, requests)
        solved = solve_day(
            round.times, day, round.rng, fewest_cars=self.fewest_cars, effort=self.effort,
            time_limit_s=self.time_limit_s,
        )  # fmt: skip
        listed = np.append(np.repeat(round.waiting[requests], 2), duties)
        stops = np.concatenate([np.empty(0, np.int64), *solved.stops.values()])
        rides = stops[(stops < 2 * len(riders)) & (stops % 2 == 0)] // 2
        ids = round.requests.id[round.waiting]
        self.planned, self.out_of_reach = ids[requests[rides]], ids[~solved.fits]
        rides = rides[choices[rides] != _OWN_STOPS]
        return Plan(
            {car: listed[route].tolist() for car, route in solved.stops.items()},
            choices=dict(zip(listed[2 * rides].tolist(), choices[rides].tolist(), strict=True)),
        )

    def _rides(self, round: Round) -> tuple[Records, Ints, Ints]:
        """Return a RIDER for each way to serve a waiting request, and two arrays that identify it.

        These are its position in `round.waiting` and its row of `round.choices`.
        """
        positions, riders = round.waiting, round.arrays.riders[round.waiting]
        rows = np.full(len(riders), _OWN_STOPS)
        limit_s = latest_dropoffs_s(round.requests, self.delay_limit_s, round.boarding_s)[positions]
        if round.choices is not None:
            stays = ~np.isin(positions, round.choices.id)
            positions = np.append(positions[stays], round.choices.id)
            riders = np.concatenate((riders[stays], round.rider_records(round.choices)))
            rows = np.append(rows[stays], np.arange(len(round.choices)))
            others_s = latest_dropoffs_s(round.choices, self.delay_limit_s, round.boarding_s)
            limit_s = np.append(limit_s[stays], others_s)
        ride_s = round.times.between(riders["origin"], riders["destination"])
        ride_s = riders["dwell_s"] + ride_s / round.cars.speed.min()
        # As in the en-route policies, a ride alone is held to the promises only.
        limit_s = np.maximum(limit_s, riders["latest_pickup_s"]) + ride_s
        riders["latest_dropoff_s"] = np.minimum(riders["latest_dropoff_s"], limit_s)
        order = np.argsort(positions, kind="stable")
        return riders[order], np.searchsorted(round.waiting, positions[order]), rows[order]


def _as_day(round: Round, riders: Records, requests: Ints) -> tuple[Day, Ints]:
    """Build the instance. Also return, for each fixed stop that is a duty, its row in the round."""
    rides = np.column_stack((_stops(riders, leaving=False), _stops(riders, leaving=True)))
    rides["request"] = requests[:, None]
    cars = round.arrays.cars.copy()
    cars["first_stop"] += 2 * np.arange(len(cars))
    cars["stop_count"] += 2
    starts, ends = cars["first_stop"], cars["first_stop"] + cars["stop_count"] - 1
    own = blank_stops(len(round.stops) + 2 * len(cars))
    duties, is_duty = np.full(len(own), NO_REQUEST), np.ones(len(own), np.bool_)
    is_duty[starts] = is_duty[ends] = False
    own[is_duty] = _stops(round.arrays.riders[round.stops], leaving=True)
    duties[is_duty] = round.stops
    own["node"][starts], own["earliest_s"][starts] = cars["node"], cars["ready_s"]
    own["node"][ends], own["is_dropoff"][ends] = NO_NODE, True
    for_latency = round.objective == "latency"
    day = make_day(
        round.times, rides, cars, own, board_together=round.board_together,
        for_latency=for_latency, ride_costs=(for_latency + round.walk_weight) * riders["walk_s"],
    )  # fmt: skip
    return day, duties


def _stops(riders: Records, *, leaving: bool) -> Records:
    """Make a STOP for each rider, as `rule.describe` does for one."""
    stops, sign = blank_stops(len(riders)), -1 if leaving else 1
    stops["node"], stops["is_dropoff"] = riders["destination" if leaving else "origin"], leaving
    stops["due_s"] = riders["latest_dropoff_s" if leaving else "latest_pickup_s"]
    stops["seats"], stops["wheelchairs"] = sign * riders["seats"], sign * riders["wheelchairs"]
    for name in ("earliest_s", "dwell_s", "is_duty", "max_ride_s"):
        stops[name] = riders[name]
    return stops
