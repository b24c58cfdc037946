"""The stops of a service, and which of them each junction can walk to."""

import zipfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cache import cached_files, file_digest
from jitney.maps.files.cells import cell_text, identifier_text
from jitney.maps.files.compression import zip_members
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_STOPS, is_format
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.shapes import is_gis_file, read_shapes, shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import match_columns
from jitney.maps.files.xml_reader import elements
from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.walking import nearest_stops, spaced_stops
from jitney.maps.spec import NODES, MapSpec
from jitney.maps.tabular.losses import loss_warnings
from jitney.maps.tabular.reader import LONG_ROW, TableReader
from jitney.maps.tabular.schema import Column, Kind, Options, Schema
from jitney.sim.demand.matsim.places import (
    NOT_IN_NETWORK,
    UNKNOWN_LINK,
    location_nodes,
    location_of,
)
from jitney.sim.demand.places.coordinates import find_nodes
from jitney.sim.demand.spec import DEFAULT_SNAP_M
from jitney.sim.scenario.keys import StopsSpec

_KEY, _GTFS_STOPS = "stops.file", "stops.txt"
_USUAL_WALK_M = 400
_DROPPED = "Those stops are dropped."
_LABELS = {"name": ["stop_name", "name", "label"], "id": ["stop_code", "stop_id", "id"]}
_STOPS = Schema(
    {
        "lon": Column(
            ["stop_lon", "lon", "lng", "long", "longitude", "x"],
            Kind.COORDINATE,
            within=(-180, 180),
            write="decimal degrees, like -73.98",
            if_unusable=_DROPPED,
        ),
        "lat": Column(
            ["stop_lat", "lat", "latitude", "y"],
            Kind.COORDINATE,
            within=(-90, 90),
            write="decimal degrees, like 40.75",
            if_unusable=_DROPPED,
        ),
        "node": Column(["node", "node_id", "stop_node", "node_index"]),
        "location_type": Column(["location_type"]),
        **{role: Column(names) for role, names in _LABELS.items()},
    },
    needs=[("lon", "lat"), ("node",)],
    remedy="It needs stop_lon and stop_lat, or node; give other names under [stops.columns].",
    unsupported={
        "(is)?(active|enabled|closed|open|inservice|served)|status": "a mark on stops that are "
        "not served; every row was taken as a stop"
    },
)
_STATION, _SHARED = "a station or its entrance", "at another stop's junction"
_REMEDIES = {"off the map": "Use a map that covers them, or remove them from stops.file."}
_LISTED_STOPS = 5000


@dataclass(frozen=True)
class Walks:
    """Row `row_of[door]` has the door's nearest stops in order, padded with -1."""

    row_of: Ints
    stops: Ints
    walk_s: Floats
    report: dict[str, Any]
    warnings: list[str]
    names: dict[int, str]  # by junction, where the file gives them


def stop_files(source: str) -> list[Path]:
    """The local files behind `stops.file`."""
    path = local_path(source, _KEY, may_be_folder=True)
    if path.is_dir() and not (path / _GTFS_STOPS).is_file():
        raise InputError(f"{_KEY}: the folder {path} is no GTFS feed. Name the file of stops.")
    return shape_files(path / _GTFS_STOPS if path.is_dir() else path)


def longest_walk_m(spec: StopsSpec) -> float:
    """`stops.max_walk_m`, or its default."""
    usual_m = max(_USUAL_WALK_M, spec.spacing_m or 0)
    return float(usual_m if spec.max_walk_m is None else spec.max_walk_m)


def load_walks(spec: StopsSpec, source: MapSpec, roads: Roads, doors: Ints, hubs: Ints) -> Walks:
    """For the junctions in `doors`. Those in `hubs` are stops too."""
    dropped: Counter[str] = Counter()
    warnings: list[str] = []
    names: dict[int, str] = {}
    if spec.file:
        is_stop, names = _read(stop_files(spec.file)[0], spec, source, roads, dropped, warnings)
    else:
        is_stop = (
            spaced_stops(roads, spec.spacing_m) if spec.spacing_m else np.ones(len(roads), bool)
        )
    is_stop = is_stop | np.isin(np.arange(len(roads)), hubs)
    walks = walks_to(is_stop, spec, roads, doors)
    report = walks.report | {
        "read": walks.report["used"] + dropped.total(),
        "dropped": dict(+dropped),
    }
    return replace(walks, report=report, warnings=warnings, names=names)


def walks_to(is_stop: Bools, spec: StopsSpec, roads: Roads, doors: Ints) -> Walks:
    """From the junctions in `doors` to the stops at these."""
    doors, row_of = np.unique(doors), np.zeros(len(roads), np.int64)
    row_of[doors] = np.arange(len(doors))
    stops, walk_m = nearest_stops(roads, is_stop, doors, longest_walk_m(spec), spec.choices)
    used = int(is_stop.sum())
    report = {
        "read": used,
        "used": used,
        "dropped": {},
        "nodes": roads.ids[is_stop].tolist() if used <= min(_LISTED_STOPS, len(roads) - 1) else [],
    }
    return Walks(row_of, stops, walk_m / spec.walk_kph * 3.6, report, [], {})


def _read(
    path: Path, spec: StopsSpec, source: MapSpec, roads: Roads, dropped: Counter[str],
    warnings: list[str],
) -> tuple[Bools, dict[int, str]]:  # fmt: skip
    path = _out_of_feed(path)
    if is_format(path, MATSIM_STOPS):
        places = _facilities(path, source, roads, dropped)
    elif is_gis_file(path):
        places = _snap(path, _points(path, dropped), roads, dropped)
    else:
        reader = TableReader.open(path, _KEY, _STOPS, Options.of("stops", spec))
        places = _rows(reader, roads.report.on_earth, dropped)
        warnings += reader.warnings()
        if "node" in places:
            places = places.assign(node=find_nodes(roads, places["node"]))
        else:
            places = _snap(path, places, roads, dropped)
    nodes = places["node"].to_numpy(np.int64)
    dropped["off the map"] += int((nodes < 0).sum())
    is_stop = np.zeros(len(roads), np.bool_)
    is_stop[nodes[nodes >= 0]] = True
    dropped[_SHARED] += int((nodes >= 0).sum() - is_stop.sum())
    if not is_stop.any():
        raise InputError(
            f"{_KEY}: none of the {dropped.total():,} stops in {path} is on the map. "
            "Check that they are for this map, and that longitude and latitude are not swapped."
            + "".join(f" {said}" for said in warnings[:1])
        )
    lost = {reason: n for reason, n in dropped.items() if reason not in (_STATION, _SHARED)}
    count = len(nodes) + sum(lost.values()) - lost["off the map"]
    warnings += loss_warnings({r: n / count for r, n in lost.items()}, "the stops", _REMEDIES)
    named = places[(nodes >= 0) & (places["name"] != "")].drop_duplicates("node")
    return is_stop, dict(zip(named["node"].tolist(), named["name"].tolist(), strict=True))


def _out_of_feed(path: Path) -> Path:
    if not zipfile.is_zipfile(path):
        return path
    try:
        with zipfile.ZipFile(path) as archive:
            found = [m for m in zip_members(archive) if Path(m.filename).name == _GTFS_STOPS]
            if len(found) != 1:
                return path
            MAP_BYTES.check(found[0].file_size, path)
            files = {_GTFS_STOPS: archive.read(found[0])}
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{_KEY}: cannot read {path} ({error}). Unpack it.") from error
    return cached_files("stops", file_digest(path)[:32], files) / _GTFS_STOPS


def _facilities(path: Path, source: MapSpec, roads: Roads, dropped: Counter[str]) -> pd.DataFrame:
    from jitney.maps.readers.simulators.matsim import stated_system

    spots, names, system = [], [], ""
    for element in elements(path, ("attributes", "stopFacility"), MAP_BYTES):
        if element.tag == "attributes":
            system = stated_system(element) or system
        elif element.get("linkRefId") or element.get("x"):
            spots.append(location_of(element, element.get("linkRefId"), system))
            names.append(element.get("name") or element.get("id") or "")
            NODES.check(len(spots), path)
        else:
            raise element.fault("has no place. Give it a linkRefId, or x and y.")
    if not spots:
        raise InputError(f"{_KEY}: {path} has no stopFacility. Name the drt module's stops.")
    nodes = location_nodes(pd.DataFrame(spots), source, roads, _KEY)
    dropped[NOT_IN_NETWORK] += int((nodes == UNKNOWN_LINK).sum())
    return pd.DataFrame({"node": nodes, "name": names}).query(f"node != {UNKNOWN_LINK}")


def _points(path: Path, dropped: Counter[str]) -> pd.DataFrame:
    shapes = read_shapes(path, _KEY).explode()
    points = shapes[(shapes.geom_type == "Point") & ~shapes.is_empty]
    dropped["not a point"] += len(shapes) - len(points)
    labels = match_columns(list(points.columns), _LABELS)
    names = _names(pd.DataFrame({role: points[x] for role, x in labels.items()}, points.index))
    return pd.DataFrame({"lon": points.geometry.x, "lat": points.geometry.y, "name": names})


def _rows(reader: TableReader, on_earth: bool, dropped: Counter[str]) -> pd.DataFrame:
    rows = pd.concat([pd.DataFrame(columns=list(reader.columns), dtype="string"), *reader.chunks()])
    dropped[LONG_ROW] += len(reader.table.long_rows)
    if "location_type" in rows:  # a GTFS station's platforms are listed too
        is_platform = identifier_text(rows["location_type"]).isin(("", "0"))
        dropped[_STATION] += int((~is_platform).sum())
        rows = rows[is_platform]
    names = {"name": _names(rows)}
    prefers_node = "node" in rows and (reader.options.columns.get("node") or not on_earth)
    if "lon" in rows and "lat" in rows and not prefers_node:
        return pd.DataFrame({role: reader.read(rows, role) for role in ("lon", "lat")} | names)
    return pd.DataFrame({"node": reader.cells.identifiers(rows["node"])} | names)


def _names(rows: pd.DataFrame) -> "pd.Series[str]":
    """A stop without a name goes by its id."""
    blank = pd.Series("", rows.index, "string")
    names, ids = cell_text(rows.get("name", blank)), identifier_text(rows.get("id", blank))
    return names.mask((names == "") & (ids != ""), "Stop " + ids)


def _snap(path: Path, places: pd.DataFrame, roads: Roads, dropped: Counter[str]) -> pd.DataFrame:
    if not roads.report.on_earth:
        raise InputError(
            f"{_KEY}: {path} has places on Earth but the map has none. "
            "Set map.crs, or list the stops in a column named node."
        )
    points = places[["lon", "lat"]].to_numpy(np.float64)
    located = (np.abs(points) <= (180, 90)).all(1)
    dropped["no coordinates in degrees"] += int((~located).sum())
    lon, lat = points[located].T
    nodes, _ = roads.snap(lon, lat, DEFAULT_SNAP_M)
    if (missed := nodes < 0).any():
        nodes[missed] = roads.snap_to_edge(lon[missed], lat[missed], DEFAULT_SNAP_M)
    return pd.DataFrame({"node": nodes, "name": places["name"].to_numpy()[located]})
