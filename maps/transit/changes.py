"""The changes that a rider can make between transit vehicles, and the time that each takes."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Ints
from jitney.maps.transit.timetable import Timetable

_ENDS = ("from", "to")
_PAIR = ["from_stop", "to_stop"]


def split_stops(timetable: Timetable) -> tuple[pd.DataFrame, Ints]:
    """The search's nodes in the order of their stops, and the node of each stop time.

    A node has a `stop`, and a `route_id` and `trip_id` that are empty unless a transfer rule
    singles that route or trip out at the stop.
    """
    times, rules = timetable.stop_times, _binding_rules(timetable)
    plain = pd.DataFrame({"stop": np.arange(len(timetable.stops)), "route_id": "", "trip_id": ""})
    columns = list(plain.columns)
    named = pd.concat(
        rules[[f"{end}_{column}" for column in columns]].set_axis(columns, axis=1) for end in _ENDS
    )
    named = named[(named["route_id"] != "") | (named["trip_id"] != "")]
    if named.empty:
        return plain, times.stop
    rows = np.flatnonzero(np.isin(times.stop, named["stop"]))
    trips = timetable.trips.iloc[np.searchsorted(times.first, rows, "right") - 1]
    visits = pd.DataFrame(
        {
            "stop": times.stop[rows],
            "route_id": timetable.routes["route_id"].to_numpy()[trips["route"].to_numpy()],
            "trip_id": trips["trip_id"].to_numpy(),
        }
    )
    by_route, by_trip = (
        pd.MultiIndex.from_frame(visits[pair]).isin(pd.MultiIndex.from_frame(named[pair]))
        for pair in (["stop", "route_id"], ["stop", "trip_id"])
    )
    visits.loc[~by_trip, "trip_id"] = ""
    visits.loc[~by_trip & ~by_route, "route_id"] = ""
    both = pd.concat([plain, visits], ignore_index=True)
    number = np.asarray(both.groupby(columns).ngroup(), np.int64)
    node = number[times.stop]
    node[rows] = number[len(plain) :]
    return both.iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True), node


def _binding_rules(timetable: Timetable) -> pd.DataFrame:
    """The rules between those pairs of stops at which some rule forbids or slows a change."""
    rules = timetable.transfers
    return rules[rules.groupby(_PAIR)["seconds"].transform("max") > 0]


def possible_changes(
    timetable: Timetable, nodes: pd.DataFrame, walks: pd.DataFrame, least_s: float
) -> pd.DataFrame:
    """Each change's `from_node`, `to_node`, `walk_s` and `seconds` in all.

    `walks` has the `from_stop`, `to_stop` and `walk_s` of the stops within a walk of each other.
    """
    changes = walks
    for end in _ENDS:
        changes = changes.merge(nodes.reset_index(names="node").add_prefix(f"{end}_"))
    rules = _binding_rules(timetable).reset_index(names="rank")
    matched = changes.reset_index(names="change").merge(rules, on=_PAIR, suffixes=("", "_rule"))
    for column in (f"{end}_{kind}_id" for end in _ENDS for kind in ("route", "trip")):
        stated = matched[f"{column}_rule"]
        matched = matched[(stated == "") | (stated == matched[column])]
    matched = matched.sort_values("rank").drop_duplicates("change", keep="last")
    stated_s = np.zeros(len(changes))
    stated_s[matched["change"].to_numpy()] = matched["seconds"]
    seconds = np.maximum(np.maximum(changes["walk_s"].to_numpy(), least_s), stated_s)
    return changes[["from_node", "to_node", "walk_s"]].assign(seconds=seconds)[seconds < np.inf]
