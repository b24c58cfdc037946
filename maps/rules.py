"""Where a taxi may drive, told from OpenStreetMap's tags. Every kind of map goes by these rules.

They follow the OSM wiki's Key:access and OSRM's car profile. docs/maps.md says where they differ.
"""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

STREETS = (
    "motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link", "secondary",
    "secondary_link", "tertiary", "tertiary_link", "unclassified", "residential", "road",
    "living_street",
)  # fmt: skip

# Why an edge is closed. A ready-made map keeps the last four unless map.drivable_only is set.
NO_ROAD = "not a road"
MARKED = "marked as not for cars"
NOT_FOR_CARS = "not for cars"
NO_ACCESS = "closed to taxis"
BARRIER = "at a barrier"
SERVICE = "a service road"

TWO_WAY = ("no", "false", "0", "n", "b", "both", "alternating", "reversible")
ONE_WAY = ("yes", "true", "1", "y")
AGAINST = ("-1", "reverse")

_MODES = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")  # the first one decides
_SIDES = ("forward", "backward")
_ONEWAY_KEYS = (*(f"oneway:{mode}" for mode in _MODES[:-1]), "oneway")
OTHER_LINES = ("railway", "building", "waterway", "aerialway", "landuse", "power", "boundary")
WAY_TAGS = (
    "highway", "junction", "area", "impassable", "status", "smoothness", "maxspeed", *_MODES,
    *_ONEWAY_KEYS, *(f"{key}:{side}" for key in ("maxspeed", *_MODES) for side in _SIDES),
)  # fmt: skip
NODE_TAGS = ("barrier", "bollard", "kerb", "highway", *_MODES)

_NOT_PUBLIC = {"no", "false", "0", "private", "agricultural", "forestry"}
_FOR_OTHERS = {
    "emergency", "delivery", "customers", "permit", "military", "bus", "psv", "hgv", "goods",
}  # fmt: skip
_OPEN = {"yes", "designated", "permissive", "destination", "taxi"}
_NOT_FOR_CARS = {
    "footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "elevator",
    "escalator", "platform", "track", "construction", "proposed", "planned", "abandoned", "razed",
    "disused", "bus_guideway", "busway", "bus_stop", "raceway", "escape", "via_ferrata", "no",
    "rest_area", "services", "emergency_bay", "sidewalk", "crosswalk", "bikeway", "trail",
}  # fmt: skip
_NO_ROADS = {*OTHER_LINES, "rail", "tram", "subway", "light_rail"}
_PASSABLE_BARRIERS = {
    "cattle_grid", "border_control", "toll_booth", "sally_port", "gate", "lift_gate", "no",
    "entrance", "height_restrictor", "arch",
}  # fmt: skip


def tag_values(tag: object) -> list[str]:
    """The values of an OSM tag, be it one, `a;b`, a list, or a list saved as text."""
    text = re.sub(r"\bu(?=['\"])|(?<=') (?=')", ";", str(tag))  # lists of Python 2 and NumPy
    values = (value.strip(" []'\"").lower() for value in re.split(r"[;|]|,(?!\d\b)", text))
    return sorted(value for value in values if value not in ("", "nan", "<na>"))


def says_no(value: str) -> bool:
    """Whether a value is a no, in any of the ways that tables write one."""
    return bool(re.fullmatch(r"no?|f|false|0+(\.0*)?", value, re.IGNORECASE))


def is_street(tags: Tags) -> bool:
    """Whether a way of raw OSM is read at all, and so makes a junction where it meets another."""
    if tags.get("highway") not in STREETS or tags.get("area") == "yes":
        return False
    return any(_NOT_PUBLIC.isdisjoint(_access(tags, side)) for side in _SIDES)


def closure(tags: Tags, backward: bool) -> str:
    """Why a taxi may not drive a way along its drawing, or else against it; empty if it may."""
    classes = set(tag_values(tags.get("highway", "")))
    if classes & _NO_ROADS or (not classes and any(_is_set(tags, k) for k in OTHER_LINES)):
        return NO_ROAD
    if classes & _NOT_FOR_CARS or tags.get("area") == "yes":
        return NOT_FOR_CARS
    impassable = "impassable" in (tags.get("status"), tags.get("smoothness"))
    # When a reversible road runs which way is not on the map.
    unusable = impassable or tags.get("impassable") == "yes" or oneway(tags) == "reversible"
    if unusable or _excludes_taxis(_access(tags, _SIDES[backward])):
        return NO_ACCESS
    return SERVICE if "service" in classes else ""


def oneway(tags: Tags) -> str:
    """What the tags say of one-way traffic for a taxi; empty if nothing."""
    values = tag_values(next((tags[key] for key in _ONEWAY_KEYS if key in tags), ""))
    return next((value for value in values if value not in TWO_WAY), min(values, default=""))


def implies_one_way(tags: Tags) -> bool:
    """Whether a way is one-way without saying so."""
    kinds = tag_values(tags.get("junction", "")) + tag_values(tags.get("highway", ""))
    return not {"roundabout", "circular", "motorway"}.isdisjoint(kinds)


def speed_limit(tags: Tags, backward: bool) -> str:
    """The `maxspeed` that holds in one direction."""
    return tags.get(f"maxspeed:{_SIDES[backward]}") or tags.get("maxspeed", "")


def blocks(tags: Tags) -> bool:
    """Whether a taxi cannot pass a node."""
    if access := _access(tags, ""):
        return _excludes_taxis(access)
    barrier = tags.get("barrier", "no")
    if barrier == "kerb":
        return tags.get("kerb") not in ("lowered", "flush") and tags.get("highway") != "crossing"
    return barrier not in _PASSABLE_BARRIERS and tags.get("bollard") != "rising"


def _is_set(tags: Tags, key: str) -> bool:
    """OSM's values are words, so a number is some other column of that name."""
    values = tag_values(tags.get(key, ""))
    return any(v[0].isalpha() and v not in ("none", "null") and not says_no(v) for v in values)


def _access(tags: Tags, side: str) -> list[str]:
    keys = (key for mode in _MODES for key in (f"{mode}:{side}", mode))
    return tag_values(next((tags[key] for key in keys if key in tags), ""))


def _excludes_taxis(access: list[str]) -> bool:
    if not _NOT_PUBLIC.isdisjoint(access):
        return True
    return _OPEN.isdisjoint(access) and not _FOR_OTHERS.isdisjoint(access)
