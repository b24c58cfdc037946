"""The cheapest insertion of one request into the whole-day routes of some cars."""

import numpy as np

from jitney.maps.jit.compiled import Ints, Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.maps.shortest_paths.one_to_many import WORTH_SETTING_SOURCE, set_sources
from jitney.policies.offline.day import NO_REQUEST, Day
from jitney.policies.offline.routes import (
    NO_RIDE,
    InsertionPoint,
    Routes,
    is_feasible,
    last_row_before,
    least_hop_s,
    row_at,
)
from jitney.policies.routing.fields import LEEWAY_S, NO_CAR, NO_NODE
from jitney.policies.routing.random_numbers import Prng, uniform

_WORK_OF_A_CAR = 3
_LOOKUPS_PER_CAR = 4


@hot
def best_insertion(
    lookup: Lookup, day: Day, routes: Routes, cars: Ints, request: int, limit: float,
    blink_chance: float, prng: Prng,
) -> InsertionPoint:  # fmt: skip
    """Find the insertion of least added cost below `limit`. Its car is NO_CAR if there is none.

    Each position is skipped with the probability `blink_chance`, which diversifies the search.
    """
    best, counters = InsertionPoint(limit, NO_CAR, NO_RIDE, 0, 0), routes.counters[0]
    may_add_car, width = counters["cars_used"] < counters["max_cars"], routes.rows.shape[1]
    for ride in range(day.first_ride[request], day.first_ride[request + 1]):
        origin, destination = day.stops[2 * ride]["node"], day.stops[2 * ride + 1]["node"]
        if len(lookup.labels) and len(cars) >= WORTH_SETTING_SOURCE // _LOOKUPS_PER_CAR:
            set_sources(lookup, origin, destination)
        direct_s = time_from(lookup, origin, destination)
        for car in cars:
            summary = row_at(routes.summaries, car)
            if (summary["riders"] or may_add_car) and summary["end"] + 2 < width:
                best = _best_in(lookup, day, routes, car, ride, direct_s, best, blink_chance, prng)
    return best


@inlined
def _best_in(
    lookup: Lookup, day: Day, routes: Routes, car: int, ride: int, direct_s: float,
    best: InsertionPoint, blink_chance: float, prng: Prng,
) -> InsertionPoint:  # fmt: skip
    """Return an insertion into this car that beats `best`, or else `best`.

    The pruning assumes the triangle inequality.
    """
    rows, summary = routes.rows[np.uint64(car)], row_at(routes.summaries, car)
    pickup, dropoff = row_at(day.stops, 2 * ride), row_at(day.stops, 2 * ride + 1)
    origin, destination, pace = pickup["node"], dropoff["node"], summary["pace"]
    max_seats = summary["seats"] - pickup["seats"]
    max_wheelchairs = summary["wheelchair_places"] - pickup["wheelchairs"]
    pickup_by_s = min(pickup["due_s"], summary["last_pickup_s"]) + LEEWAY_S
    together, ride_cost, work = day.board_together, day.ride_costs[np.uint64(ride)], _WORK_OF_A_CAR
    for p in range(last_row_before(rows, summary, pickup["earliest_s"]), summary["end"]):
        before, after = row_at(rows, p), row_at(rows, p + 1)
        work += 1
        if before["start_s"] > pickup_by_s:
            break
        if before["seats"] > max_seats or before["wheelchairs"] > max_wheelchairs:
            continue
        fetch_s = time_to(lookup, before["node"], origin) * pace
        clock_s = before["start_s"] if together and not fetch_s else before["depart_s"] + fetch_s
        clock_s, dwell_s = max(clock_s, pickup["earliest_s"]), pickup["dwell_s"]
        if clock_s > pickup_by_s:
            break
        leg_s = 0.0 if after["node"] == NO_NODE else time_from(lookup, origin, after["node"]) * pace
        detour_s = fetch_s + leg_s - after["drive_s"]
        if (
            clock_s + least_hop_s(dwell_s, leg_s, together) > after["latest_s"] + LEEWAY_S
            or ride_cost + day.driving * detour_s >= best.cost
            or detour_s + (0.0 if together else dwell_s) > after["ride_slack_s"]
        ):
            continue
        last_s, ridden_s, delays_s = direct_s * pace, 0.0, 0.0
        for d in range(p, summary["end"]):  # `leg_s` leads from the stop at `clock_s` to `after`
            work += 2
            hop_s = least_hop_s(dwell_s, last_s, together)
            dropoff_s = max(clock_s + hop_s, dropoff["earliest_s"])
            if (
                max(dropoff_s - dropoff["due_s"], ridden_s + hop_s - dropoff["max_ride_s"])
                > LEEWAY_S
            ):
                break
            onward_s = 0.0
            if after["node"] != NO_NODE:
                onward_s = time_from(lookup, destination, after["node"]) * pace
            arrive_s = dropoff_s + least_hop_s(dropoff["dwell_s"], onward_s, together)
            added_s = last_s + onward_s - leg_s
            cost = ride_cost + day.driving * (detour_s + added_s)
            if cost < best.cost and arrive_s <= after["latest_s"] + LEEWAY_S:
                if day.latency:
                    own_s = dropoff_s - dropoff["earliest_s"]
                    cost += day.latency * (
                        own_s + delays_s + _propagated_delay_s(rows, d + 1, arrive_s)
                    )
                if (
                    cost < best.cost
                    and added_s + (0.0 if together else dropoff["dwell_s"]) <= after["ride_slack_s"]
                    and uniform(prng) >= blink_chance
                    and (
                        not day.needs_full_check
                        or is_feasible(lookup, day, routes, car, ride, p, d)
                    )
                ):
                    best = InsertionPoint(cost, car, ride, p, d)
            is_full = after["seats"] > max_seats or after["wheelchairs"] > max_wheelchairs
            if is_full or after["request"] == NO_REQUEST:
                break
            hop_s = least_hop_s(dwell_s, leg_s, together)
            clock_s, ridden_s = max(clock_s + hop_s, after["start_s"]), ridden_s + hop_s
            if clock_s > after["latest_s"] + LEEWAY_S:
                break
            delays_s += (clock_s - after["start_s"]) * (after["stop"] & 1)
            last_s, dwell_s = time_to(lookup, after["node"], destination) * pace, after["dwell_s"]
            after = row_at(rows, d + 2)
            leg_s = after["drive_s"]
    routes.counters[0]["work"] += work
    return best


@inlined
def _propagated_delay_s(rows: Records, at: int, arrive_s: float) -> float:
    """The total delay of later drop-offs if the car reaches this row only at `arrive_s`."""
    late_s, total_s = arrive_s - rows[at]["start_s"], 0.0
    while late_s > 0 and rows[at]["request"] != NO_REQUEST:
        row, after = rows[at], rows[at + 1]
        total_s += late_s * (row["stop"] & 1)
        late_s -= max(after["start_s"] - row["depart_s"] - after["drive_s"], 0.0)
        at += 1
    return float(total_s)
