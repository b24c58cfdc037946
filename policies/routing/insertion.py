"""The cheapest insertion of one request into one car's route."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.policies.routing.feasibility import reconcile
from jitney.policies.routing.fields import FIXED_PLACE, LEEWAY_S, NO_NODE
from jitney.policies.routing.routes import (
    NO_RIDE,
    InsertionPoint,
    Routes,
    last_row_before,
    least_hop_s,
    place_rule,
    row_at,
)
from jitney.policies.routing.segments import schedule_segment, segment_around
from jitney.policies.routing.stop import delivers

TIE_S = 1e-6
"""Added to the cost to beat, so that an insertion of equal cost is still found."""
WORK_OF_FULL_CHECK = 6
"""For each stop. A unit of work is roughly the time that it takes to examine a row."""


class Ride(NamedTuple):
    """A request at one pair of stops, with the values that every car's insertion needs."""

    number: int  # its row of the problem's riders
    limit_s: float  # with `limit_direct_s`, the policy's own limit on its drop-off
    limit_direct_s: float
    direct_s: float  # at speed 1
    walk_cost: float
    blinks: int  # random bits, each of which makes the insertion skip some positions


@inlined
def rides_of(routes: Routes, request: int) -> tuple[int, int]:
    """The range of rides that a request can choose among."""
    first = routes.problem.first_choice
    if len(first) and first[request] < first[request + 1]:
        return first[request], first[request + 1]
    return request, request + 1


@inlined
def make_ride(lookup: Lookup, routes: Routes, number: int, blinks: int) -> Ride:
    """Gather the `Ride` for a row of the problem's riders."""
    problem = routes.problem
    rider = row_at(problem.round.riders, number)
    return Ride(
        number,
        problem.limit_s[rider["request"]] + LEEWAY_S,
        problem.direct_s[rider["request"]],
        time_from(lookup, rider["origin"], rider["destination"]),
        problem.weights.walking * rider["walk_s"],
        blinks,
    )


@inlined
def has_quota(routes: Routes, car: int) -> bool:
    """Whether the car's route may take one more rider."""
    return bool(row_at(routes.summaries, car)["quota"] > 0)


@inlined
def best_insertion(
    lookup: Lookup, routes: Routes, car: int, ride: Ride, limit: float
) -> tuple[InsertionPoint, int]:
    """Find the feasible insertion of least added cost below `limit`, or one of infinite cost.

    Also return the work that this took. The pick-up goes after row p and the drop-off after row d.
    """
    problem, summary = routes.problem, row_at(routes.summaries, car)
    rider = row_at(problem.round.riders, ride.number)
    rows, weights, together = routes.rows, problem.weights, problem.round.board_together
    first, pace = int(summary["first"]), summary["pace"]
    last, direct_s = first + int(summary["length"]), ride.direct_s * pace
    max_seats = summary["seats"] - rider["seats"]
    max_wheelchairs = summary["wheelchair_places"] - rider["wheelchairs"]
    # The policy's delay limit does not bind an empty car, or remote riders would never be served.
    limit_s = ride.limit_s + ride.limit_direct_s * pace if last > first else np.inf
    due_s = min(rider["latest_dropoff_s"] + LEEWAY_S, limit_s)
    pickup_by_s = min(rider["latest_pickup_s"], summary["last_pickup_s"]) + LEEWAY_S
    pickup_by_s = min(pickup_by_s, due_s - least_hop_s(rider["dwell_s"], direct_s, together))
    # The insertion may save latency, at most that of the stops that are now postponed.
    saving = weights.latency * summary["postponed_s"]
    best, best_pickup, best_dropoff, work = limit - ride.walk_cost, -1, -1, 3
    skipped = last_row_before(routes, car, rider["earliest_s"]) if rider["earliest_s"] > 0 else 0
    for p in range(first + skipped, last + 1):
        stop, after, work = row_at(rows, p), row_at(rows, p + 1), work + 1
        if (stop["start_s"] if together else stop["depart_s"]) > pickup_by_s:
            break
        fetch_s = time_to(lookup, stop["node"], rider["origin"]) * pace
        start_s = _reaches_s(stop["start_s"], stop["depart_s"], fetch_s, together)
        start_s = max(start_s, rider["earliest_s"])
        if start_s > pickup_by_s:
            break  # by the triangle inequality, later positions are no sooner
        if stop["seats_taken"] > max_seats or stop["wheelchairs_taken"] > max_wheelchairs:
            continue
        depart_s, last_s = start_s + rider["dwell_s"], direct_s
        leg_s = _drive_from_s(lookup, rider["origin"], after) * pace
        detour_s = fetch_s + (leg_s - after["drive_s"])
        may_prune = problem.is_metric and place_rule(routes, after) == FIXED_PLACE
        if may_prune and (
            _reaches_s(start_s, depart_s, leg_s, together) > after["latest_s"] + LEEWAY_S
            or weights.driving * detour_s >= best + saving + TIE_S
            or detour_s + (0.0 if together else rider["dwell_s"]) > after["ride_slack_s"] + TIE_S
        ):
            continue
        # So far: the added driving, the others' added latency, and the ride without any waiting.
        driven_s, others_s, ridden_s, dwell_s = fetch_s, 0.0, 0.0, rider["dwell_s"]
        for d in range(p, last + 1):
            work += 2
            if d > p:  # the rider stays on board through stop d
                stop, after = after, row_at(rows, d + 1)
                arrive_s = _reaches_s(start_s, depart_s, leg_s, together)
                if (
                    arrive_s > stop["latest_s"] + LEEWAY_S
                    or stop["seats_taken"] > max_seats
                    or stop["wheelchairs_taken"] > max_wheelchairs
                    or stop["is_duty"]
                ):
                    break
                driven_s, ridden_s = detour_s, ridden_s + least_hop_s(dwell_s, leg_s, together)
                start_s, dwell_s = max(arrive_s, stop["start_s"]), stop["dwell_s"]
                depart_s, leg_s = max(arrive_s + dwell_s, stop["depart_s"]), after["drive_s"]
                others_s += (arrive_s - stop["arrive_s"]) * delivers(stop)
                if weights.driving * driven_s + weights.latency * others_s >= best + saving:
                    break
                last_s = time_to(lookup, stop["node"], rider["destination"]) * pace
            dropoff_s = _reaches_s(start_s, depart_s, last_s, together)
            dropoff_s = max(dropoff_s, rider["earliest_dropoff_s"])
            ride_s = ridden_s + least_hop_s(dwell_s, last_s, together)
            if dropoff_s > due_s or ride_s > rider["max_ride_s"] + TIE_S:
                break
            free_s, following, rest = dropoff_s + rider["dropoff_dwell_s"], after, d + 1
            if place_rule(routes, after) != FIXED_PLACE:
                following, rest = row_at(rows, d + 2), d + 2
                onward_s, arrive_s = _by_break(lookup, routes, d + 1, rider, free_s, pace)
            elif (dropoff_s if together else free_s) > after["latest_s"] + LEEWAY_S:
                continue  # even before driving on
            else:
                onward_s = _drive_from_s(lookup, rider["destination"], after) * pace
                arrive_s = _reaches_s(dropoff_s, free_s, onward_s, together)
            driving_s = driven_s + last_s + (onward_s - after["drive_s"])
            added_s = driving_s - detour_s * (d > p)  # between the stops d and d + 1
            added_s += 0.0 if together else rider["dropoff_dwell_s"]
            is_late = arrive_s > following["latest_s"] + LEEWAY_S
            if is_late or added_s > after["ride_slack_s"] + TIE_S:
                continue
            cost = weights.driving * driving_s
            if weights.latency:
                latency_s = others_s + dropoff_s - rider["earliest_s"]
                later = rows[rest : last + 1]
                cost += weights.latency * _with_delays_s(latency_s, later, arrive_s)
            if cost >= best + saving or ride.blinks >> (p - first + 3 * (d - p) + 7 * car) % 32 & 1:
                continue
            if problem.needs_full_check:
                point = InsertionPoint(cost, car, ride.number, p - first, d - first)
                cost, checked = _exact_cost(lookup, routes, point, driving_s)
                work += WORK_OF_FULL_CHECK * (checked + 4)
            if cost < best:
                best, best_pickup, best_dropoff = cost, p - first, d - first
    cost = best + ride.walk_cost if best_pickup >= 0 else np.inf
    return InsertionPoint(cost, car, ride.number, best_pickup, best_dropoff), work


@inlined
def _reaches_s(start_s: float, depart_s: float, drive_s: float, together: bool) -> float:
    """The soonest arrival at the next stop, which might share this one's dwell."""
    return start_s if together and not drive_s else depart_s + drive_s


@inlined
def _drive_from_s(lookup: Lookup, node: int, row: np.void) -> float:
    return 0.0 if row["node"] == NO_NODE else time_from(lookup, node, row["node"])


@inlined
def _by_break(
    lookup: Lookup, routes: Routes, at: int, rider: np.void, free_s: float, pace: float
) -> tuple[float, float]:
    """Move the break in this row to the place nearest to a drop-off before it.

    Return the drive there plus the change in the next drive, and the arrival at the next stop.
    """
    rest, following = routes.rows[at], routes.rows[at + 1]
    place = routes.problem.break_places[place_rule(routes, rest), rider["destination"]]
    there_s = time_from(lookup, rider["destination"], place) * pace
    onward_s = _drive_from_s(lookup, place, following) * pace
    start_s = free_s + there_s if free_s + there_s <= rest["due_s"] + LEEWAY_S else np.inf
    arrive_s = max(start_s, rest["not_before_s"]) + rest["dwell_s"] + onward_s
    return there_s + onward_s - following["drive_s"], arrive_s


@inlined
def _with_delays_s(latency_s: float, later: Records, arrive_s: float) -> float:
    """Add the delay of the later drop-offs, if the car reaches the first stop only now."""
    late_s = arrive_s - later[0]["arrive_s"] if len(later) else 0.0
    for row in later:
        latency_s += late_s * delivers(row)
        late_s -= row["depart_s"] - row["dwell_s"] - row["arrive_s"]  # waiting absorbs delay
        if late_s <= 0:
            break
    return latency_s


@inlined
def _exact_cost(
    lookup: Lookup, routes: Routes, point: InsertionPoint, driving_s: float
) -> tuple[float, int]:
    """The cost of an insertion according to `schedule_route`, and the number of stops checked."""
    summary, weights = routes.summaries[point.car], routes.problem.weights
    begin, end = segment_around(routes, point.car, point.pickup_after, point.dropoff_after)
    latency_s = schedule_segment(lookup, routes, point, begin, end)
    cost = point.cost if latency_s < np.inf else np.inf
    if routes.problem.costs_postponement and latency_s < np.inf:
        latency_s -= summary["latency_s"] + summary["postponed_s"]
        cost = reconcile(cost, weights.driving * driving_s + weights.latency * latency_s)
    return cost, end - begin


@hot
def price(lookup: Lookup, routes: Routes, car: int, request: int) -> InsertionPoint:
    """Find the cheapest insertion over all of a request's choices of stops.

    Its cost is infinite if there is none, or if the car's quota of riders is used up.
    """
    best, (first, end) = InsertionPoint(np.inf, car, NO_RIDE, 0, 0), rides_of(routes, request)
    for number in range(first, end if has_quota(routes, car) else first):
        ride = make_ride(lookup, routes, number, 0)
        point, _ = best_insertion(lookup, routes, car, ride, best.cost)
        if point.cost < best.cost:
            best = point
    return best


@inlined
def insertion_times(lookup: Lookup, routes: Routes, point: InsertionPoint) -> tuple[float, float]:
    """The pick-up and drop-off times that this insertion would give the rider."""
    schedule_segment(lookup, routes, point, 0, routes.summaries[point.car]["length"])
    pickup, dropoff = routes.trial[point.pickup_after], routes.trial[point.dropoff_after + 1]
    return pickup["start_s"], dropoff["start_s"]
