"""The stops at which cars meet transit."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints, frozen
from jitney.maps.network.roads import Roads
from jitney.maps.transit.access import Access, distance_m, walk_s
from jitney.maps.transit.timetable import Timetable
from jitney.sim.scenario.transit import TransitSpec

_FARTHEST_M = 500  # from a stated hub to its junction, unless riders may walk further
_BESIDE_M = 200  # a chosen hub takes in the stops this near, such as those across the street
_ROAD_M = 300
_APART_M, _SAME_ROUTE_APART_M = 500, 1500
_MOST_HUBS = 24


class Hubs(NamedTuple):
    """One entry for each hub. The seconds of `access` are those that a change takes."""

    names: list[str]
    node: Ints
    access: Access


class HubSites(NamedTuple):
    """For each junction."""

    allowed: Bools  # some operator would serve a hub there
    preferred: Bools  # it is beside a stop of a flexible route


def stated_hubs(spec: TransitSpec, timetable: Timetable, roads: Roads, warnings: list[str]) -> Hubs:
    """Those of `transit.hubs`, each at the junction nearest to it."""
    found, stops = [], timetable.stops
    for stop_id in dict.fromkeys(spec.hubs):
        rows = timetable.platforms(stop_id, "transit.hubs")
        (node,), (metres,) = roads.snap(
            *stops[["lon", "lat"]].iloc[rows].mean().to_numpy()[:, None]
        )
        if metres > max(_FARTHEST_M, spec.max_walk_m):
            raise InputError(
                f"transit.hubs: {stop_id!r} is {metres:,.0f} m from the nearest junction of the "
                "map, so no car can meet it. Choose a stop on the map, or use a larger map."
            )
        if metres > spec.max_walk_m:
            warnings.append(
                f"transit.hubs: {stop_id!r} is {metres:,.0f} m from the nearest junction, so "
                "riders who change there walk further than transit.max_walk_m."
            )
        if not np.isin(rows, timetable.stop_times.stop).any():
            warnings.append(f"transit.hubs: nothing stops at {stop_id!r} during the run.")
        found.append((int(node), rows))
    return _hubs(found, spec, timetable, roads)


def choose_hubs(
    spec: TransitSpec, timetable: Timetable, roads: Roads, sites: HubSites, warnings: list[str]
) -> Hubs:
    """Stops in the service area, spread along the routes: rail first, and then the busiest.

    Each route gets a hub before any gets a second one, except for railways.
    """
    lon, lat = (timetable.stops[column].to_numpy(np.float64) for column in ("lon", "lat"))
    routes_at: dict[int, set[int]] = defaultdict(set)
    for route, rows in timetable.patterns():
        for row in rows.tolist():
            routes_at[row].add(route)
    rail = set(np.flatnonzero(timetable.routes["is_rail"]).tolist())
    nodes, departures = roads.snap(lon, lat, _ROAD_M)[0], timetable.stops["departures"].to_numpy()
    is_used = np.isin(np.arange(len(lon)), list(routes_at))
    candidates = np.flatnonzero(is_used & (nodes >= 0) & sites.allowed[nodes]).tolist()
    is_other = ~sites.preferred[nodes]
    candidates.sort(key=lambda row: (not routes_at[row] & rail, is_other[row], -departures[row]))
    chosen: dict[int, tuple[Ints, set[int]]] = {}  # by its main stop: all its stops, and routes
    for bus_apart_m in (np.inf, _SAME_ROUTE_APART_M):
        for row in candidates:
            if len(chosen) == _MOST_HUBS:
                break
            away_m = distance_m(lon[row], lat[row], lon[list(chosen)], lat[list(chosen)])
            lacking = set(routes_at[row])
            for (_, routes), metres in zip(chosen.values(), away_m.tolist(), strict=True):
                if metres < bus_apart_m:
                    lacking -= routes if metres < _APART_M else routes - rail
            if lacking:
                rows = np.flatnonzero(
                    is_used & (distance_m(lon[row], lat[row], lon, lat) <= _BESIDE_M)
                )
                chosen[row] = (
                    rows[np.argsort(rows != row, kind="stable")],
                    set().union(*(routes_at[near] for near in rows.tolist())),
                )
    if not chosen:
        warnings.append(
            "No transit stop in use lies in the service area, so cars meet no bus or train. To "
            "let them drive to a stop outside it, name that in transit.hubs."
        )
    found = [(int(nodes[row]), rows) for row, (rows, _) in chosen.items()]
    return _hubs(found, spec, timetable, roads)


def _hubs(
    found: list[tuple[int, Ints]], spec: TransitSpec, timetable: Timetable, roads: Roads
) -> Hubs:
    """`found` has each hub's junction and stops. Hubs at one junction become one."""
    by_node: dict[int, list[int]] = defaultdict(list)
    for node, rows in found:
        by_node[node] += rows.tolist()
    stops, places = timetable.stops, []
    for node, own in by_node.items():
        lon, lat = stops[["lon", "lat"]].to_numpy(np.float64)[own].T
        walks_s = walk_s(distance_m(roads.lon[node], roads.lat[node], lon, lat), spec.walk_kph)
        places.append((own, np.maximum(np.ceil(walks_s), spec.change_s)))
    names = [stops["name"].iloc[own[0]] or stops["stop_id"].iloc[own[0]] for own, _ in places]
    return Hubs(names, frozen(list(by_node), np.int64), Access.of(places))
