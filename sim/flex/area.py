"""A flexible route's zones and stops on the road map."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.walking import nearest_stops
from jitney.sim.demand.spec import DEFAULT_SNAP_M
from jitney.sim.flex.routes import KEY, FlexFeed, FlexRoute, Location, Stop

HUB_REACH_M = 200
"""A hub this near a zone or a stop counts as part of it, like a bus stop across the street."""
_M_PER_DEGREE = 111_320
_NOTEWORTHY_SHARE = 0.1


@dataclass(frozen=True)
class FlexArea:
    """`nodes` marks, for each location, the junctions at which its riders start or end.

    For a route without zones, those are the junctions whose nearest stop belongs to the location.
    """

    route: FlexRoute
    roads: Roads
    nodes: dict[Location, Bools]

    @classmethod
    def of(cls, feed: FlexFeed, route: FlexRoute, roads: Roads, walk_m: float | None) -> Self:
        """`walk_m` is the longest walk to a stop, if riders walk to the route's stops."""
        area = cls(route, roads, {own: _nodes_in(own, roads) for own in route.locations})
        if not area.has_rides:
            raise _off_map_error(feed, route, roads)
        if walk_m is None:
            return area
        is_stop = np.isin(np.arange(len(roads)), list(area.stop_names))
        nearest = nearest_stops(roads, is_stop, np.arange(len(roads)), walk_m, 1)[0][:, 0]
        return replace(area, nodes={k: x[nearest] & (nearest >= 0) for k, x in area.nodes.items()})

    @property
    def has_rides(self) -> bool:
        """Whether some link joins two different junctions."""
        ends = ((self.nodes[a], self.nodes[b]) for a, b in self.route.links_between)
        return any(a.any() and b.any() and (a | b).sum() > 1 for a, b in ends)

    @cached_property
    def in_area(self) -> Bools:
        """Whether some ride may start or end at each junction."""
        return np.asarray(np.any(list(self.nodes.values()), axis=0))

    @cached_property
    def stop_names(self) -> dict[int, str]:
        """The junctions of the stops that are on the map."""
        return {
            node: stop.name
            for location in self.route.locations
            for node, stop in zip(_stop_nodes(location, self.roads), location.stops, strict=True)
            if node >= 0
        }

    @cached_property
    def near(self) -> dict[Location, Bools]:
        """The junctions at which a hub counts as part of each location."""
        if not self.route.has_zones:  # travellers walk between the hub and a stop
            return self.nodes
        return {k: x | _nodes_near(k, self.roads) for k, x in self.nodes.items()}

    def in_reach(self, *, of_stops: bool = False) -> Bools:
        """Whether the route would serve a hub at each junction, or do so at one of its stops."""
        own = [x for location, x in self.near.items() if location.stops or not of_stops]
        return np.asarray(np.any([np.zeros(len(self.roads), bool), *own], axis=0))

    def with_hubs(self, hubs: Ints) -> Self:
        """The same, where each location takes in those of these junctions that are near it."""
        is_hub = np.isin(np.arange(len(self.roads)), hubs)
        return replace(self, nodes={k: x | (self.near[k] & is_hub) for k, x in self.nodes.items()})

    def off_map(self) -> list[str]:
        """The zones and stops that the map lacks, or covers only in part, in words."""
        outline = shapely.multipoints(np.column_stack((self.roads.lon, self.roads.lat))).convex_hull
        found, stops = [], dict[Stop, int]()
        for location in self.route.locations:
            stops |= dict(zip(location.stops, _stop_nodes(location, self.roads), strict=True))
            if (zone := location.zone) is None:
                continue
            if not self.nodes[location].any():
                found.append(f"all of the zone {location.name}")
            elif (share := _beyond(zone, outline)) > _NOTEWORTHY_SHARE:
                found.append(f"about {share:.0%} of the zone {location.name}")
        if lost := [stop.name for stop, node in stops.items() if node < 0]:
            found.append(f"{len(lost):,} of {len(stops):,} stops, such as {lost[0]}")
        return found


def _beyond(zone: Any, outline: Any) -> float:
    """The share of a zone that lies further from the map than a trip's end may."""
    return float(zone.difference(widened(outline, DEFAULT_SNAP_M)).area / zone.area)


def widened(shape: Any, metres: float) -> Any:
    """A geometry in degrees, with a margin around it."""
    scale = _M_PER_DEGREE * np.array([np.cos(np.radians(shape.centroid.y)), 1])
    in_metres = shapely.transform(shape, lambda points: points * scale)
    return shapely.transform(in_metres.buffer(metres), lambda points: points / scale)


def _nodes_in(location: Location, roads: Roads) -> Bools:
    if location.zone is None:
        return np.isin(np.arange(len(roads)), _stop_nodes(location, roads))
    return np.asarray(shapely.intersects_xy(location.zone, roads.lon, roads.lat))


def _nodes_near(location: Location, roads: Roads) -> Bools:
    points = [(stop.lon, stop.lat) for stop in location.stops]
    shape = shapely.multipoints(points) if points else location.zone
    if shape.is_empty:
        return np.zeros(len(roads), np.bool_)
    return np.asarray(shapely.intersects_xy(widened(shape, HUB_REACH_M), roads.lon, roads.lat))


def _stop_nodes(location: Location, roads: Roads) -> list[int]:
    """As for `stops.file`, with -1 for a stop that is off the map."""
    if not location.stops:
        return []
    lon, lat = np.array([(stop.lon, stop.lat) for stop in location.stops]).T
    nodes, _ = roads.snap(lon, lat, DEFAULT_SNAP_M)
    if (missed := nodes < 0).any():
        nodes[missed] = roads.snap_to_edge(lon[missed], lat[missed], DEFAULT_SNAP_M)
    return list(nodes.tolist())


def _off_map_error(feed: FlexFeed, route: FlexRoute, roads: Roads) -> InputError:
    others = [
        repr(other.name)
        for other in feed.routes
        if FlexArea(other, roads, {x: _nodes_in(x, roads) for x in other.locations}).has_rides
    ]
    remedy = f", or name in {KEY}_route only routes that are on it: {', '.join(others[:10])}"
    place = route.locations[0]
    lon, lat = place.stops[0][1:] if place.stops else place.zone.bounds[:2]
    return InputError(
        f"{KEY}: the route {route.name!r} has no ride on the map. It lies near longitude "
        f"{lon:.3f}, latitude {lat:.3f}, and the map around {np.median(roads.lon):.3f}, "
        f"{np.median(roads.lat):.3f}. Use a map that covers it{remedy * bool(others)}."
    )
