"""The cars of a run, and where they start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.maps.network.roads import Roads
from jitney.maps.spec import MapSpec
from jitney.sim.demand.matsim.places import UNKNOWN_LINK, Location, location_nodes
from jitney.sim.demand.places.coordinates import find_nodes
from jitney.sim.scenario.fleet import FleetSpec, Place
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.vehicles import read_vehicles
from jitney.sim.world.shift_table import read_roster

_FARTHEST_M = 2000


class RandomStarts(NamedTuple):
    """How the cars that are given no start get one."""

    origins: Ints
    rng: np.random.Generator
    taken: int  # draws that other operators have used


def place_cars(
    scenario: Scenario, roads: Roads, starts: RandomStarts, warnings: list[str]
) -> pd.DataFrame:
    """A stream for each kind, so that a larger fleet keeps the smaller one's places."""
    origins, streams = starts.origins, starts.rng.spawn(len(scenario.fleet))
    places = origins if len(origins) else np.arange(len(roads))
    kinds = []
    for number, (kind, own) in enumerate(zip(scenario.fleet, streams, strict=True)):
        chosen = _chosen_starts(kind, scenario.map, roads)
        draws = own.random(starts.taken + kind.count)[starts.taken :]
        sampled = places[(draws * len(places)).astype(int)]
        columns = {
            "start": np.resize(chosen, kind.count) if len(chosen) else sampled,
            "kind": kind.name or str(number),
            "seats": np.resize(_seats(kind), kind.count),
            "wheelchair_places": kind.wheelchair_places,
            "speed_factor": float(kind.speed_factor),
            "shift_start_s": float(kind.shift_start_s),
            "shift_end_s": np.inf if kind.shift_end_s is None else kind.shift_end_s,
            "battery_kwh": kind.battery_kwh or np.nan,
            "kwh_per_km": kind.kwh_per_km or np.nan,
            "start_charge": float(kind.start_charge),
        }
        cars = pd.DataFrame(columns | {"has_depot": bool(kind.depot)})
        if isinstance(kind.shifts, str):
            cars = _as_rostered(cars, kind, roads, warnings)
        kinds.append(cars)
    return pd.concat(kinds, ignore_index=True)


def _as_rostered(
    cars: pd.DataFrame, kind: FleetSpec, roads: Roads, warnings: list[str]
) -> pd.DataFrame:
    """The cars take the roster's vehicles in turn. What it leaves empty stays as in `[fleet]`."""
    vehicles = read_roster(kind).vehicles
    depots = vehicles["depot"].dropna()
    are_ids = len(depots) and all(isinstance(depot, str) for depot in depots)
    if are_ids and find_nodes(roads, depots.astype("string")).max() < 0:
        warnings.append(
            f"{kind.shifts}: its depots, such as {depots.iloc[0]!r}, are not nodes of the map and "
            "were not used. Give node ids, add the columns depot_lon and depot_lat, or list the "
            "column in fleet.ignore_columns."
        )
        depots = depots[:0]
    starts = pd.Series(nodes_at(list(depots), roads, f"{kind.shifts}, depot"), depots.index)
    own = vehicles.assign(start=starts).iloc[np.arange(len(cars)) % len(vehicles)]
    for name in ("start", "seats", "wheelchair_places"):
        stated = own[name].to_numpy(np.float64)
        cars[name] = np.where(np.isnan(stated), cars[name], stated).astype(np.int64)
    return cars.assign(has_depot=cars["has_depot"] | own["start"].notna().to_numpy())


def _seats(kind: FleetSpec) -> list[int]:
    listed = [vehicle.seats for vehicle in read_vehicles(kind.file)] if kind.file else []
    if len(set(listed)) < 2:
        return [kind.seats]
    if kind.seats != max(listed):
        raise InputError(
            f"fleet.seats is {kind.seats}, and the vehicles in {kind.file} have from "
            f"{min(listed)} to {max(listed)}. Remove fleet.seats, or change their capacity."
        )
    return listed


def _listed_starts(file: str, source: MapSpec, roads: Roads) -> Ints:
    vehicles = read_vehicles(file)
    locations = pd.DataFrame([Location(vehicle.link) for vehicle in vehicles])
    nodes = location_nodes(locations, source, roads, "fleet.file")
    if nodes.min() < 0:
        vehicle = vehicles[int(nodes.argmin())]
        where = "network" if nodes.min() == UNKNOWN_LINK else "connected part of the map"
        raise InputError(
            f"fleet.file: vehicle {vehicle.name!r} starts on link {vehicle.link!r}, which is not "
            f"in the {where}. Give it another start_link."
        )
    return nodes


def _chosen_starts(kind: FleetSpec, source: MapSpec, roads: Roads) -> Ints:
    if kind.file:
        return _listed_starts(kind.file, source, roads)
    if kind.depot:
        return nodes_at([kind.depot], roads, "fleet.depot")
    if kind.start_points:
        return nodes_at(kind.start_points, roads, "fleet.start_points")
    return nodes_at(kind.start_nodes, roads, "fleet.start_nodes")


def nodes_at(places: Sequence[Place], roads: Roads, key: str) -> Ints:
    """The junction of each point or node id."""
    nodes, is_id = np.empty(len(places), np.int64), [isinstance(place, str) for place in places]
    if any(is_id):
        ids = [place for place in places if isinstance(place, str)]
        nodes[is_id] = find_nodes(roads, pd.Series(ids, dtype="string"))
    if not all(is_id):
        lon, lat = np.array([place for place in places if not isinstance(place, str)]).T
        nodes[np.logical_not(is_id)] = roads.snap(lon, lat, _FARTHEST_M)[0]
    if (nodes < 0).any():
        place = places[int(nodes.argmin())]
        raise InputError(
            f"{key}: {place!r} is not in the connected part of the map. Choose another node, or "
            "give a point."
            if isinstance(place, str)
            else f"{key}: {list(place)} is off the map. Write [longitude, latitude]."
        )
    return nodes
