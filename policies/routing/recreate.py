"""The recreate step: inserting the removed requests one by one, each where it costs least."""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.maps.shortest_paths.one_to_many import WORTH_SETTING_SOURCE, set_sources
from jitney.policies.routing.backup import is_touched, save_route, saved_count
from jitney.policies.routing.editing import insert
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.insertion import best_insertion, has_quota, make_ride, rides_of
from jitney.policies.routing.neighbours import (
    UNLISTED,
    dropoff_window,
    pickup_window,
    rank_cars,
    set_candidates,
)
from jitney.policies.routing.random_numbers import randint, uniform
from jitney.policies.routing.routes import NO_RIDE, InsertionPoint, Routes, row_at
from jitney.policies.routing.search_state import COST_TOLERANCE, MAX_REMOVED, Search, cars_used

_BLINK_CHANCE = 0.04  # that an insertion skips half of the positions, to diversify the search
_MARGIN = 0.5
# With more trials than these, a request tries one of its rides in the listed cars, and a sample of
# the others in the touched cars.
_MAX_TRIALS, _SAMPLED_RIDES = 200, 7
_LOOKUPS_PER_CAR = 4
_WORK_OF_A_RIDER = 40


@inlined
def candidates(lookup: Lookup, routes: Routes, search: Search, request: int) -> int:
    """List a request's cars if they are not listed yet, and return how many there are."""
    neighbours, chance = search.neighbours, search.neighbourhood.renewal_chance
    may_renew = len(search.cars) > neighbours.candidates.shape[1] and chance > 0
    if neighbours.lengths[request] == UNLISTED or (may_renew and uniform(search.prng) < chance):
        _list_cars(lookup, routes, search, request)
    return int(neighbours.lengths[request])


@hot
def _list_cars(lookup: Lookup, routes: Routes, search: Search, request: int) -> None:
    neighbours, rider, count = search.neighbours, routes.problem.round.riders[request], 0
    for car in search.cars:
        summary, neighbours.cars[count] = routes.summaries[car], car
        has_seats = rider["seats"] <= summary["seats"]
        count += int(has_seats and rider["wheelchairs"] <= summary["wheelchair_places"])
    if count > neighbours.candidates.shape[1]:
        pickup = pickup_window(rider, search.neighbourhood.max_window_s)
        cars = neighbours.cars[:count]
        count, work = rank_cars(lookup, routes, neighbours, cars, pickup, search.prng)
        search.state[0]["work"] += work
    set_candidates(neighbours, request, neighbours.cars[:count])


@inlined
def sort_removed(lookup: Lookup, routes: Routes, search: Search) -> None:
    """Sort the requests to reinsert by a randomly chosen key. The unserved go first, or last."""
    prng, removed, longest_s = search.prng, search.removed, search.neighbourhood.max_window_s
    by, head_start = uniform(prng), 1e12 if uniform(prng) < 0.7 else -1e12
    for k in range(search.state[0]["removed"]):
        entry, key = removed[k], uniform(prng)
        rider = routes.problem.round.riders[entry["request"]]
        if by < 0.15:
            key -= rider["seats"]
        elif by < 0.3:  # the longest ride first
            key = (rider["earliest_s"] - dropoff_window(lookup, rider, 0.0).from_s) * (1 + key)
        elif by < 0.4:
            key += rider["earliest_s"]
        elif by < 0.5:
            key -= dropoff_window(lookup, rider, longest_s).until_s
        elif by < 0.6:  # the narrowest window first
            key = (pickup_window(rider, longest_s).until_s - rider["earliest_s"]) * (1 + key)
        entry["key"] = key - head_start * (entry["car"] == NO_CAR)
        removed[MAX_REMOVED], at = entry, k
        while at and removed[at - 1]["key"] > removed[MAX_REMOVED]["key"]:
            removed[at] = removed[at - 1]
            at -= 1
        removed[at] = removed[MAX_REMOVED]


@inlined
def recreate(lookup: Lookup, routes: Routes, search: Search, seed: int, allowance: float) -> bool:
    """Reinsert the removed requests in order; say whether the cost rose by at most `allowance`.

    An infinite allowance asks for the cheapest insertion into any car, not only those listed.
    """
    state, penalties, is_exhaustive = search.state[0], search.penalties, allowance == np.inf
    removed, neighbours = search.removed[: state["removed"]], search.neighbours
    for entry in removed:
        allowance += penalties[entry["request"]] if entry["car"] == NO_CAR else 0.0
    for entry in removed:
        if allowance < 0:
            break
        request, had_car = entry["request"], entry["car"] != NO_CAR
        penalty = np.inf if had_car and search.neighbourhood.keeps_served else penalties[request]
        limit = np.inf if is_exhaustive else min(allowance + COST_TOLERANCE, penalty)
        count, is_small = 0, len(search.cars) <= neighbours.candidates.shape[1]
        # For a request that is merely tried again, only the touched cars have new room.
        if not is_exhaustive and (had_car or request == seed or is_small):
            count = candidates(lookup, routes, search, request)
        listed = neighbours.candidates[request, :count]
        point = _cheapest(lookup, routes, search, entry, listed, limit)
        state["work"] += _WORK_OF_A_RIDER + count // 2
        if point.cost == np.inf:
            allowance -= 0.0 if is_exhaustive else penalty
        else:
            save_route(routes, search.backup, point.car)
            summary, search.fits[request] = routes.summaries[point.car], True
            before = summary["cost"]
            insert(lookup, routes, point)
            allowance -= summary["cost"] - before
            state["work"] += summary["length"]
    return allowance >= 0


@inlined
def _cheapest(
    lookup: Lookup, routes: Routes, search: Search, entry: np.void, listed: Records, limit: float
) -> InsertionPoint:
    """Find the cheapest insertion below `limit` into the touched cars and those listed.

    Without a limit, all cars are tried. A listed car is passed over while its route is unchanged
    and its cost is known to be too high.
    """
    state, backup = search.state[0], search.backup
    best, blinks = InsertionPoint(np.inf, NO_CAR, NO_RIDE, 0, 0), 0
    if limit < np.inf and uniform(search.prng) < _BLINK_CHANCE:
        blinks = randint(search.prng, 2**32)
    unlisted = backup.cars[: saved_count(backup)] if limit < np.inf else search.cars
    may_add_car = state["max_cars"] >= len(routes.summaries)
    may_add_car = may_add_car or cars_used(routes, search) < state["max_cars"]
    first, end = rides_of(routes, entry["request"])
    low, high, stride, offset = first, end, 1, 0  # the listed cars try the rides `low` to `high`
    if (end - first) * len(listed) > _MAX_TRIALS and end > first + 1:
        low = entry["ride"] if entry["ride"] >= first else first + randint(search.prng, end - first)
        high, stride = low + 1, -(-(end - first) // _SAMPLED_RIDES)
        offset = randint(search.prng, stride)
    # Looking beyond the limit gives bounds that stay useful when the limit is a little higher.
    margin = _MARGIN if high == low + 1 else 0.0
    for number in range(first, end):
        if number != low and (number + offset) % stride:
            continue
        ride, tried = make_ride(lookup, routes, number, blinks), 0
        for k in range(-len(unlisted), len(listed) if low <= number < high else 0):
            car = unlisted[k + len(unlisted)] if k < 0 else int(row_at(listed, k)["car"])
            reach = limit
            if k >= 0:
                known, version = row_at(listed, k), _version(search, car, low)
                if (known["version"] == version) & (float(known["least_cost"]) >= limit):
                    continue
                if is_touched(backup, car):
                    continue
                reach += margin * abs(limit)
            if has_quota(routes, car) and (may_add_car or row_at(routes.summaries, car)["riders"]):
                tried += 1
                if tried == WORTH_SETTING_SOURCE // _LOOKUPS_PER_CAR:
                    rider = routes.problem.round.riders[number]
                    set_sources(lookup, rider["origin"], rider["destination"])
                point, work = best_insertion(lookup, routes, car, ride, reach)
                state["work"] += work
                if point.cost < limit:
                    best, limit = point, point.cost
                if k >= 0 and number == high - 1 and not blinks:
                    known = row_at(listed, k)
                    known["version"] = _version(search, car, low)
                    known["least_cost"] = min(point.cost, reach)
    return best


@inlined
def _version(search: Search, car: int, ride: int) -> int:
    """A number for the present route of a car, together with the first ride that is tried in it."""
    return int(search.backup.versions[np.uint64(car)] << 24) + ride % 2**24
