"""A map as read, before it is cleaned."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jitney.maps.turns.restrictions import Restrictions

EDGE_COLUMNS = [
    "from", "to", "length_m", "travel_time_s", "speed_kph", "maxspeed", "highway", "geometry",
    "closed",
]  # fmt: skip


@dataclass
class RawMap:
    """Nodes (`id`, `x`, `y`) and directed edges (`EDGE_COLUMNS`), with ids as text.

    `closed` holds one of the reasons in `rules`, or nothing. Lengths are still in the file's unit.
    """

    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: str | None
    warnings: list[str] = field(default_factory=list)
    in_metres: bool = False  # on a plane that is nowhere on Earth
    times_from: dict[str, int] | None = None  # set for raw OSM, whose times are final
    edges_name: str | None = None  # if the edges have a file of their own
    length_unit: str | None = None  # if the file states it
    claimed_length_unit: str | None = None  # by GMNS's config.csv, which is often wrong
    gmns: bool = False  # a layout whose lengths and speeds come in any unit
    speeds_follow_lengths: bool = False  # they are in mph if the lengths are in feet or miles
    times_without_unit: str | None = None  # a column of times that need not be in seconds
    unused_columns: list[str] = field(default_factory=list)
    # What the file lists and the tables above do not hold, counted by reason.
    skipped_nodes: dict[str, int] = field(default_factory=dict)
    skipped_edges: dict[str, int] = field(default_factory=dict)
    restrictions: Restrictions = field(default_factory=Restrictions)

    def __post_init__(self) -> None:
        # For each edge, the position in the file of the link that it is a direction of.
        self.source_rows = np.asarray(self.edges.get("source_row", ()), np.int64)
        self.edges = self.edges.reindex(columns=EDGE_COLUMNS).reset_index(drop=True)
        self.edges["closed"] = self.edges["closed"].astype(object).fillna("")


def reversed_edges(edges: pd.DataFrame) -> pd.DataFrame:
    """The same edges, driven the other way."""
    return edges.rename(columns={"from": "to", "to": "from"})
