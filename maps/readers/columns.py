"""The column names of the node and edge tables that Jitney knows."""

from jitney.maps import rules
from jitney.maps.readers.tagged import BACK, EDGE_TAGS

_LENGTHS = [
    "m",
    "meters",
    "metres",
    "km",
    "kilometers",
    "kilometres",
    "ft",
    "feet",
    "mi",
    "mile",
    "miles",
]
_TIMES = ["sec", "secs", "seconds", "min", "mins", "minutes", "h", "hr", "hours"]
_SPEEDS = ["kph", "kmh", "kmph", "mph", "mps"]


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
KIND_COLUMNS = (
    "facility_type", "link_type_name", "link_type", "fclass", "road_type", "road_class",
    "functional_class", "highway_type", "edge_type", "type",
)  # fmt: skip
MARKS = (*MODE_COLUMNS, *BARRED_COLUMNS, *FLAG_COLUMNS, *FLAG_OR_COUNT_COLUMNS, *KIND_COLUMNS)
"""Each is a role of its own, since any one of them can close a link."""

NODE_ALIASES = {tag: [tag] for tag in rules.NODE_TAGS} | {
    "id": ["id", "node_index", "node_id", "osmid", "node"],
    "x": ["x", "pos_x", "lon", "longitude", "lng", "x_coord"],
    "y": ["y", "pos_y", "lat", "latitude", "y_coord"],
    "stop_only": ["is_stop_only"],
    "tags": ["tags"],
}
EDGE_ALIASES = {tag: [tag] for tag in (*EDGE_TAGS, *MARKS)} | {
    "from": ["from", "from_node", "from_node_id", "u", "source", "a_node"],
    "to": ["to", "to_node", "to_node_id", "v", "target", "b_node"],
    "length_m": [
        "length_m", "length", "distance", "miles", *_with_units(["length", "distance"], _LENGTHS),
    ],
    "travel_time_s": [
        "travel_time_s", "travel_time", *_with_units(["travel_time"], _TIMES), "travel_time_ab",
    ],
    "speed_kph": [*_with_units(["speed", "free_speed", "free_flow_speed"], _SPEEDS), "free_speed"],
    "maxspeed": ["maxspeed", *_with_units(["maxspeed", "speed_limit"], _SPEEDS)],
    "oneway": ["oneway", "directed", "is_oneway"],
    "two_way": ["two_way", "is_two_way", "bidirectional", "is_bidirectional", "both_ways"],
    "direction": ["direction", "dir"],
    "dir_flag": ["dir_flag"],
    "geometry": ["geometry", "wkt"],
    "way": ["way", "osmid", "osm_way_id"],
    "osm_type": ["osm_type"],
    "reversed": ["reversed"],
    "in_graph": ["in_graph"],
    "tags": ["tags"],
}  # fmt: skip
BARE_SPEEDS = ["speed", "speed_limit", "freespeed", "speed_ab"]
NUMBERS = ("x", "y", "length_m", "travel_time_s", "speed_kph", *BACK.values())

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
