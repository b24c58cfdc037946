"""GMNS's movements, which list the turns that are allowed from the links that they name."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.access import closed_to_cars
from jitney.maps.spec import MapSpec
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.schema import Column, Options, Schema
from jitney.maps.turns.readers.links import Links
from jitney.maps.turns.restrictions import CONDITIONAL, MALFORMED

REMEDY = "To let cars take every turn, set map.turn_restrictions = false."
_MOVEMENTS = Schema(
    {
        "node": Column(["node_id"]),
        "into": Column(["ib_link_id"]),
        "out": Column(["ob_link_id"]),
        "allowed_uses": Column(["allowed_uses"]),
    },
    needs=[["into", "out"]],
    remedy=f"It needs ib_link_id and ob_link_id. {REMEDY}",
)
_BY_TIME = Schema({"movement": Column(["mvmt_id"])}, needs=[["movement"]], remedy=REMEDY)


def restrict(raw: RawMap, names: Sequence[str], path: Path, spec: MapSpec) -> None:
    """Ban the turns that a table of movements leaves out. A link that it never leaves is free."""
    rows, links = _read(raw, path, _MOVEMENTS, spec), Links(raw, names)
    is_closed = closed_to_cars(rows, str(path), raw.warnings).tolist()
    cells = rows.reindex(columns=["node", "into", "out"], fill_value="").to_numpy().tolist()
    exits: dict[int, set[int]] = defaultdict(set)
    for (node, *pair), closed in zip(cells, is_closed, strict=True):
        turns = [turn for turn in links.paths(pair) if node in ("", links.junction(turn))]
        if not turns:
            raw.restrictions.add(MALFORMED)
        for into, out in turns:
            exits[into].update(() if closed else (out,))
    links.allow_only(exits)


def count_conditional(raw: RawMap, path: Path, spec: MapSpec) -> None:
    """Count the rows that change a movement at some times of day."""
    for _ in range(len(_read(raw, path, _BY_TIME, spec))):
        raw.restrictions.add(CONDITIONAL)


def _read(raw: RawMap, path: Path, schema: Schema, spec: MapSpec) -> pd.DataFrame:
    options = Options("map", encoding=spec.encoding, decimal=spec.decimal)
    reader = TableReader.open(path, "map.file", schema, options)
    chunks = list(reader.chunks())
    for _ in reader.table.long_rows:
        raw.restrictions.add(MALFORMED)
    rows = pd.concat(chunks) if chunks else pd.DataFrame()
    for role in rows.columns.difference(["allowed_uses"]):
        rows[role] = reader.cells.identifiers(rows[role])
    return rows
