"""The `journeys` table: every walk, ride and transit leg of every traveller."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.transit.access import Access, distance_m, walk_s
from jitney.sim.journeys.options import NO_HUB
from jitney.sim.journeys.travellers import Travellers

_TEXT = ("mode", "trip_id", "from_stop", "to_stop", "route", "from_name", "to_name")
_TYPES = {"request": np.int64, "start_s": float, "end_s": float, "ride": "Int64", "car": "Int64"}
_COLUMNS = ["request", "mode", "start_s", "end_s", *_TEXT[1:], "ride", "car"]


class TransitParts(NamedTuple):
    """The part of each traveller's journey that lies between their rides, if any."""

    entry: Ints  # NO_HUB for the origin
    exit: Ints  # and for the destination
    start_s: Floats  # from when the journey is looked for; NaN without one
    walks_from_s: Floats
    is_late: Bools
    walk_s: Floats  # all the way, for those who have no ride and may walk it; otherwise infinite


def transit_legs(travellers: Travellers, parts: TransitParts) -> tuple[pd.DataFrame, Floats, Bools]:
    """The transit legs and the walks around them; when each traveller is done with them, which is
    infinite without a journey; and who walks all the way instead."""
    network, rows = travellers.network, np.flatnonzero(~np.isnan(parts.start_s))
    hubs, timetable = network.hubs, network.timetable
    origins, destinations = (
        _joined(walks, hubs.access).take(np.where(own == NO_HUB, rows, len(travellers) + own))
        for walks, own in zip(travellers.walks, (parts.entry[rows], parts.exit[rows]), strict=True)
    )
    legs = network.router.itineraries(origins, parts.start_s[rows], destinations)
    who = rows[legs["query"]]
    is_first, is_last = np.diff(who, prepend=-1) != 0, np.diff(who, append=-1) != 0
    # At a hub, the router's time is that of the whole change.
    for at, hub, stop, walk in (
        (is_first, parts.entry[who], "from_stop", "walk_before_s"),
        (is_last, parts.exit[who], "to_stop", "walk_after_s"),
    ):
        at_hub = at & (hub != NO_HUB)
        legs[walk][at_hub] = _hub_walks_s(travellers, hub[at_hub], legs[stop][at_hub])
    end_s = np.full(len(travellers), np.inf)
    end_s[who[is_last]] = (legs["end_s"] + legs["walk_after_s"])[is_last]
    end_s[end_s - parts.start_s > network.spec.max_journey_s] = np.inf
    walk_from_s = np.where(is_first, parts.walks_from_s[who], np.roll(legs["end_s"], 1))
    stops, trips = timetable.stops, timetable.trips.iloc[legs["trip"]]
    on_board = {
        "request": who, "mode": "transit", "start_s": legs["start_s"], "end_s": legs["end_s"],
        "trip_id": trips["trip_id"].to_numpy(),
        "route": timetable.routes["name"].to_numpy()[trips["route"]],
        **{f"{x}_stop": stops["stop_id"].to_numpy()[legs[f"{x}_stop"]] for x in ("from", "to")},
        **{f"{x}_name": stops["name"].to_numpy()[legs[f"{x}_stop"]] for x in ("from", "to")},
    }  # fmt: skip
    table = _stacked(
        _walks(who, walk_from_s, legs["walk_before_s"]),
        pd.DataFrame(on_board),
        _walks(who[is_last], legs["end_s"][is_last], legs["walk_after_s"][is_last]),
    )
    on_foot_s = parts.start_s + parts.walk_s
    walks = np.isfinite(on_foot_s) & (on_foot_s <= end_s)
    whole = {"request": np.flatnonzero(walks), "mode": "walk", "start_s": parts.start_s[walks]}
    table = _stacked(
        table[(np.isfinite(end_s) & ~walks)[table["request"]]],
        pd.DataFrame(whole | {"end_s": on_foot_s[walks]}),
    )
    return table, np.where(walks, on_foot_s, end_s), walks


def journeys_table(transit: pd.DataFrame, rides: pd.DataFrame) -> pd.DataFrame:
    """Those legs with the rides that were made, and their walks to and from the service's stops."""
    made = rides[rides["status"] == "served"]
    who = made["request"].to_numpy()
    told_s = np.maximum(
        made.get("agreed_s", made["requested_s"]).fillna(made["requested_s"]), made["assigned_s"]
    )
    in_car = {
        "start_s": made["pickup_s"],
        "end_s": made["dropoff_s"],
        "ride": made["id"],
        "car": made["car"],
    }
    return _stacked(
        _walks(who, np.asarray(told_s), made["walk_to_s"].to_numpy()),
        pd.DataFrame({"request": made["request"], "mode": "car", **in_car}),
        _walks(who, made["dropoff_s"].to_numpy(), made["walk_from_s"].to_numpy()),
        transit,
    )


def with_taxi_legs(journeys: pd.DataFrame, requests: pd.DataFrame) -> pd.DataFrame:
    """Add a leg for each of these requests, which went by taxi."""
    times = {"start_s": requests["pickup_s"], "end_s": requests["dropoff_s"]}
    return _stacked(journeys, pd.DataFrame({"request": requests["id"], "mode": "car", **times}))


def _hub_walks_s(travellers: Travellers, hubs: Ints, stops: Ints) -> Floats:
    network, roads = travellers.network, travellers.setting.roads
    nodes, points = network.hubs.node[hubs], network.timetable.stops[["lon", "lat"]].to_numpy()
    metres = distance_m(roads.lon[nodes], roads.lat[nodes], *points[stops].T)
    return walk_s(metres, network.spec.walk_kph)


def _walks(requests: Ints, start_s: Floats, walk_s: Floats) -> pd.DataFrame:
    walks = {"request": requests, "mode": "walk", "start_s": start_s, "end_s": start_s + walk_s}
    return pd.DataFrame(walks)[walk_s > 0]


def _stacked(*parts: pd.DataFrame) -> pd.DataFrame:
    types: dict[str, Any] = _TYPES | dict.fromkeys(_TEXT, "string")
    table = pd.concat([part.reindex(columns=_COLUMNS).astype(types) for part in parts])
    order = np.lexsort((table["end_s"].round(6), table["start_s"].round(6), table["request"]))
    return table.iloc[order].reset_index(drop=True)


def _joined(places: Access, more: Access) -> Access:
    first = np.append(places.first, more.first[1:] + places.first[-1])
    return Access(first, np.append(places.stop, more.stop), np.append(places.seconds, more.seconds))
