"""Loading the roads that a scenario's `[map]` table describes, from the cache if possible."""

import logging
import zipfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from jitney.maps.files.cache import cached_folder, digest, file_digest
from jitney.maps.files.compression import zip_members
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import (
    GEOPACKAGE,
    GRAPHML,
    JSON,
    MATSIM_NETWORK,
    OSM_PBF,
    OSM_XML,
    SHAPEFILE,
    SUMO_NETWORK,
    format_of,
)
from jitney.maps.files.json_reader import check_geojson, read_json
from jitney.maps.files.limits import MAP_BYTES, UNPACKED_BYTES
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.installation import MAPS_BUILD
from jitney.maps.network.raw_map import RawMap
from jitney.maps.network.roads import Roads
from jitney.maps.readers.openstreetmap.download import download_osm
from jitney.maps.spec import MapSpec

log = logging.getLogger("jitney")

_TABLE_NAMES = (
    ("nodes.csv", "edges.csv"), ("nodes.parquet", "edges.parquet"), ("node.csv", "link.csv"),
)  # fmt: skip
_GMNS_SIDE_FILES = ("config.csv", "movement.csv", "movement_tod.csv")
_MATSIM_NAMES = [
    f"{stem}.xml{packing}"
    for stem in ("network", "output_network")
    for packing in ("", ".gz", ".zst")
]
_NOT_CONTENT = {"file", "nodes", "edges", "polygon", "backend"}


def map_files(spec: MapSpec) -> dict[str, list[Path]]:
    """The local files of the map and of its clipping polygon, downloaded if need be."""
    files = {}
    if spec.nodes and spec.edges:
        files["map"] = _with_side_files(
            local_path(spec.nodes, "map.nodes"), local_path(spec.edges, "map.edges")
        )
    elif spec.file:
        path = local_path(spec.file, "map.file", may_be_folder=True)
        files["map"] = _folder_files(path) if path.is_dir() else _with_parts(path)
    elif not spec.grid:
        files["map"] = [download_osm(spec)]
    for path in files.get("map", []):  # before anything reads all of it
        if (size := path.stat().st_size) > MAP_BYTES.most:
            (UNPACKED_BYTES if format_of(path) == OSM_XML else MAP_BYTES).check(size, path)
    if spec.polygon:
        files["polygon"] = shape_files(local_path(spec.polygon, "map.polygon"))
    return files


def load_roads(spec: MapSpec) -> Roads:
    """The roads that `spec` describes."""
    files = map_files(spec)

    def fill(folder: Path) -> None:
        from jitney.maps.network.cleaning import clean

        paths = files.get("map", [])
        name = str(paths[0]) if paths else "the grid"
        log.info("Reading the map (once; it is then cached)")
        polygon = files["polygon"][0] if spec.polygon else None
        # An absurd number may overflow here; `clean` then refuses the result.
        with np.errstate(over="ignore", invalid="ignore"):
            roads = clean(_read(paths, spec), spec, polygon, name)
        (folder / "roads.npz").write_bytes(roads.archive)

    contents = {role: [file_digest(path) for path in paths] for role, paths in files.items()}
    key = digest(MAPS_BUILD, spec.model_dump(exclude=_NOT_CONTENT), contents)
    return _open(cached_folder("roads", key, fill) / "roads.npz")


@lru_cache(maxsize=4)
def _open(path: Path) -> Roads:
    return Roads.load(path)


def _folder_files(folder: Path) -> list[Path]:
    for place in (folder, folder / "base"):  # FleetPy keeps them in base/
        for names in _TABLE_NAMES:
            nodes, edges = (place / name for name in names)
            if nodes.is_file() and edges.is_file():
                return _with_side_files(nodes, edges)
    for name in _MATSIM_NAMES:
        if (folder / name).is_file():
            return [folder / name]
    if shapefiles := sorted(folder.glob("[!.]*.[sS][hH][pP]")):
        return [part for path in shapefiles for part in shape_files(path)]
    raise InputError(
        f"map.file: the folder {folder} has no nodes.csv and edges.csv, GMNS's node.csv and "
        "link.csv, network.xml or shapefile. Name a file."
    )


def _with_parts(path: Path) -> list[Path]:
    return shape_files(path) if path.suffix.lower() == ".shp" else [path]


def _with_side_files(nodes: Path, edges: Path) -> list[Path]:
    names = _GMNS_SIDE_FILES if edges.name == "link.csv" else ("crs.info",)
    return [nodes, edges, *filter(Path.exists, map(nodes.with_name, names))]


def _read(paths: list[Path], spec: MapSpec) -> RawMap:
    """Read the files by their format. Imports are late, since most runs find the map cached."""
    from jitney.maps.files.layers import read_layer
    from jitney.maps.readers import grid, tables
    from jitney.maps.readers.graphs import geopackage, graphml
    from jitney.maps.readers.layers import lines
    from jitney.maps.readers.openstreetmap import osm
    from jitney.maps.readers.openstreetmap.overpass import refuse_csv
    from jitney.maps.readers.simulators import matsim, sumo

    if spec.grid:
        return grid.make_grid(spec.grid)
    path = paths[0]
    has_shapefile = spec.file is not None and _has_shapefile(path)
    if len(paths) > 1 and not has_shapefile:
        if path != paths[1] or format_of(path) != GEOPACKAGE:
            return tables.read_tables(paths, spec)
        paths = [path]
    kind = SHAPEFILE if has_shapefile else format_of(path)
    if kind == GEOPACKAGE and geopackage.is_from_osmnx(path):
        return geopackage.read_geopackage(path, spec)
    if kind in (GEOPACKAGE, SHAPEFILE):
        return lines.read_lines(read_layer(paths), spec, path)
    readers = {
        GRAPHML: graphml.read_graphml,
        OSM_XML: osm.read_osm_xml,
        OSM_PBF: osm.read_osm_pbf,
        MATSIM_NETWORK: matsim.read_matsim,
        SUMO_NETWORK: sumo.read_sumo,
        JSON: _read_json,
    }
    if reader := readers.get(kind):
        raw = reader(path, spec)
        if spec.columns and (raw.times_from is not None or kind in (MATSIM_NETWORK, SUMO_NETWORK)):
            raw.warnings.append(f"{path} has no columns, so map.columns has no effect. Remove it.")
        return raw
    refuse_csv(path)
    raise InputError(
        f"{path} is not GraphML, OSM XML or OSM PBF, a MATSim or SUMO network, node-link JSON, or "
        f"lines in a GeoPackage, shapefile or GeoJSON: it is {kind}. For node and edge tables, "
        "name their folder, or set map.nodes and map.edges. Pickled graphs are never opened: save "
        "yours with osmnx.save_graphml."
    )


def _has_shapefile(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".shp" and format_of(path) == SHAPEFILE
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return any(member.filename.lower().endswith(".shp") for member in zip_members(archive))
    return False


def _read_json(path: Path, spec: MapSpec) -> RawMap:
    from jitney.maps.files.layers import layer_of_geojson
    from jitney.maps.readers.graphs import node_link
    from jitney.maps.readers.layers import lines
    from jitney.maps.readers.openstreetmap import osm

    document = read_json(path)
    if isinstance(document, dict):
        if document.get("type") in ("FeatureCollection", "Feature"):
            check_geojson(document, path)
            return lines.read_lines(layer_of_geojson(document, path), spec, path)
        if "nodes" in document:
            return node_link.read_node_link(document, spec, path)
        if isinstance(document.get("elements"), list):
            return osm.read_osm_json(document, spec, path)
    raise InputError(
        f"{path} is JSON, but neither GeoJSON features nor a graph with nodes and links, nor "
        "OpenStreetMap's elements. Export it as GeoJSON, or save it with networkx.node_link_data."
    )
