"""Where a taxi may drive, according to OpenStreetMap's tags. All map formats use these rules.

They follow the OSM wiki's Key:access and OSRM's car profile. docs/maps.md says where they differ.
"""

import re
from collections.abc import Mapping
from functools import lru_cache

from jitney.maps.network.size_limits import SIZE_KEYS, car_fits

Tags = Mapping[str, str]

STREETS = (
    "motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link", "secondary",
    "secondary_link", "tertiary", "tertiary_link", "unclassified", "residential", "road",
    "living_street",
)  # fmt: skip

# Why an edge is closed. A ready-made map keeps the last five unless map.drivable_only is set.
NO_ROAD = "not a road"
MARKED_CLOSED = "marked as not for cars"
NOT_FOR_CARS = "not for cars"
NO_ACCESS = "closed to taxis"
TOO_SMALL = "under a size or weight limit that a car exceeds"
BARRIER = "at a barrier"
SERVICE = "a service road"

TWO_WAY = ("no", "false", "0", "n", "b", "both", "alternating", "reversible")
ONE_WAY = ("yes", "true", "1", "y")
ONE_WAY_REVERSE = ("-1", "reverse")

TAXI_CLASSES = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle")
_MODES = (*TAXI_CLASSES, "access")  # the first one decides
DIRECTIONS = ("forward", "backward")
_ACCESS_KEYS = {"": _MODES} | {
    direction: tuple(key for mode in _MODES for key in (f"{mode}:{direction}", mode))
    for direction in DIRECTIONS
}
_ONEWAY_KEYS = (*(f"oneway:{mode}" for mode in TAXI_CLASSES), "oneway")
NON_ROAD_KEYS = ("railway", "building", "waterway", "aerialway", "landuse", "power", "boundary")
LIMIT_KEYS = ("maxspeed:advisory", "maxspeed", "source:maxspeed", "maxspeed:type")
"""The tags that can give a speed limit, in order of precedence."""
_DIRECTIONAL_KEYS = (*LIMIT_KEYS, *_MODES, *SIZE_KEYS, "hov:lanes")
WAY_TAGS = (
    "highway", "junction", "area", "impassable", "status", "smoothness", "construction", "service",
    "hov", *_ONEWAY_KEYS, *_DIRECTIONAL_KEYS,
    *(f"{key}:{direction}" for key in _DIRECTIONAL_KEYS for direction in DIRECTIONS),
)  # fmt: skip
NODE_TAGS = ("barrier", "bollard", "kerb", "highway", "maxheight", "sensory", *_MODES)

_NOT_PUBLIC = {"no", "false", "0", "private", "agricultural", "forestry"}
_CLOSED = {
    *_NOT_PUBLIC, "emergency", "emergency_vehicle", "delivery", "customers", "permit", "residents",
    "restricted", "official", "military", "bus", "minibus", "share_taxi", "psv", "hgv", "goods",
    "foot",
}  # fmt: skip
_OPEN = {
    "yes", "designated", "permissive", "destination", "taxi", "motorcar", "motor_vehicle",
    "vehicle", "hov",
}  # fmt: skip
_OPEN_DURING_WORKS = {"no", "widening", "minor"}
_NOT_FOR_CARS = {
    "footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "elevator",
    "escalator", "platform", "track", "construction", "proposed", "planned", "abandoned", "razed",
    "disused", "bus_guideway", "busway", "bus_stop", "raceway", "escape", "via_ferrata", "no",
    "rest_area", "services", "emergency_bay", "sidewalk", "crosswalk", "bikeway", "trail",
}  # fmt: skip
_NO_ROADS = {*NON_ROAD_KEYS, "rail", "tram", "subway", "light_rail"}
_PASSABLE_BARRIERS = {
    "cattle_grid", "border_control", "toll_booth", "sally_port", "gate", "lift_gate", "no",
    "entrance", "height_restrictor", "arch",
}  # fmt: skip


def tag_values(tag: object) -> list[str]:
    """The values of an OSM tag, which may be one value, `a;b`, a list, or a list saved as text."""
    return list(_values(str(tag)))


@lru_cache(maxsize=4096)
def _values(tag: str) -> tuple[str, ...]:
    text = re.sub(r"\bu(?=['\"])|(?<=') (?=')", ";", tag)  # lists of Python 2 and NumPy
    values = (value.strip(" []'\"").lower() for value in re.split(r"[;|]|,(?!\d\b)", text))
    return tuple(sorted(value for value in values if value not in ("", "nan", "<na>")))


def says_no(value: str) -> bool:
    """Whether a value is a no, in any of the ways that tables write one."""
    return bool(re.fullmatch(r"no?|f|false|0+(\.0*)?", value, re.IGNORECASE))


def is_street(tags: Tags) -> bool:
    """Whether a raw OSM way is read. Only such ways make junctions where they meet."""
    if tags.get("highway") not in STREETS or tags.get("area") == "yes":
        return False
    if tags.keys().isdisjoint(_ACCESS_KEYS["forward"]):
        return True
    accesses = (_access(tags, direction) for direction in DIRECTIONS)
    return any(_NOT_PUBLIC.isdisjoint(tag_values(a)) or not _excludes_taxis(a) for a in accesses)


def closure(tags: Tags, backward: bool) -> str:
    """Why a taxi may not drive a way forward, or else `backward`; empty if it may."""
    classes = set(tag_values(tags.get("highway", "")))
    if classes & _NO_ROADS or (not classes and any(_is_set(tags, k) for k in NON_ROAD_KEYS)):
        return NO_ROAD
    if classes & _NOT_FOR_CARS or tags.get("area") == "yes":
        return NOT_FOR_CARS
    direction = DIRECTIONS[backward]
    if (
        _is_unusable(tags)
        or _excludes_taxis(_access(tags, direction))
        or _is_for_carpools(tags, direction)
    ):
        return NO_ACCESS
    # Without a class from OSM, a table's `width` may be in any unit, or of anything.
    if not car_fits(
        tags if classes else {k: v for k, v in tags.items() if k != "width"}, direction
    ):
        return TOO_SMALL
    return SERVICE if "service" in classes else ""


def oneway(tags: Tags) -> str:
    """The `oneway` value that applies to a taxi; empty if the tags give none."""
    values = tag_values(next((tags[key] for key in _ONEWAY_KEYS if key in tags), ""))
    return next((value for value in values if value not in TWO_WAY), min(values, default=""))


def implies_one_way(tags: Tags) -> bool:
    """Whether a way is one-way without saying so."""
    kinds = tag_values(tags.get("junction", "")) + tag_values(tags.get("highway", ""))
    return not {"roundabout", "circular", "motorway"}.isdisjoint(kinds)


def blocks(tags: Tags) -> bool:
    """Whether a taxi cannot pass a node."""
    barrier = tags.get("barrier", "no")
    if barrier == "height_restrictor" and not car_fits(tags, ""):
        return True
    if tag_values(access := _access(tags, "")):
        return _excludes_taxis(access)
    if barrier == "kerb":
        return tags.get("kerb") not in ("lowered", "flush") and tags.get("highway") != "crossing"
    if barrier == "fence":  # an acoustic fence only stops cattle
        return tags.get("sensory") not in ("audible", "audio")
    return barrier not in _PASSABLE_BARRIERS and tags.get("bollard") != "rising"


def _is_unusable(tags: Tags) -> bool:
    # Without a class from OSM, a table's `construction` may be a material.
    has_works = tags.get("highway") and _is_set(tags, "construction")
    works = set(tag_values(tags["construction"])) if has_works else set()
    return (
        "impassable" in (tags.get("status"), tags.get("smoothness"))
        or tags.get("impassable") == "yes"
        or oneway(tags) == "reversible"  # the map does not say when it runs which way
        or "emergency_access" in tags.get("service", "")
        or bool(works - _OPEN_DURING_WORKS)
    )


def _is_for_carpools(tags: Tags, direction: str) -> bool:
    """Whether every lane is for high-occupancy vehicles, and no tag lets an empty taxi in."""
    lanes = tags.get(f"hov:lanes:{direction}") or tags.get("hov:lanes", "")
    reserved = tags.get("hov") == "designated" or set(lanes.split("|")) == {"designated"}
    return reserved and tags.get("taxi", tags.get("psv")) not in _OPEN


def _is_set(tags: Tags, key: str) -> bool:
    """Whether a tag has a real value. A number belongs to some other column of that name."""
    values = tag_values(tags.get(key, ""))
    return any(v[0].isalpha() and v not in ("none", "null") and not says_no(v) for v in values)


def _access(tags: Tags, direction: str) -> str:
    return next((tags[key] for key in _ACCESS_KEYS[direction] if key in tags), "")


def _excludes_taxis(access: str) -> bool:
    """Whether an access value bars taxis.

    In `a;b` the more permissive value applies. A list holds the values of an edge's pieces, and one
    closed piece closes the edge.
    """
    pieces = re.split(r",|' '", access) if access.startswith("[") else [access]
    return any(
        _OPEN.isdisjoint(values) and not _CLOSED.isdisjoint(values)
        for values in map(tag_values, pieces)
    )
