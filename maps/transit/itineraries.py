"""The legs of a journey.

The search settles which vehicles to take, but it leaves each one at the first chance, even where
staying on would spare a walk. So the stops are chosen afterwards, for the least walking in all.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined, searching
from jitney.maps.transit.network import Network
from jitney.maps.transit.raptor import TOLERANCE_S, Labels, Queries, find_arrivals

LEG = np.dtype(
    [(name, np.int64) for name in ("query", "trip", "from_stop", "to_stop")]
    + [(name, np.float64) for name in ("start_s", "end_s", "walk_before_s", "walk_after_s")]
)
# For one stop of one ride: the least walking in all with which one can board there, the last of
# those walks and the position at which it left the ride before; and where best to have boarded.
_CHOICE = np.dtype(
    [("walked_s", np.float64), ("walk_s", np.float64), ("left", np.int64), ("boarded", np.int64)]
)


class _Journey(NamedTuple):
    query: int
    arrival_s: float
    rides: Records
    choices: Records  # [ride, position in its pattern]


def find_legs(network: Network, queries: Queries, start: int, end: int) -> Records:
    """The legs of the queries in `range(start, end)`, with nodes for stops."""
    labels, arrivals_s = Labels.empty(network, rides=16), np.empty((1, 1))
    longest = int(np.diff(network.first_visit).max(initial=0))
    legs, count = np.zeros(end - start, LEG), 0
    for query in range(start, end):
        ride = find_arrivals(network, queries, labels, query, arrivals_s)
        if labels.ride_count[0] > len(labels.rides):
            labels = Labels.empty(network, rides=2 * labels.ride_count[0])
            ride = find_arrivals(network, queries, labels, query, arrivals_s)
        taken: list[int] = []
        while ride >= 0:
            taken.insert(0, ride)
            ride = labels.rides["previous"][ride]
        if not taken:
            continue
        if count + len(taken) > len(legs):
            legs = np.append(legs, np.zeros(count + len(taken), LEG))
        choices = np.empty((len(taken), longest), _CHOICE)
        journey = _Journey(query, float(arrivals_s[0, 0]), labels.rides[taken], choices)
        choose_stops(network, queries, journey, legs[count:])
        count += len(taken)
    return legs[:count]


@searching
def choose_stops(network: Network, queries: Queries, journey: _Journey, legs: Records) -> None:
    """Fill a leg for each ride, so as to arrive as early with the least walking."""
    origins, query = queries.origins, journey.query
    for ride in range(len(journey.rides)):
        for position in range(journey.choices.shape[1]):
            journey.choices[ride, position]["walked_s"] = np.inf
    for k in range(origins.first[query], origins.first[query + 1]):
        walk_s = origins.seconds[k]
        step = (origins.stop[k], queries.leave_s[query] + walk_s, walk_s, walk_s, -1)
        _board(network, journey, 0, step)
    for ride in range(len(journey.rides)):
        _follow(network, journey, ride)
    position, walk_s = _last_stop(network, queries, journey)
    legs[len(journey.rides) - 1]["walk_after_s"] = walk_s
    for ride in range(len(journey.rides) - 1, -1, -1):
        first, _, times = _layout(network, journey, ride)
        boarded = journey.choices[ride, position]["boarded"]
        leg, taken, choice = legs[ride], journey.rides[ride], journey.choices[ride, boarded]
        leg["query"], leg["walk_before_s"] = query, choice["walk_s"]
        leg["trip"] = network.trip[network.first_trip[taken["pattern"]] + taken["trip"]]
        leg["from_stop"] = network.node[first + boarded]
        leg["to_stop"] = network.node[first + position]
        leg["start_s"] = network.departure_s[times + boarded]
        leg["end_s"] = network.arrival_s[times + position]
        position = choice["left"]


@inlined
def _layout(network: Network, journey: _Journey, ride: int) -> tuple[int, int, int]:
    """A ride's first visit, its number of visits, and where its times start."""
    pattern = journey.rides[ride]["pattern"]
    first = network.first_visit[pattern]
    length = network.first_visit[pattern + 1] - first
    return first, length, network.first_time[pattern] + journey.rides[ride]["trip"] * length


@hot
def _board(
    network: Network, journey: _Journey, ride: int, step: tuple[int, float, float, float, int]
) -> None:
    """Note a way to reach a node, if the ride can be caught there with less walking than before."""
    node, ready_s, walked_s, walk_s, left = step
    first, length, times = _layout(network, journey, ride)
    for k in range(network.first_boarding[node], network.first_boarding[node + 1]):
        position = network.boarding[k] - first
        if 0 <= position < length:
            choice = journey.choices[ride, position]
            is_caught = network.departure_s[times + position] >= ready_s - TOLERANCE_S
            if is_caught and walked_s < choice["walked_s"]:
                choice["walked_s"], choice["walk_s"], choice["left"] = walked_s, walk_s, left


@hot
def _follow(network: Network, journey: _Journey, ride: int) -> None:
    """Find where best to have boarded for each stop, and try every change to the next ride."""
    first, length, times = _layout(network, journey, ride)
    boarded, walked_s = -1, np.inf
    for position in range(length):
        choice, node = journey.choices[ride, position], network.node[first + position]
        choice["boarded"] = boarded if network.can_alight[first + position] else -1
        if choice["boarded"] >= 0 and ride + 1 < len(journey.rides):
            for k in range(network.first_change[node], network.first_change[node + 1]):
                ready_s = network.arrival_s[times + position] + network.change_s[k]
                walk_s = network.change_walk_s[k]
                step = (network.change_to[k], ready_s, walked_s + walk_s, walk_s, position)
                _board(network, journey, ride + 1, step)
        if choice["walked_s"] < walked_s:
            boarded, walked_s = position, choice["walked_s"]


@hot
def _last_stop(network: Network, queries: Queries, journey: _Journey) -> tuple[int, float]:
    """The position at which to leave the last ride, and the walk from there."""
    ride, places = len(journey.rides) - 1, queries.destinations
    first, length, times = _layout(network, journey, ride)
    best, best_walk_s, least_s = -1, 0.0, np.inf
    for position in range(length):
        boarded = journey.choices[ride, position]["boarded"]
        for k in range(places.first[journey.query], places.first[journey.query + 1]):
            if boarded >= 0 and places.stop[k] == network.node[first + position]:
                walk_s = places.seconds[k]
                walked_s = journey.choices[ride, boarded]["walked_s"] + walk_s
                is_as_early = network.arrival_s[times + position] + walk_s <= journey.arrival_s
                if is_as_early and walked_s < least_s:
                    best, best_walk_s, least_s = position, walk_s, walked_s
    return best, best_walk_s
