"""What the networks of traffic simulators share: one-way links in metres and metres a second."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.links import map_of_links
from jitney.maps.readers.attributes.roles import MatchedTable
from jitney.maps.spec import MapSpec

LINKS = Limit(6_000_000, "links", "Use a smaller or simplified map.")

Node = tuple[str, float, float]


class SimulatorLink(NamedTuple):
    """One direction of a road."""

    tail: str
    head: str
    length_m: float
    speed_mps: float
    for_cars: bool
    highway: str
    line: shapely.LineString | None = None


def map_of_simulator(
    nodes: list[Node], links: list[SimulatorLink], crs: str, spec: MapSpec, path: Path
) -> RawMap:
    """The map of a simulator's nodes and links. `crs` is empty if the file states none."""
    roles = ["from", "to", "length_m", "speed_kph", "car_allowed", "highway", "geometry"]
    rows = pd.DataFrame(links, columns=roles)
    # A speed of zero is how a model closes a road.
    is_open = rows["car_allowed"].astype(bool) & (rows["speed_kph"] > 0)
    if not is_open.any():
        raise InputError(
            f"{path}: none of its {len(rows):,} links is open to cars or taxis. "
            "Give the model's road network."
        )
    rows["car_allowed"] = is_open.map({True: "yes", False: "no"})
    names = {role: role for role in roles} | {"length_m": "metres", "speed_kph": "speed_mps"}
    points = pd.DataFrame(nodes, columns=["id", "x", "y"])
    raw = map_of_links(points, MatchedTable(rows, names, []), {"crs": crs}, spec, str(path))
    if crs and spec.crs and crs.lower() != spec.crs.lower():
        raw.warnings.append(
            f"{path} says that it is in {crs!r}, but was read in {spec.crs!r}. "
            "Remove map.crs if the file is right."
        )
    return raw
