"""What each driver does, and when, from the records of a run."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Ints
from jitney.sim.records.local_clock import DAY_S, wall_s
from jitney.sim.records.result import Result
from jitney.sim.world.building import World

_ACTIONS = ("dropoff", "shift_end", "shift_start", "break", "queue", "charge", "pickup")
"""The order in which events at the same time are listed."""
_COUNTS = ["request", "source_row", "party_size", "wheelchairs"]
_COLUMNS = [
    "car", "day", "set_off", "time", "until", "action", "node", "lon", "lat", *_COUNTS, "on_board",
    "kwh", "time_s", "place",
]  # fmt: skip
_ROUNDING_S = 1e-4


def timetable(result: Result, world: World) -> pd.DataFrame:
    """A row for each stop and duty of the cars that have riders, by car and time."""
    table = _events(result, world)
    order = table["action"].map(_ACTIONS.index) + len(_ACTIONS) * table.pop("is_instant").eq(True)
    table = table.assign(order=order, moment=table["time_s"].round(4))
    table = table.sort_values(["car", "moment", "order"], kind="stable", ignore_index=True)
    signs = table["action"].map({"pickup": 1, "dropoff": -1})
    at = pd.Index(world.roads.ids).get_indexer(pd.Index(table["node"]))
    table = table.assign(
        day=(wall_s(result.inputs, table["time_s"]).round() // DAY_S + 1).astype(np.int64),
        set_off=times_of_day(result, _setting_off_s(table, result.legs)),
        time=times_of_day(result, table["time_s"]),
        until=times_of_day(result, table["until_s"]),
        lon=world.roads.lon[at].round(6),
        lat=world.roads.lat[at].round(6),
        place=_places(table, at, world),
        on_board=(signs * table["party_size"]).fillna(0).cumsum().astype(np.int64),
    )
    return table[_COLUMNS].astype(dict.fromkeys(_COUNTS, "Int64") | {"action": "string"})


def times_of_day(result: Result, times_s: "pd.Series[float]") -> "pd.Series[str]":
    """On the local clock, to the second."""
    known = times_s.dropna()
    seconds = (wall_s(result.inputs, known).round() % DAY_S).astype(np.int64).tolist()
    texts = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    return pd.Series(texts, known.index, "string").reindex(times_s.index)


def _events(result: Result, world: World) -> pd.DataFrame:
    riders = result.requests[result.requests["status"] == "served"]
    riders = riders.assign(request=riders["id"])
    stops = [
        riders[["car", *_COUNTS]].assign(
            action=action,
            node=riders[f"{action}_node"],
            time_s=riders[f"{action}_s"],
            is_instant=(riders["travel_time_s"] < _ROUNDING_S) & (action == "dropoff"),
        )
        for action in ("pickup", "dropoff")
    ]
    duties = result.duties[result.duties["car"].isin(riders["car"])]
    is_shift = duties["kind"] == "shift"
    begun = duties[["car", "node"]].assign(
        action=duties["kind"].mask(is_shift, "shift_start"),
        time_s=duties["start_s"],
        until_s=duties["end_s"],
        kwh=duties["kwh"].where(duties["kind"] == "charge").round(3),
    )
    returns = duties[is_shift & duties["car"].isin(world.shifts["car"][world.shifts["returns"]])]
    ended = returns[["car", "node"]].assign(action="shift_end", time_s=returns["end_s"])
    events = pd.concat([*stops, begun, ended], ignore_index=True)
    return events.astype({"car": np.int64, "action": object})


def _places(table: pd.DataFrame, nodes: Ints, world: World) -> "pd.Series[str]":
    """Each place by the name that the stops or the trips give it, or else by its junction."""
    stops = world.limits.walks.names if world.limits.walks else {}
    places = pd.Series([stops.get(node, "") for node in nodes.tolist()], table.index, "string")
    for action, end in (("pickup", "origin"), ("dropoff", "destination")):
        if f"{end}_name" in world.requests:
            rows = table.index[table["action"] == action]
            asked = world.requests.iloc[table["request"][rows].to_numpy(np.int64)].set_axis(rows)
            at_door = asked[f"{end}_name"][asked[end] == nodes[rows]].dropna()
            places.update(at_door[at_door != ""])
    cars = world.cars.iloc[table["car"]]
    is_at_depot = table["action"].isin(("shift_start", "shift_end", "break"))
    is_at_depot &= cars["has_depot"].to_numpy() & (cars["start"].to_numpy() == nodes)
    kinds = np.select(
        [is_at_depot, table["action"].isin(("queue", "charge"))],
        ["Depot at junction ", "Charger at junction "],
        "Junction ",
    )
    return places.mask(places == "", kinds + table["node"].astype("string"))


def _setting_off_s(table: pd.DataFrame, legs: pd.DataFrame) -> "pd.Series[float]":
    """When the car leaves for each event, unless it is there already."""
    since_s = table.groupby("car")["time_s"].shift().fillna(0.0) - _ROUNDING_S
    waits = table[["car"]].assign(since_s=since_s, row=table.index).sort_values("since_s")
    starts = legs[["car", "start_s"]].sort_values("start_s")
    found = pd.merge_asof(
        waits, starts, left_on="since_s", right_on="start_s", by="car", direction="forward"
    )
    start_s = found.set_index("row")["start_s"].sort_index()
    return start_s.where(start_s < table["time_s"] - _ROUNDING_S)
