"""What it costs an empty car to serve one request or two: the paper's cost, wait, u and μ."""

import numpy as np

from jitney.maps.compiled import inlined
from jitney.maps.lookup import Lookup, time_from, time_to
from jitney.policies.round import LEEWAY_S, RoundArrays


@inlined
def first_pickup(lookup: Lookup, round: RoundArrays, car: int, i: int) -> tuple[float, float]:
    """The drive to request i and the time of its pick-up; infinite if the car cannot make it."""
    drive_s = time_to(lookup, round.node[car], round.origin[i]) / round.speed[car]
    pickup_s = max(round.ready_s[car] + drive_s, round.earliest_pickup_s[i])
    if round.party_size[i] > round.seats[car] or pickup_s > round.latest_pickup_s[i] + LEEWAY_S:
        return np.inf, np.inf
    return drive_s, pickup_s


@inlined
def solo_cost(lookup: Lookup, round: RoundArrays, car: int, i: int, latency: bool) -> float:
    """The objective when the car serves i alone; infinite if that breaks a rule."""
    drive_s, pickup_s = first_pickup(lookup, round, car, i)
    if pickup_s == np.inf:
        return np.inf
    ride_s = time_from(lookup, round.origin[i], round.destination[i]) / round.speed[car]
    dropoff_s = pickup_s + round.boarding_s + ride_s
    if dropoff_s > round.latest_dropoff_s[i] + LEEWAY_S:
        return np.inf
    return float(dropoff_s - round.earliest_pickup_s[i] if latency else drive_s + ride_s)


@inlined
def onward(
    lookup: Lookup, round: RoundArrays, car: int, i: int, j: int, pickup_s: float
) -> tuple[float, float, float]:
    """Over the stop orders that fetch i first, at `pickup_s`, and keep every rule: the least
    u_ij, the least μ_ij and the least sum of drop-off times."""
    s_i, t_i, s_j, t_j = (
        round.origin[i],
        round.destination[i],
        round.origin[j],
        round.destination[j],
    )
    due_i, due_j = round.latest_dropoff_s[i] + LEEWAY_S, round.latest_dropoff_s[j] + LEEWAY_S
    opens_j, closes_j = round.earliest_pickup_s[j], round.latest_pickup_s[j] + LEEWAY_S
    pace, stop_s = 1 / round.speed[car], round.boarding_s
    u = mu = dropoffs_s = np.inf
    if round.party_size[j] > round.seats[car]:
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
    if on_j > closes_j or round.party_size[i] + round.party_size[j] > round.seats[car]:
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
def led_cost(lookup: Lookup, round: RoundArrays, car: int, i: int, j: int, latency: bool) -> float:
    """The objective when the car fetches i and then j; infinite if that breaks a rule."""
    drive_s, pickup_s = first_pickup(lookup, round, car, i)
    if pickup_s == np.inf:
        return np.inf
    u, _, dropoffs_s = onward(lookup, round, car, i, j, pickup_s)
    if latency:
        return float(dropoffs_s - round.earliest_pickup_s[i] - round.earliest_pickup_s[j])
    return float(drive_s + u / round.speed[car])
