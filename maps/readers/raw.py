"""A map as read, before it is cleaned."""

from dataclasses import dataclass, field

import pandas as pd

EDGE_COLUMNS = [
    "from", "to", "length_m", "travel_time_s", "speed_kph", "maxspeed", "highway", "geometry",
]  # fmt: skip


@dataclass
class RawMap:
    """Nodes (`id`, `x`, `y`) and directed edges (`EDGE_COLUMNS`), with ids as text."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: str | None
    warnings: list[str] = field(default_factory=list)
    in_metres: bool = False  # on a plane that is nowhere on Earth

    def __post_init__(self) -> None:
        self.edges = self.edges.reindex(columns=EDGE_COLUMNS).reset_index(drop=True)


def reversed_edges(edges: pd.DataFrame) -> pd.DataFrame:
    """The same edges, driven the other way."""
    return edges.rename(columns={"from": "to", "to": "from"})
