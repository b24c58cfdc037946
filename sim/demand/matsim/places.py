"""From the links and coordinates in MATSim's files to the nodes of the map."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_NETWORK, is_format
from jitney.maps.files.xml_reader import Element
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.loading import map_files
from jitney.maps.network.roads import Roads
from jitney.maps.spec import MapSpec
from jitney.sim.demand.places.coordinates import nearby_nodes, to_degrees
from jitney.sim.demand.spec import DEFAULT_SNAP_M, MAP_CRS

OFF_MAP, UNKNOWN_LINK = -1, -2
NOT_IN_NETWORK = "on a link that the network lacks"


class Location(NamedTuple):
    """A MATSim location: a link, a point or both. `system` is the point's CRS, if it is stated."""

    link: str = ""
    x: float = math.nan
    y: float = math.nan
    system: str = ""

    @property
    def is_stated(self) -> bool:
        """False for an activity that has only a facility."""
        return bool(self.link) or not math.isnan(self.x)


def location_of(element: Element, link: str, system: str) -> Location:
    """An element's x and y, if it has any, with this link."""
    if element.get("x") or element.get("y"):
        return Location(link, element.number("x"), element.number("y"), system)
    return Location(link)


def location_nodes(
    locations: pd.DataFrame,
    source: MapSpec,
    roads: Roads,
    key: str,
    *,
    crs: str | None = None,
    within_m: float = DEFAULT_SNAP_M,
) -> Ints:
    """For rows of `Location`: the end of the link, where MATSim's cars stop, or else the junction
    near the point, or else `OFF_MAP` or `UNKNOWN_LINK`. `crs` replaces the points' own system."""
    nodes, has_link = np.full(len(locations), OFF_MAP), (locations["link"] != "").to_numpy(bool)
    has_point, network = locations["x"].notna().to_numpy(), _network(source)
    if network and has_link.any():
        heads = locations["link"].map(_heads(network, file_digest(network)))
        known = heads.notna().to_numpy()
        if not known.any():
            raise InputError(
                f"{key}: none of its links, such as {locations['link'][has_link].iloc[0]!r}, is in "
                f"{network}. Set map.file to the network that it was made for."
            )
        nodes[known], nodes[has_link & ~known] = roads.find(heads[known]), UNKNOWN_LINK
    elif not has_point.all():
        raise InputError(
            f"{key} names links, such as {locations['link'][~has_point].iloc[0]!r}, and the map "
            "has none. Set map.file to the MATSim network that it was made for."
        )
    unplaced = has_point & (nodes == OFF_MAP)
    points = location_coordinates(locations[unplaced], source, roads, key, crs)
    nodes[unplaced] = nearby_nodes(roads, points, within_m)
    return nodes


def location_coordinates(
    locations: pd.DataFrame, source: MapSpec, roads: Roads, key: str, crs: str | None
) -> Floats:
    """Longitude and latitude for rows of `Location`, or NaN where one has no usable x and y."""
    points, network = locations[["x", "y"]].to_numpy(np.float64, copy=True), _network(source)
    has_point = ~np.isnan(points[:, 0])
    for system in locations["system"][has_point].unique():
        own = has_point & (locations["system"] == system).to_numpy(bool)
        own_crs = crs or _system(system, network, source)
        points[own] = _degrees(points[own], own_crs, roads, network, key)
    points[~(np.abs(points) <= (180, 90)).all(axis=1)] = np.nan
    return points


def is_whole_network(source: MapSpec) -> bool:
    """Whether the map is a MATSim network that has not been cut to an area."""
    return _network(source) is not None and not (source.bbox or source.polygon)


def _network(source: MapSpec) -> Path | None:
    paths = map_files(source).get("map", []) if source.file else []
    return paths[0] if len(paths) == 1 and is_format(paths[0], MATSIM_NETWORK) else None


@lru_cache(maxsize=1)
def _heads(network: Path, _version: str) -> "pd.Series[str]":
    from jitney.maps.readers.simulators.matsim import link_ends

    return pd.Series({link: head for link, (_, head) in link_ends(network).items()})


def _system(stated: str, network: Path | None, source: MapSpec) -> str:
    """A file shares the network's system, as `map.crs` corrects it, unless it names another."""
    from jitney.maps.readers.simulators.matsim import crs_of, network_system

    own = crs_of(stated)
    if network is None:
        return own
    shared = crs_of(network_system(network))
    return own if own and own != shared else source.crs or shared


def _degrees(points: Floats, crs: str, roads: Roads, network: Path | None, key: str) -> Floats:
    from pyproj.exceptions import ProjError

    if not roads.report.on_earth:
        return to_degrees(points, MAP_CRS, roads, f"the places in {key}")
    remedy = (
        'Give the file the attribute coordinateReferenceSystem, such as "EPSG:32632"'
        + ", or set demand.crs" * key.startswith("demand")
    )
    if not (crs or network):
        raise InputError(f"{key} does not say which system its coordinates are in. {remedy}.")
    try:
        return to_degrees(points, crs or None, roads, f"the places in {key}")
    except ProjError:
        raise InputError(f"{key}: {crs!r} is not a coordinate system. {remedy}.") from None
