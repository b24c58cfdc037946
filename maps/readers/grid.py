"""A generated grid city."""

import numpy as np
import pandas as pd

from jitney.maps.network.raw_map import RawMap, reversed_edges
from jitney.maps.spec import GridSpec


def make_grid(spec: GridSpec) -> RawMap:
    """Nodes are numbered row by row from the south-west corner."""
    numbers = np.arange(spec.rows * spec.columns).reshape(spec.rows, spec.columns)
    row, column = np.divmod(numbers.ravel(), spec.columns)
    nodes = pd.DataFrame(
        {"id": numbers.ravel().astype(str), "x": column * spec.block_m, "y": row * spec.block_m}
    )
    parts = []
    for streets in (numbers, numbers.T):
        street = np.repeat(np.arange(len(streets)), streets.shape[1] - 1)
        arterial = (street % max(spec.arterial_every, 1) == 0) & (spec.arterial_every > 0)
        edges = pd.DataFrame(
            {
                "from": streets[:, :-1].ravel().astype(str),
                "to": streets[:, 1:].ravel().astype(str),
                "length_m": spec.block_m,
                "highway": np.where(arterial, "primary", "residential"),
            }
        )
        # The rim stays two-way, so that no corner becomes a dead end.
        two_way = arterial | np.isin(street, (0, len(streets) - 1)) | (not spec.one_way)
        eastward = street % 2 == 0
        parts += [edges[two_way | eastward], reversed_edges(edges[two_way | ~eastward])]
    return RawMap(nodes, pd.concat(parts), crs=None, in_metres=True)
