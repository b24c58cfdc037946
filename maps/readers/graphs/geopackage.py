"""A GeoPackage with the layers `nodes` and `edges`, as osmnx saves one."""

import warnings
from pathlib import Path

from jitney.maps.files.errors import InputError
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.graphs.graph import Link, graph_tables, is_read, map_of_graph
from jitney.maps.spec import NODES, MapSpec


def is_from_osmnx(path: Path) -> bool:
    """Whether a GeoPackage has osmnx's layers, with the columns that join them."""
    import geopandas

    try:
        with warnings.catch_warnings(action="ignore"):
            nodes, edges = (geopandas.read_file(path, layer=n, rows=1) for n in ("nodes", "edges"))
    except RuntimeError:
        return False
    return "osmid" in nodes and "u" in edges and "v" in edges


def read_geopackage(path: Path, spec: MapSpec) -> RawMap:
    """Read the graph. It is undirected if its edges have `from`, which osmnx adds to such edges."""
    import geopandas

    try:
        with warnings.catch_warnings(action="ignore"):
            points, lines = (geopandas.read_file(path, layer=name) for name in ("nodes", "edges"))
        NODES.check(len(points), path)
        points = points.assign(x=points.geometry.x, y=points.geometry.y)
        ids, ends = points["osmid"].astype(str), lines[["u", "v"]].astype(str).to_numpy()
    except (RuntimeError, KeyError) as error:
        raise InputError(
            f"{path} has osmnx's layers nodes and edges, but they cannot be read ({error}). "
            "Save the two tables as CSV, and name them as map.nodes and map.edges."
        ) from error
    node_rows, edge_rows = (
        table[[name for name in table if is_read(name, spec)]].to_dict("records")
        for table in (points, lines)
    )
    links = [
        Link(tail, head, "from" not in lines, data)
        for (tail, head), data in zip(ends, edge_rows, strict=True)
    ]
    crs = points.crs and points.crs.to_string()
    graph = graph_tables(list(zip(ids, node_rows, strict=True)), links, crs, spec)
    return map_of_graph(graph, spec, str(path), lines.columns)
