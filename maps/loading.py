"""From a `[map]` table to roads, through the cache."""

import logging
from functools import lru_cache
from pathlib import Path

from jitney.maps.files.cache import cached_folder, digest, file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import GEOPACKAGE, GRAPHML, OSM_PBF, OSM_XML, format_of
from jitney.maps.files.limits import MAP_BYTES, UNPACKED_BYTES
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.installation import MAPS_BUILD
from jitney.maps.readers.download import download_osm
from jitney.maps.readers.raw import RawMap
from jitney.maps.roads import Roads
from jitney.maps.spec import MapSpec

log = logging.getLogger("jitney")

_TABLE_NAMES = (
    ("nodes.csv", "edges.csv"), ("nodes.parquet", "edges.parquet"), ("node.csv", "link.csv"),
)  # fmt: skip
_NOT_CONTENT = {"file", "nodes", "edges", "polygon", "backend"}


def map_files(spec: MapSpec) -> dict[str, list[Path]]:
    """The local files behind the map's roads and its cut, downloaded if need be."""
    files = {}
    if spec.nodes and spec.edges:
        files["map"] = _with_crs(
            local_path(spec.nodes, "map.nodes"), local_path(spec.edges, "map.edges")
        )
    elif spec.file:
        path = local_path(spec.file, "map.file", may_be_folder=True)
        files["map"] = _folder_tables(path) if path.is_dir() else [path]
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
        from jitney.maps.cleaning import clean

        paths = files.get("map", [])
        name = str(paths[0]) if paths else "the grid"
        log.info("Reading the map (once; it is then cached)")
        polygon = files["polygon"][0] if spec.polygon else None
        (folder / "roads.npz").write_bytes(clean(_read(paths, spec), spec, polygon, name).archive)

    contents = {role: [file_digest(path) for path in paths] for role, paths in files.items()}
    key = digest(MAPS_BUILD, spec.model_dump(exclude=_NOT_CONTENT), contents)
    return _open(cached_folder("roads", key, fill) / "roads.npz")


@lru_cache(maxsize=4)
def _open(path: Path) -> Roads:
    return Roads.load(path)


def _folder_tables(folder: Path) -> list[Path]:
    for place in (folder, folder / "base"):  # FleetPy keeps them in base/
        for names in _TABLE_NAMES:
            nodes, edges = (place / name for name in names)
            if nodes.is_file() and edges.is_file():
                return _with_crs(nodes, edges)
    raise InputError(f"map.file: the folder {folder} has no nodes.csv and edges.csv. Name a file.")


def _with_crs(nodes: Path, edges: Path) -> list[Path]:
    crs = nodes.with_name("config.csv" if edges.name == "link.csv" else "crs.info")
    return [nodes, edges, crs] if crs.exists() else [nodes, edges]


def _read(paths: list[Path], spec: MapSpec) -> RawMap:
    """Readers load late, since most runs find their map in the cache."""
    from jitney.maps.readers import geopackage, graphml, grid, osm, tables

    if spec.grid:
        return grid.make_grid(spec.grid)
    readers = {
        GRAPHML: graphml.read_graphml,
        OSM_XML: osm.read_osm_xml,
        OSM_PBF: osm.read_osm_pbf,
        GEOPACKAGE: geopackage.read_geopackage,
    }
    if len(paths) > 1 and not (paths[0] == paths[1] and format_of(paths[0]) == GEOPACKAGE):
        return tables.read_tables(paths, spec)
    if reader := readers.get(format_of(paths[0])):
        return reader(paths[0], spec)
    raise InputError(
        f"{paths[0]} is not GraphML, OSM XML or OSM PBF. For node and edge tables, set map.nodes "
        "and map.edges. Pickled graphs are never opened: save yours with osmnx.save_graphml."
    )
