"""From a round to the route model, and from routes back to a plan."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.policies.interface.delay_limit import latest_dropoffs_s
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import FIXED_PLACE, NO_NODE, RoundArrays, joined
from jitney.policies.routing.loading import Quotas, list_rides, make_routes
from jitney.policies.routing.routes import Problem, Routes, Weights

_RIDERS_PER_SEAT = 2
_MIN_QUOTA = 8
_FAR_OFF_S = 600.0  # a confirmed booking this far off does not count against `max_riders`
_NO_PLACES = frozen(np.empty((0, 0)), np.int64)


def problem_of(round: Round, delay_limit_s: float, latency_weight: float) -> Problem:
    """The round as a routing problem, with a policy's own limit and weight."""
    arrays, first_choice, count = round.arrays, np.empty(0, np.int64), len(round.ids)
    if round.choices is not None and len(round.choices):
        choices = round.rider_records(round.choices)
        choices["request"] = round.choices.id
        arrays = arrays._replace(riders=joined(arrays.riders, choices))
        first_choice = count + np.searchsorted(round.choices.id, np.arange(count + 1))
    for_latency = round.objective == "latency"
    latency = 1.0 if for_latency else 0.0 if round.static else float(latency_weight)
    walking = latency + round.walk_weight if len(first_choice) else 0.0
    has_limits = needs_full_check(arrays, is_offline=False)
    return Problem(
        arrays,
        first_choice,
        *_delay_limits(round, delay_limit_s),
        break_places=round.duties.places if round.duties else _NO_PLACES,
        weights=Weights(float(not for_latency), latency, float(walking)),
        is_metric=round.times.are_shortest,
        needs_full_check=has_limits,
        costs_postponement=has_limits and latency > 0,
        is_offline=False,
    )


def needs_full_check(round: RoundArrays, *, is_offline: bool) -> bool:
    """Whether any limit applies that the rows of a route do not model."""
    if round.windows_only or round.board_together:
        return round.board_together
    limits = [round.cars[name] for name in ("range_m", "longest_halt_s", "max_duration_s")]
    has_limit = any(np.isfinite(values).any() for values in (round.riders["max_ride_s"], *limits))
    return has_limit or (not is_offline and bool((round.cars["next_node"] != NO_NODE).any()))


def routes_of(
    round: Round,
    problem: Problem,
    max_riders: int | None,
    *,
    order: Ints | None = None,
    rows: Records | None = None,
) -> Routes:
    """Load the round's current routes. `order` and `rows` are as for `make_routes`."""
    cars = round.cars
    if round.static:
        most: int | Ints = min(round.requests_per_car, max_riders or round.requests_per_car)
    else:
        most = max_riders or np.maximum(_RIDERS_PER_SEAT * cars.seats, _MIN_QUOTA)
    most = np.minimum(np.broadcast_to(most, len(cars)), len(round.requests) + 1)
    quotas = Quotas(most, _FAR_OFF_S if round.confirms_bookings else np.inf)
    return make_routes(round.times.lookup, problem, quotas, order=order, rows=rows)


def plan_of(routes: Routes, cars: Ints | None = None) -> Plan:
    """Make a plan of these cars' routes, by default of those that have changed."""
    cars = np.flatnonzero(routes.summaries["changed"]) if cars is None else cars
    first, rides = list_rides(routes, cars)
    riders, count = routes.problem.round.riders, len(routes.car_of)
    has_choices = len(routes.problem.first_choice) > 0
    plan = Plan.from_arrays(cars, first, riders["request"][rides] if has_choices else rides)
    if has_choices:
        chosen = np.unique(rides[rides >= count])
        requests, rows = riders["request"][chosen].tolist(), (chosen - count).tolist()
        plan.choices = dict(zip(requests, rows, strict=True))
    if len(routes.problem.break_places):
        at = np.flatnonzero(riders["place_rule"][rides] != FIXED_PLACE)
        owner = np.searchsorted(first, at, "right") - 1
        nodes = routes.rows["node"][routes.summaries["first"][cars[owner]] + 1 + at - first[owner]]
        plan.places = dict(zip(rides[at].tolist(), nodes.tolist(), strict=True))
    return plan


def _delay_limits(round: Round, delay_limit_s: float) -> tuple[Floats, Floats]:
    riders, count = round.requests, len(round.ids)
    limit_s, ride_s = np.full(count, np.inf), np.zeros(count)
    if not round.static:
        limit_s[: len(riders)] = latest_dropoffs_s(riders, delay_limit_s, round.boarding_s)
    if len(limited := np.flatnonzero(limit_s < np.inf)):
        ride_s[limited] = round.times.between(riders.origin[limited], riders.destination[limited])
    return frozen(limit_s, np.float64), frozen(ride_s, np.float64)
