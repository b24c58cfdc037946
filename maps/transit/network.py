"""A timetable arranged for the search, forwards or backwards in time.

The search knows *nodes*. A stop is one node, and has a further one for each route or trip that has
transfer rules of its own there. Trips that visit the same nodes and never overtake each other
form a *pattern*.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen
from jitney.maps.transit.access import gather, offsets
from jitney.maps.transit.stop_times import StopTimes


class Network(NamedTuple):
    """Each `first_` array holds the offsets at which a pattern's or a node's entries start."""

    first_visit: Ints  # by pattern; a visit is one of a pattern's stops
    node: Ints  # by visit, like the next three
    pattern: Ints
    can_board: Bools
    can_alight: Bools
    first_trip: Ints  # by pattern
    trip: Ints  # rows of the timetable, earliest first
    first_time: Ints  # by pattern; its times are stored trip by trip
    arrival_s: Floats
    departure_s: Floats
    first_boarding: Ints  # by node
    boarding: Ints  # the visits at which one can board there
    first_change: Ints  # by node; its changes are stored quickest first
    change_to: Ints
    change_s: Floats
    change_walk_s: Floats


def build_network(times: StopTimes, changes: pd.DataFrame, node_count: int) -> Network:
    """From stop times whose stops are nodes, and changes as `possible_changes` gives them."""
    patterns = _patterns(times)
    trip = np.concatenate([np.empty(0, np.int64), *patterns])
    first_trip = offsets([len(trips) for trips in patterns])
    first_visit, visits = gather(times.first, trip[first_trip[:-1]])
    first_row, rows = gather(times.first, trip)
    node, boarding = times.stop[visits], np.flatnonzero(times.can_board[visits])
    changes = changes.sort_values(["from_node", "seconds", "to_node"])
    network = Network(
        first_visit=first_visit,
        node=node,
        pattern=np.repeat(np.arange(len(patterns)), np.diff(first_visit)),
        can_board=times.can_board[visits],
        can_alight=times.can_alight[visits],
        first_trip=first_trip,
        trip=trip,
        first_time=first_row[first_trip],
        arrival_s=times.arrival_s[rows],
        departure_s=times.departure_s[rows],
        first_boarding=offsets(np.bincount(node[boarding], minlength=node_count)),
        boarding=boarding[np.argsort(node[boarding], kind="stable")],
        first_change=offsets(np.bincount(changes["from_node"], minlength=node_count)),
        change_to=changes["to_node"].to_numpy(np.int64),
        change_s=changes["seconds"].to_numpy(np.float64),
        change_walk_s=changes["walk_s"].to_numpy(np.float64),
    )
    return Network(*(frozen(array, None) for array in network))


def build_reversed(times: StopTimes, changes: pd.DataFrame, node_count: int) -> Network:
    """The network with time negated, in which an earliest arrival is a latest departure."""
    backwards = StopTimes(
        first=times.first[-1] - times.first[::-1],
        stop=times.stop[::-1],
        arrival_s=-times.departure_s[::-1],
        departure_s=-times.arrival_s[::-1],
        can_board=times.can_alight[::-1],
        can_alight=times.can_board[::-1],
    )
    swapped = changes.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    return build_network(backwards, swapped, node_count)


def _patterns(times: StopTimes) -> list[Ints]:
    """The trips of each pattern, earliest first."""
    visits = times.stop * 4 + times.can_board * 2 + times.can_alight
    first = times.first.tolist()
    alike: dict[bytes, list[int]] = {}
    for trip in np.argsort(times.departure_s[times.first[:-1]], kind="stable").tolist():
        alike.setdefault(visits[first[trip] : first[trip + 1]].tobytes(), []).append(trip)
    return [
        part for trips in alike.values() for part in _without_overtaking(times, np.array(trips))
    ]


def _without_overtaking(times: StopTimes, trips: Ints) -> list[Ints]:
    rows = gather(times.first, trips)[1].reshape(len(trips), -1)
    clock_s = np.hstack([times.arrival_s[rows], times.departure_s[rows]])
    if (clock_s[1:] >= clock_s[:-1]).all():
        return [trips]
    parts: list[list[int]] = []
    for row in range(len(trips)):
        behind = next((part for part in parts if (clock_s[row] >= clock_s[part[-1]]).all()), None)
        if behind is None:
            parts.append([row])
        else:
            behind.append(row)
    return [trips[part] for part in parts]
