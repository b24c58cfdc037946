"""From a `[map]` table to roads, through the cache."""

import logging
from functools import lru_cache
from pathlib import Path

from jitney.maps.files.cache import cached_folder, digest, file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path, unpacked
from jitney.maps.files.text import sniff_encoding
from jitney.maps.readers.download import download_graphml
from jitney.maps.readers.raw import RawMap
from jitney.maps.roads import Roads
from jitney.maps.spec import MapSpec

log = logging.getLogger("jitney")

_CLEANING_VERSION = 1  # raise it when the same file would now give other roads
_NOT_CONTENT = {"file", "nodes", "edges", "polygon", "backend"}


def map_files(spec: MapSpec) -> dict[str, list[Path]]:
    """The local files behind the map's roads and its cut, downloaded if need be."""
    files = {}
    if spec.nodes and spec.edges:
        files["map"] = _with_crs(
            local_path(spec.nodes, "map.nodes"), local_path(spec.edges, "map.edges")
        )
    elif spec.file:
        path = local_path(spec.file, "map.file")
        files["map"] = _folder_tables(path) if path.is_dir() else [path]
    elif not spec.grid:
        files["map"] = [download_graphml(spec)]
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
    key = digest(_CLEANING_VERSION, spec.model_dump(exclude=_NOT_CONTENT), contents)
    return _open(cached_folder("roads", key, fill) / "roads.npz")


@lru_cache(maxsize=4)
def _open(path: Path) -> Roads:
    return Roads.load(path)


def _folder_tables(folder: Path) -> list[Path]:
    for place in (folder, folder / "base"):  # FleetPy keeps them in base/
        for ending in ("csv", "parquet"):
            nodes, edges = place / f"nodes.{ending}", place / f"edges.{ending}"
            if nodes.exists() and edges.exists():
                return _with_crs(nodes, edges)
    raise InputError(f"map.file: the folder {folder} has no nodes.csv and edges.csv. Name a file.")


def _with_crs(nodes: Path, edges: Path) -> list[Path]:
    crs = nodes.with_name("crs.info")
    return [nodes, edges, crs] if crs.exists() else [nodes, edges]


def _read(paths: list[Path], spec: MapSpec) -> RawMap:
    """Tell the format by content, since names mislead. Readers load late: osmnx is slow to."""
    from jitney.maps.readers import graphml, grid, tables

    if spec.grid:
        return grid.make_grid(spec.grid)
    if len(paths) > 1:
        return tables.read_tables(paths, spec)
    with unpacked(paths[0]) as stream:
        head = stream.read(2**16)
    text = head.decode(sniff_encoding(head), "ignore")
    if "<graphml" in text:
        return graphml.read_graphml(paths[0])
    if b"OSMHeader" in head[:64] or "<osm" in text:
        from jitney.maps.readers import osm

        return (osm.read_osm_pbf if b"OSMHeader" in head[:64] else osm.read_osm_xml)(paths[0])
    raise InputError(
        f"{paths[0]} is not GraphML, OSM XML or OSM PBF. For node and edge tables, set map.nodes "
        "and map.edges. Pickled graphs are never opened: save yours with osmnx.save_graphml."
    )
