"""The ways in which a traveller could go with a car, in the order in which they will be tried."""

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records
from jitney.maps.transit.access import Access
from jitney.sim.journeys.profile import Profile
from jitney.sim.journeys.travellers import Travellers

NO_HUB = -1
OPTION = np.dtype(
    [
        ("traveller", np.int64),
        ("entry", np.int64),  # the hub to which a car brings the traveller
        ("exit", np.int64),  # the hub from which one fetches them; with neither, all the way
        ("leave_s", np.float64),  # when they must be at the entry, or else set off on foot
        ("alight_s", np.float64),  # when they are ready at the exit, or else reach the destination
        ("arrival_s", np.float64),  # if no car keeps them waiting
        ("drive_s", np.float64),
    ]
)
_USUAL_WAIT_S = 300


def usual_wait_s(travellers: Travellers) -> float:
    """The wait for a car that is assumed when ways to travel are compared."""
    return min(travellers.cars.wait_s / 2, _USUAL_WAIT_S)


def all_the_way(travellers: Travellers, start_s: Floats) -> Records:
    """One car from door to door."""
    rows = np.flatnonzero(np.isfinite(travellers.direct_s))
    drive_s = travellers.direct_s[rows]
    arrival_s = start_s[rows] + travellers.ride_s(start_s[rows], drive_s)
    return _options(rows, NO_HUB, NO_HUB, start_s[rows], arrival_s, arrival_s, drive_s)


def through_hubs(travellers: Travellers, start_s: Floats, before_s: Floats) -> Records:
    """The options with transit that arrive before `before_s`, and need less driving than a car
    all the way."""
    return np.concatenate(
        [_car_first(travellers, start_s, before_s), _transit_first(travellers, start_s, before_s)]
    )


def _car_first(travellers: Travellers, start_s: Floats, before_s: Floats) -> Records:
    spec, hubs = travellers.network.spec, travellers.network.hubs
    drives_s = _shorter(travellers.to_hub_s, travellers.direct_s[:, None])
    ready_s = start_s[:, None] + travellers.ride_s(start_s[:, None], drives_s)
    earliest_s, parts = np.full(ready_s.shape, np.inf), [np.empty(0, OPTION)]
    if not len(hubs.node):
        return parts[0]
    for hub in range(len(hubs.node)):
        if not len(rows := np.flatnonzero(ready_s[:, hub] < before_s)):
            continue
        destinations = travellers.walks[1].take(rows)
        period_s = ready_s[rows, hub].min(), before_s[rows].max()
        profile = Profile(
            travellers.network.router, hubs.access.take([hub]), period_s, destinations, hubs.access
        )
        first = profile.first_from(ready_s[rows, hub])
        on_foot_s = profile.arrivals_s(first, destinations)
        exits, by_car_s = _best_exits(travellers, rows, hub, profile.at_hubs_s[first])
        # A second ride must be worth its wait.
        by_car_s[by_car_s + usual_wait_s(travellers) >= on_foot_s] = np.inf
        best_s = np.minimum(on_foot_s, by_car_s)
        earliest_s[rows, hub] = np.where(best_s < before_s[rows], best_s, np.inf)
        # A later hub may become the nearest, which leaves this one a place fewer but never more.
        may_be_tried = _are_tried(earliest_s[rows], drives_s[rows], spec.hubs_tried)[:, hub]
        for arrival_s, own_exits in ((on_foot_s, np.full(len(rows), NO_HUB)), (by_car_s, exits)):
            own = may_be_tried & (arrival_s < before_s[rows])
            ends = (
                destinations.take(own) if own_exits is not exits else hubs.access.take(exits[own])
            )
            found = _options(rows[own], hub, own_exits[own], ready_s[rows[own], hub], 0, 0, 0)
            parts += _departures(travellers, profile, found, ends)
    options = np.concatenate(parts)
    is_tried = _are_tried(earliest_s, drives_s, spec.hubs_tried)
    is_kept = is_tried[options["traveller"], options["entry"]]
    return np.asarray(options[is_kept & (options["arrival_s"] < before_s[options["traveller"]])])


def _best_exits(
    travellers: Travellers, rows: Ints, entry: int, at_hubs_s: Floats
) -> tuple[Ints, Floats]:
    """The hub from which a second ride arrives first, and when."""
    left_s = travellers.direct_s[rows] - travellers.to_hub_s[rows, entry]
    drives_s = _shorter(travellers.from_hub_s[rows], left_s[:, None])
    drives_s[:, entry] = np.inf
    arrivals_s = at_hubs_s + travellers.ride_s(at_hubs_s, drives_s)
    if travellers.network.spec.hubs_tried == 1:
        exits = np.where(np.isfinite(arrivals_s), drives_s, np.inf).argmin(1)
    else:
        exits = arrivals_s.argmin(1)
    return exits, arrivals_s[np.arange(len(rows)), exits]


def _departures(
    travellers: Travellers, profile: Profile, ready: Records, ends: Access
) -> list[Records]:
    """Departures from the first that a car could make, to the first that allows the longest wait.

    `ready` has the earliest time at the hub as `leave_s`.
    """
    count, rows = travellers.network.spec.departures_tried, ready["traveller"]
    onward_s = np.where(ready["exit"] == NO_HUB, 0, travellers.from_hub_s[rows, ready["exit"]])
    taken, parts = np.full(len(ready), -1), []
    for share in np.linspace(0, 1, count) if count > 1 else [1]:
        first = profile.first_from(ready["leave_s"] + share * travellers.cars.wait_s)
        taken, alight_s = profile.last_as_early(np.maximum(first, taken + 1), ends)
        ride_s = np.where(ready["exit"] == NO_HUB, 0, travellers.ride_s(alight_s, onward_s))
        drive_s = travellers.to_hub_s[rows, ready["entry"]] + onward_s
        times_s = profile.leave_s[taken], alight_s, alight_s + ride_s
        parts.append(_options(rows, ready["entry"], ready["exit"], *times_s, drive_s))
    return parts


def _transit_first(travellers: Travellers, start_s: Floats, before_s: Floats) -> Records:
    spec, router, hubs = travellers.network.spec, travellers.network.router, travellers.network.hubs
    drives_s = _shorter(travellers.from_hub_s, travellers.direct_s[:, None])
    rows = np.flatnonzero(np.isfinite(drives_s).any(1) & (start_s < before_s))
    leave_s, parts = start_s[rows], [np.empty(0, OPTION)]
    for _ in range(spec.departures_tried if len(rows) else 0):
        origins = travellers.walks[0].take(rows)
        nowhere = Access(np.zeros(len(rows) + 1, np.int64), rows[:0], leave_s[:0])
        alight_s = router.earliest_arrivals(origins, leave_s, nowhere, hubs.access)[1]
        arrival_s = alight_s + travellers.ride_s(alight_s, drives_s[rows])
        arrival_s[arrival_s >= before_s[rows, None]] = np.inf
        at, exits = np.nonzero(_are_tried(arrival_s, drives_s[rows], spec.hubs_tried))
        times_s = leave_s[at], alight_s[at, exits], arrival_s[at, exits]
        parts.append(_options(rows[at], NO_HUB, exits, *times_s, drives_s[rows[at], exits]))
        at = np.flatnonzero(np.isfinite(arrival_s).any(1))
        best = arrival_s[at].argmin(1)
        last_s, _ = router.latest_departures(
            hubs.access.take(best), alight_s[at, best], origins.take(at)
        )
        rows, leave_s = rows[at], np.maximum(last_s + 1, leave_s[at] + usual_wait_s(travellers))
    options = np.concatenate(parts)
    distinct = options[["traveller", "exit", "alight_s"]]
    return options[np.sort(np.unique(distinct, return_index=True)[1])]


def _are_tried(arrival_s: Floats, drive_s: Floats, count: int) -> Bools:
    """[traveller, hub]: the nearest hub that is of use, and those that arrive first."""
    is_useful = np.isfinite(arrival_s)
    nearest = np.where(is_useful, drive_s, np.inf).argmin(1)
    order_s = arrival_s.copy()
    order_s[np.arange(len(nearest)), nearest] = -np.inf
    return np.asarray(is_useful & (np.lexsort((drive_s, order_s)).argsort(1) < count))


def _shorter(drives_s: Floats, than_s: Floats) -> Floats:
    return np.where(drives_s < than_s, drives_s, np.inf)


def _options(travellers: Ints, *columns: ArrayLike) -> Records:
    options = np.empty(len(travellers), OPTION)
    for name, values in zip(OPTION.names or (), (travellers, *columns), strict=True):
        options[name] = values
    return options
