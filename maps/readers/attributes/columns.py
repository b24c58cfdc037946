"""The accepted names of a map's columns, for tables, layers of lines and graphs."""

from jitney.maps.files.tables import column_key
from jitney.maps.network import rules
from jitney.maps.readers.attributes.directed_edges import EDGE_TAGS, REVERSE_COLUMNS

_LENGTHS = [
    "m", "meters", "metres", "km", "kilometers", "kilometres", "ft", "feet", "mi", "mile", "miles",
]  # fmt: skip
_TIMES = ["s", "sec", "secs", "seconds", "min", "mins", "minutes", "h", "hr", "hours"]
_SPEEDS = ["kph", "kmh", "kmph", "mph", "mps"]
_DBF_LETTERS = 10


def _with_units(names: list[str], units: list[str]) -> list[str]:
    return [f"{name}_{unit}" for name in names for unit in units]


_CARS = ["car", "cars", "auto", "autos", "drive", "driving", "taxi"]
MODE_COLUMNS = ("allowed_uses", "allowed_modes", "modes", "mode", "allow")
BARRED_COLUMNS = ("disallow", "disallowed_uses", "disallowed_modes")
FLAG_COLUMNS = (
    "drivable", "is_drivable", "driveable", "is_driveable", "can_drive",
    *(form.format(car) for form in ("{}_access", "{}_allowed", "allow_{}") for car in _CARS),
)  # fmt: skip
FLAG_OR_COUNT_COLUMNS = ("car", "cars", "auto", "drive")
LINK_TYPE_COLUMNS = (
    "facility_type", "link_type_name", "link_type", "fclass", "road_type", "road_class",
    "functional_class", "highway_type", "edge_type", "type",
)  # fmt: skip
ACCESS_COLUMNS = (
    *MODE_COLUMNS,
    *BARRED_COLUMNS,
    *FLAG_COLUMNS,
    *FLAG_OR_COUNT_COLUMNS,
    *LINK_TYPE_COLUMNS,
)
"""Any one of these columns can close a link to cars, so each is a role of its own."""

LIMIT_COLUMNS = tuple(tag for tag in rules.WAY_TAGS if "maxspeed" in tag)
_ONEWAY_TAGS = [tag for tag in rules.WAY_TAGS if tag.startswith("oneway")]
DIRECTION_COLUMNS = (*_ONEWAY_TAGS, "two_way", "direction", "dir_flag")

COORDINATES = (
    ("x", "y"), ("pos_x", "pos_y"), ("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"),
    ("x_coord", "y_coord"),
)  # fmt: skip
_ENDS = (
    ("from", "to"), ("from_node", "to_node"), ("from_node_id", "to_node_id"), ("u", "v"),
    ("source", "target"), ("a_node", "b_node"), ("init_node", "term_node"), ("from_id", "to_id"),
    ("fnode", "tnode"), ("from_node_no", "to_node_no"), ("start_node", "end_node"),
    ("inode", "jnode"), ("tnidf", "tnidt"), ("f_jnctid", "t_jnctid"), ("a", "b"),
)  # fmt: skip
_FREE_FLOW = ["free_flow_time", "fftt", "ff_time"]
FREE_FLOW_TIMES = [*_with_units(_FREE_FLOW, _TIMES), *_FREE_FLOW]
"""Traffic models' names for a travel time, which is more often in minutes than in seconds."""
UNITLESS_SPEEDS = ["speed", "speed_limit", "freespeed", "free_flow_speed", "speed_ab", "speed_limi"]
"""Speeds that are read only once map.speed_unit gives their unit."""


def _with_shapefile_names(aliases: dict[str, list[str]]) -> dict[str, list[str]]:
    """Add each name as a shapefile truncates it, unless it would lose its unit or be ambiguous."""
    taken = {column_key(name) for names in aliases.values() for name in names}
    taken |= {"freeflow", "onewaymot"}  # a time or a speed; motorcar or motor_vehicle
    whole = [(name, role) for role, names in aliases.items() for name in names]
    for name, role in sorted(whole, key=lambda pair: len(pair[0])):
        short = name[:_DBF_LETTERS]
        has_unit = name.rpartition("_")[2] in (*_LENGTHS, *_TIMES, *_SPEEDS)
        if column_key(short) not in taken and not has_unit:
            taken.add(column_key(short))
            aliases[role].append(short)
    return aliases


NODE_ALIASES = _with_shapefile_names({tag: [tag] for tag in rules.NODE_TAGS} | {
    "id": ["id", "node_index", "node_id", "osmid", "node"],
    "x": [x for x, _ in COORDINATES],
    "y": [y for _, y in COORDINATES],
    "stop_only": ["is_stop_only"],
    "tags": ["tags", "other_tags"],
})  # fmt: skip
EDGE_ALIASES = _with_shapefile_names({tag: [tag] for tag in (*EDGE_TAGS, *ACCESS_COLUMNS)} | {
    "from": [tail for tail, _ in _ENDS],
    "to": [head for _, head in _ENDS],
    "length_m": [
        "length_m", "length", "distance", "miles", *_with_units(["length", "distance"], _LENGTHS),
    ],
    "travel_time_s": [
        "travel_time_s", "travel_time", *_with_units(["travel_time"], _TIMES), "travel_time_ab",
        *FREE_FLOW_TIMES,
    ],
    "speed_kph": [*_with_units(["speed", "free_speed", "free_flow_speed"], _SPEEDS), "free_speed"],
    "speed_as_tagged": ["free_speed_raw"],
    "maxspeed": ["maxspeed", *_with_units(["maxspeed", "speed_limit"], _SPEEDS)],
    "oneway": ["oneway", "directed", "is_oneway"],
    "two_way": ["two_way", "is_two_way", "bidirectional", "is_bidirectional", "both_ways"],
    "direction": ["direction", "dir"],
    "dir_flag": ["dir_flag"],
    "geometry": ["geometry", "wkt"],
    "way": ["way", "osmid", "osm_way_id", "osm_id"],
    "osm_type": ["osm_type"],
    "reversed": ["reversed"],
    "in_graph": ["in_graph"],
    "tags": ["tags", "other_tags"],
})  # fmt: skip
NUMBERS = ("x", "y", "length_m", "travel_time_s", "speed_kph", *REVERSE_COLUMNS.values())

CAR_MODES = {
    "car", "c", "auto", "automobile", "motorcar", "motor_vehicle", "vehicle", "drive", "all", "sov",
    "hov", "hov2", "hov3", "hov2+", "hov3+", "taxi", "drt", "passenger", "cars", "autos",
    "driving",
}  # fmt: skip
"""GMNS's, MATSim's, SUMO's and AequilibraE's names for a use that lets our cars in."""
OTHER_MODES = {
    "walk", "foot", "pedestrian", "bike", "bicycle", "cycle", "bus", "pt", "transit", "rail",
    "railway", "train", "tram", "subway", "light_rail", "ferry", "ship", "truck", "freight", "none",
    "artificial", "w", "b", "t", "walking", "cycling", "biking", "ped", "metro", "coach", "hgv",
    "rail_urban", "rail_electric", "rail_fast", "cable_car", "emergency", "authority", "delivery",
    "moped", "scooter", "wheelchair",
}  # fmt: skip
