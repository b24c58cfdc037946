"""Graphs and DataFrames from Python, turned into files.

From then on they are hashed, shipped to workers and stored with a run like any other input.
"""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jitney.maps.files.cache import cached_files, digest
from jitney.maps.installation import cache_folder
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike, load_scenario, override

if TYPE_CHECKING:
    import networkx as nx

    Graph = nx.Graph[Any]
else:
    Graph = Any

_CACHE_FOLDER = "given"


def resolve(
    source: ScenarioLike, overrides: Overrides | None, graph: Graph | None,
    trips: pd.DataFrame | None,
) -> Scenario:  # fmt: skip
    """The scenario that the arguments of a Python entry point describe."""
    changes = dict(overrides or {})
    if graph is not None:
        from jitney.maps.readers.graphs.graph import tables_of_graph

        raw = tables_of_graph(graph, "the graph")
        files = {"nodes.parquet": _parquet(raw.nodes), "edges.parquet": _parquet(raw.edges)}
        changes["map.file"] = _store(files | ({"crs.info": raw.crs.encode()} if raw.crs else {}))
    if trips is not None:
        named_index = any(name and name not in trips for name in trips.index.names)
        table = _parquet(trips.reset_index(drop=not named_index))
        changes["demand.file"] = _store({"trips.parquet": table}) / "trips.parquet"
    scenario = load_scenario(source)
    return override(scenario, changes) if changes else scenario


def is_given(source: object) -> bool:
    """Whether a scenario's source is one of these files, which only the cache holds."""
    return isinstance(source, str) and Path(source).is_relative_to(
        cache_folder().resolve() / _CACHE_FOLDER
    )


def _parquet(frame: pd.DataFrame) -> bytes:
    """Columns of mixed Python objects become text, which the readers parse as from a CSV."""
    columns = {
        str(name): column.map(str, "ignore").astype("string")
        if column.dtype == object or column.dtype.name == "geometry"
        else column
        for name, column in frame.items()
    }
    buffer = io.BytesIO()
    pd.DataFrame(columns).to_parquet(buffer, index=False)
    return buffer.getvalue()


def _store(files: dict[str, bytes]) -> Path:
    return cached_files(_CACHE_FOLDER, digest(list(files), *files.values()), files)
