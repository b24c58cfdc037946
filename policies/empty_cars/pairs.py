"""What it costs an empty car to serve one request or two: the paper's cost, wait, u and μ.

These closed forms are exact if the round is `windows_only`. Otherwise they are lower bounds.
"""

import numpy as np

from jitney.maps.jit.compiled import inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.policies.routing.fields import LEEWAY_S, RoundArrays


@inlined
def first_pickup(lookup: Lookup, round: RoundArrays, k: int, i: int) -> tuple[float, float]:
    """The drive to request i and the time of its pick-up; infinite if car k cannot make it."""
    car, rider = round.cars[k], round.riders[i]
    drive_s = time_to(lookup, car["node"], rider["origin"]) / car["speed"]
    pickup_s = max(car["ready_s"] + drive_s, rider["earliest_s"])
    if rider["seats"] > car["seats"] or pickup_s > rider["latest_pickup_s"] + LEEWAY_S:
        return np.inf, np.inf
    return drive_s, pickup_s


@inlined
def solo_cost(lookup: Lookup, round: RoundArrays, k: int, i: int, latency: bool) -> float:
    """The objective when car k serves i alone; infinite if that breaks a rule."""
    drive_s, pickup_s = first_pickup(lookup, round, k, i)
    if pickup_s == np.inf:
        return np.inf
    rider = round.riders[i]
    ride_s = time_from(lookup, rider["origin"], rider["destination"]) / round.cars[k]["speed"]
    dropoff_s = pickup_s + round.boarding_s + ride_s
    if dropoff_s > rider["latest_dropoff_s"] + LEEWAY_S:
        return np.inf
    return float(dropoff_s - rider["earliest_s"] if latency else drive_s + ride_s)


@inlined
def onward(
    lookup: Lookup, round: RoundArrays, k: int, i: int, j: int, pickup_s: float
) -> tuple[float, float, float]:
    """Return the least u_ij, the least μ_ij and the least sum of drop-off times.

    Each is over the feasible stop orders that begin with picking up i at `pickup_s`.
    """
    car, rider_i, rider_j = round.cars[k], round.riders[i], round.riders[j]
    s_i, t_i = rider_i["origin"], rider_i["destination"]
    s_j, t_j = rider_j["origin"], rider_j["destination"]
    due_i, due_j = rider_i["latest_dropoff_s"] + LEEWAY_S, rider_j["latest_dropoff_s"] + LEEWAY_S
    opens_j, closes_j = rider_j["earliest_s"], rider_j["latest_pickup_s"] + LEEWAY_S
    pace, stop_s = 1 / car["speed"], round.boarding_s
    u = mu = dropoffs_s = np.inf
    if rider_j["seats"] > car["seats"]:
        return u, mu, dropoffs_s
    ride_i, ride_j = time_from(lookup, s_i, t_i), time_from(lookup, s_j, t_j)

    link = time_from(lookup, t_i, s_j)  # one after the other
    off_i = pickup_s + stop_s + ride_i * pace
    on_j = max(off_i + stop_s + link * pace, opens_j)
    off_j = on_j + stop_s + ride_j * pace
    if off_i <= due_i and on_j <= closes_j and off_j <= due_j:
        u, mu, dropoffs_s = ride_i + link + ride_j, 2 * ride_i + link + ride_j, off_i + off_j

    fetch = time_from(lookup, s_i, s_j)
    on_j = max(pickup_s + stop_s + fetch * pace, opens_j)
    if on_j > closes_j or rider_i["seats"] + rider_j["seats"] > car["seats"]:
        return u, mu, dropoffs_s

    first, second = time_to(lookup, s_j, t_i), time_from(lookup, t_i, t_j)  # i leaves first
    off_i = on_j + stop_s + first * pace
    off_j = off_i + stop_s + second * pace
    if off_i <= due_i and off_j <= due_j:
        u, mu = min(u, fetch + first + second), min(mu, 2 * (fetch + first) + second)
        dropoffs_s = min(dropoffs_s, off_i + off_j)

    second = time_to(lookup, t_j, t_i)  # j leaves first
    off_j = on_j + stop_s + ride_j * pace
    off_i = off_j + stop_s + second * pace
    if off_i <= due_i and off_j <= due_j:
        u, mu = min(u, fetch + ride_j + second), min(mu, 2 * (fetch + ride_j) + second)
        dropoffs_s = min(dropoffs_s, off_i + off_j)
    return u, mu, dropoffs_s


@inlined
def ordered_pair_cost(
    lookup: Lookup, round: RoundArrays, k: int, i: int, j: int, latency: bool
) -> float:
    """The objective when car k fetches i and then j; infinite if that breaks a rule."""
    drive_s, pickup_s = first_pickup(lookup, round, k, i)
    if pickup_s == np.inf:
        return np.inf
    u, _, dropoffs_s = onward(lookup, round, k, i, j, pickup_s)
    if latency:
        return float(dropoffs_s - round.riders[i]["earliest_s"] - round.riders[j]["earliest_s"])
    return float(drive_s + u / round.cars[k]["speed"])
