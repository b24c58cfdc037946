"""Earliest arrivals by RAPTOR (Delling, Pajor and Werneck, 2015).

Round k rides every pattern that can be boarded somewhere new, and so finds the journeys with k
vehicles. The time of getting off at a node is kept apart from the time of being ready to board
there. So every journey has a ride, and one walk never follows another.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, hot, inlined, searching
from jitney.maps.transit.access import Access
from jitney.maps.transit.network import Network

TOLERANCE_S = 1e-6
"""Leaving at a departure less the walk must catch it, whichever way those sums are rounded."""

RIDE = np.dtype([("pattern", np.int64), ("trip", np.int64), ("previous", np.int64)])
"""A vehicle that was boarded: its place among its pattern's trips, and the ride before or -1."""


class Queries(NamedTuple):
    """Journeys to find, with nodes for stops. Each also seeks every place of `shared`."""

    origins: Access
    leave_s: Floats
    destinations: Access
    shared: Access
    max_rides: int


class Labels(NamedTuple):
    """The working memory of one thread."""

    ready_s: Floats  # by node, like the next five
    ready_round: Ints  # the round that can first use that time
    ready_ride: Ints
    alight_s: Floats
    alight_round: Ints
    alight_ride: Ints
    improved: Ints  # the nodes at which this round alights earlier than before
    board_from: Ints  # by pattern: its first visit that can be boarded in this round, or -1
    rides: Records  # as many as fit; only an itinerary needs them
    ride_count: Ints  # one number

    @classmethod
    def empty(cls, network: Network, rides: int = 0) -> "Labels":
        """With room to record this many rides."""
        nodes = len(network.first_change) - 1
        return cls(
            ready_s=np.empty(nodes),
            ready_round=np.empty(nodes, np.int64),
            ready_ride=np.empty(nodes, np.int64),
            alight_s=np.empty(nodes),
            alight_round=np.empty(nodes, np.int64),
            alight_ride=np.empty(nodes, np.int64),
            improved=np.empty(nodes, np.int64),
            board_from=np.empty(len(network.first_visit) - 1, np.int64),
            rides=np.empty(rides, RIDE),
            ride_count=np.zeros(1, np.int64),
        )


@searching
def find_arrivals(
    network: Network, queries: Queries, labels: Labels, first: int, arrivals_s: Floats
) -> int:
    """Fill a row for each query from `first` on: its destination, and then the shared places.

    Return the last ride of the last query's journey, or -1.
    """
    last_ride = -1
    for row in range(len(arrivals_s)):
        last_ride = _search(network, queries, labels, first + row, arrivals_s[row])
    return last_ride


@hot
def _search(
    network: Network, queries: Queries, labels: Labels, query: int, arrivals_s: Floats
) -> int:
    _start(network, queries, labels, query)
    for place in range(len(arrivals_s)):
        arrivals_s[place] = np.inf
    last_ride, limit_s = -1, np.inf
    for turn in range(queries.max_rides):
        count = 0
        for pattern in range(len(labels.board_from)):
            if labels.board_from[pattern] >= 0:
                count = _ride(network, labels, pattern, turn, limit_s, count)
        if count == 0:
            break
        # Nothing is of use that arrives after every place has been reached.
        arrival_s, ride = _arrival(labels, queries.destinations, query)
        if arrival_s < arrivals_s[0]:
            arrivals_s[0], last_ride = arrival_s, ride
        limit_s = arrival_s if _has_stops(queries.destinations, query) else -np.inf
        for place in range(len(arrivals_s) - 1):
            if _has_stops(queries.shared, place):
                arrivals_s[place + 1] = _arrival(labels, queries.shared, place)[0]
                limit_s = max(limit_s, arrivals_s[place + 1])
        for k in range(count):
            _change(network, labels, labels.improved[k], turn + 1, limit_s)
    return last_ride


@hot
def _start(network: Network, queries: Queries, labels: Labels, query: int) -> None:
    for node in range(len(labels.ready_s)):
        labels.ready_s[node] = labels.alight_s[node] = np.inf
        labels.ready_round[node] = labels.alight_round[node] = -1
    for pattern in range(len(labels.board_from)):
        labels.board_from[pattern] = -1
    labels.ride_count[0] = 0
    origins = queries.origins
    for k in range(origins.first[query], origins.first[query + 1]):
        node, ready_s = origins.stop[k], queries.leave_s[query] + origins.seconds[k]
        if ready_s < labels.ready_s[node]:
            labels.ready_s[node], labels.ready_ride[node] = ready_s, -1
            _queue(network, labels, node, 0)


@inlined
def _queue(network: Network, labels: Labels, node: int, turn: int) -> None:
    """Have that round ride the patterns that can be boarded at the node."""
    if labels.ready_round[node] != turn:
        labels.ready_round[node] = turn
        for k in range(network.first_boarding[node], network.first_boarding[node + 1]):
            visit = network.boarding[k]
            pattern = network.pattern[visit]
            if not 0 <= labels.board_from[pattern] <= visit:
                labels.board_from[pattern] = visit


@hot
def _ride(
    network: Network, labels: Labels, pattern: int, turn: int, limit_s: float, count: int
) -> int:
    """Follow a pattern on the earliest trip caught so far. Return the new count of `improved`."""
    first, end = network.first_visit[pattern], network.first_visit[pattern + 1]
    length, trips = end - first, network.first_trip[pattern + 1] - network.first_trip[pattern]
    trip, ride = trips, -1
    for visit in range(labels.board_from[pattern], end):
        node, column = network.node[visit], network.first_time[pattern] + visit - first
        if ride >= 0 and network.can_alight[visit]:
            arrival_s = network.arrival_s[column + trip * length]
            if arrival_s < labels.alight_s[node] and arrival_s < limit_s:
                labels.alight_s[node], labels.alight_ride[node] = arrival_s, ride
                if labels.alight_round[node] != turn:
                    labels.alight_round[node], labels.improved[count] = turn, node
                    count += 1
        if labels.ready_round[node] != turn or trip == 0 or not network.can_board[visit]:
            continue
        ready_s = labels.ready_s[node] - TOLERANCE_S
        if network.departure_s[column + (trip - 1) * length] >= ready_s:
            low, trip = 0, trip - 1
            while low < trip:
                middle = (low + trip) // 2
                if network.departure_s[column + middle * length] >= ready_s:
                    trip = middle
                else:
                    low = middle + 1
            ride = _record(labels, pattern, trip, labels.ready_ride[node])
    labels.board_from[pattern] = -1
    return count


@inlined
def _record(labels: Labels, pattern: int, trip: int, previous: int) -> int:
    ride: int = labels.ride_count[0]
    labels.ride_count[0] += 1
    if ride < len(labels.rides):
        record = labels.rides[ride]
        record["pattern"], record["trip"], record["previous"] = pattern, trip, previous
    return ride


@inlined
def _change(network: Network, labels: Labels, node: int, turn: int, limit_s: float) -> None:
    alight_s = labels.alight_s[node]
    for k in range(network.first_change[node], network.first_change[node + 1]):
        other, ready_s = network.change_to[k], alight_s + network.change_s[k]
        if ready_s >= limit_s:
            break
        if ready_s < labels.ready_s[other]:
            labels.ready_s[other], labels.ready_ride[other] = ready_s, labels.alight_ride[node]
            _queue(network, labels, other, turn)


@inlined
def _has_stops(places: Access, place: int) -> bool:
    return bool(places.first[place] < places.first[place + 1])


@inlined
def _arrival(labels: Labels, places: Access, place: int) -> tuple[float, int]:
    """The earliest arrival so far at a place, and the ride that gives it."""
    best_s, ride = np.inf, -1
    for k in range(places.first[place], places.first[place + 1]):
        arrival_s = labels.alight_s[places.stop[k]] + places.seconds[k]
        if arrival_s < best_s:
            best_s, ride = arrival_s, labels.alight_ride[places.stop[k]]
    return best_s, ride
