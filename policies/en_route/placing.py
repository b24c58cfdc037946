"""The best place for one request in one car's route."""

import numpy as np

from jitney.maps.compiled import inlined
from jitney.maps.lookup import Lookup, time_from, time_to
from jitney.policies.en_route.schedules import (
    ARRIVE,
    DEPART,
    DRIVE,
    DROPOFF,
    LEAVING,
    NODE,
    PEOPLE,
    SLACK,
    Schedules,
    due_at,
)
from jitney.policies.round import LEEWAY_S, RoundArrays


@inlined
def best_place(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, request: int, limit: float
) -> tuple[float, int, int]:
    """The least added cost below `limit`, and the stops after which pick-up and drop-off go.

    The cost is infinite if no such place keeps the seats and everybody's times.
    """
    stop, time, count = schedules.stop, schedules.time, schedules.length[car]
    origin, destination = round.origin[request], round.destination[request]
    pace, boarding_s = 1 / round.speed[car], round.boarding_s
    fullest = round.seats[car] - round.party_size[request]
    opens_s = round.earliest_pickup_s[request]
    # An empty car is held to the promises only, or remote riders would never be served.
    due_s = due_at(round, schedules, car, request, DROPOFF)
    due_s = (due_s if count else round.latest_dropoff_s[request]) + LEEWAY_S
    direct_s = time_from(lookup, origin, destination) * pace
    closes_s = min(round.latest_pickup_s[request] + LEEWAY_S, due_s - direct_s - boarding_s)
    best, best_pickup, best_dropoff = limit, -1, -1
    for p in range(count + 1 if schedules.room[car] > 0 else 0):
        fetch_s = time_to(lookup, stop[car, p, NODE], origin) * pace
        pickup_s = max(time[car, p, DEPART] + fetch_s, opens_s)
        if pickup_s > closes_s:
            break  # by the triangle inequality, later places are no sooner
        if stop[car, p, PEOPLE] > fullest:
            continue
        clock_s, last_s = pickup_s + boarding_s, direct_s
        driven_s, others_s = fetch_s, 0.0  # so far: added driving, and others' added latency
        for d in range(p, count + 1):
            if d > p:  # the rider stays on board through stop d
                leg_s = time[car, d, DRIVE]
                if d == p + 1:
                    leg_s = time_from(lookup, origin, stop[car, d, NODE]) * pace
                    driven_s += leg_s - time[car, d, DRIVE]
                late_s = clock_s + leg_s - time[car, d, ARRIVE]
                if late_s > time[car, d, SLACK] + LEEWAY_S or stop[car, d, PEOPLE] > fullest:
                    break
                clock_s = max(clock_s + leg_s + boarding_s, time[car, d, DEPART])
                others_s += late_s * stop[car, d, LEAVING]
                if schedules.driving * driven_s + schedules.latency * others_s >= best:
                    break
                last_s = time_to(lookup, stop[car, d, NODE], destination) * pace
            dropoff_s = clock_s + last_s
            if dropoff_s > due_s:
                break
            driving_s, latency_s = driven_s + last_s, others_s + dropoff_s - opens_s
            if d < count:
                onward_s = time_from(lookup, destination, stop[car, d + 1, NODE]) * pace
                late_s = dropoff_s + boarding_s + onward_s - time[car, d + 1, ARRIVE]
                if late_s > time[car, d + 1, SLACK] + LEEWAY_S:
                    continue
                driving_s += onward_s - time[car, d + 1, DRIVE]
                for at in range(d + 1, count + 1 if schedules.latency else 0):
                    latency_s += late_s * stop[car, at, LEAVING]
                    idle_s = time[car, at, DEPART] - boarding_s - time[car, at, ARRIVE]
                    late_s = max(0.0, late_s - idle_s)  # waiting for a booking absorbs delay
            cost = schedules.driving * driving_s + schedules.latency * latency_s
            if cost < best:
                best, best_pickup, best_dropoff = cost, p, d
    return best if best_pickup >= 0 else np.inf, best_pickup, best_dropoff
