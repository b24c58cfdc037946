"""Reading a feed's zones, stops and groups of them."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.files.text import read_text
from jitney.maps.transit.feed import Feed
from jitney.sim.flex.routes import Location, Stop

_ZONES = "locations.geojson"
# Each table of members, with its columns for the group and the member. Only the first is adopted.
_MEMBERS = {
    "location_group_stops.txt": ("location_group_id", "stop_id"),
    "location_groups.txt": ("location_group_id", "location_id"),
    "stop_areas.txt": ("area_id", "stop_id"),
}


class Locations(NamedTuple):
    """By id. A group of the draft form may hold zones, and is then several locations."""

    zones: dict[str, Location]
    stops: dict[str, Location]
    groups: dict[str, list[Location]]

    def named(self, stop_id: str, location_id: str, group_id: str) -> list[Location]:
        """What a row of stop_times.txt refers to. The draft form has every kind as `stop_id`."""
        if group_id:
            return self.groups.get(group_id, [])
        single = self.zones.get(location_id) if location_id else self.stops.get(stop_id)
        single = single or self.zones.get(location_id or stop_id)
        return [single] if single else self.groups.get(location_id or stop_id, [])


def read_locations(feed: Feed) -> Locations:
    """Members of a group that the feed lacks are counted as dropped."""
    zones, stops = _zones(feed), _stops(feed)
    members: dict[str, dict[Location, None]] = defaultdict(dict)
    for name, (group, member) in _MEMBERS.items():
        rows = feed.rows(name, [group], [member], required=False)
        for group_id, member_id in rows.only(rows.has(member)).text.itertuples(index=False):
            if location := stops.get(member_id) or zones.get(member_id):
                members[group_id][location] = None
            else:
                feed.drop(name, "its stop or zone is not in the feed", 1)
    groups = {}
    for group_id, own in members.items():
        own_stops = tuple(stop for location in own for stop in location.stops)
        groups[group_id] = [location for location in own if not location.stops]
        groups[group_id] += [Location(group_id, stops=own_stops)] * bool(own_stops)
    return Locations(zones, stops, groups)


def _stops(feed: Feed) -> dict[str, Location]:
    optional = ["stop_name", "stop_lon", "stop_lat"]
    rows = feed.rows("stops.txt", ["stop_id"], optional, required=False)
    rows = feed.distinct("stops.txt", rows, "stop_id")
    rows = rows.only(rows.has("stop_lon") & rows.has("stop_lat"))
    lon, lat = rows.numbers("stop_lon"), rows.numbers("stop_lat")
    rows.check("stop_lon", np.abs(lon) <= 180, "Write decimal degrees, like -73.98.")
    rows.check("stop_lat", np.abs(lat) <= 90, "Write decimal degrees, like 40.75.")
    columns = rows["stop_id"], rows["stop_name"], lon.tolist(), lat.tolist()
    return {
        stop_id: Location(name or stop_id, stops=(Stop(name or stop_id, x, y),))
        for stop_id, name, x, y in zip(*columns, strict=True)
    }


def _zones(feed: Feed) -> dict[str, Location]:
    if not feed.has(_ZONES):
        return {}
    subject, zones = f"{feed}, {_ZONES}", dict[str, Location]()
    text = read_text(feed.files[_ZONES])
    try:
        features = [dict(feature) for feature in json.loads(text)["features"]]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{subject} cannot be read ({error}). Write it as a GeoJSON FeatureCollection."
        ) from None
    for number, feature in enumerate(features, 1):
        properties = feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        stated = feature.get("id", properties.get("id"))
        zone_id = "" if stated is None else str(stated).strip()
        if not zone_id or zone_id in zones:
            raise InputError(f"{subject}: feature {number} has no id of its own. Give it one.")
        name = str(properties.get("stop_name") or zone_id)
        zones[zone_id] = Location(name, _polygons(feature.get("geometry"), f"{subject}: {zone_id}"))
    return zones


def _polygons(geometry: Any, subject: str) -> Any:
    try:
        shape = shapely.from_geojson(json.dumps(geometry))
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{subject} has no valid geometry ({error}). Mend it.") from None
    if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
        raise InputError(f"{subject} is no polygon. Make it a Polygon or a MultiPolygon.")
    if not (np.abs(shape.bounds) <= (180, 90, 180, 90)).all():
        raise InputError(f"{subject} is not in degrees. Write each point as [longitude, latitude].")
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)
