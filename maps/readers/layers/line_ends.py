"""Locating the nodes of a layer whose lines have ids for their ends."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from jitney.maps.jit.compiled import Bools, Floats

STRAY_M = 100


def named_ends(
    rows: pd.DataFrame, in_metres: Callable[[Floats], Floats]
) -> tuple[pd.DataFrame, Bools]:
    """Place each node where most of its lines end, and flag rows with a distant or unnamed end."""
    xy, line = shapely.get_coordinates(rows["geometry"].to_numpy(), return_index=True)
    each, positions = np.arange(len(rows)), xy[:, 0] + 1j * xy[:, 1]
    first, last = (
        positions[np.searchsorted(line, each)],
        positions[np.searchsorted(line, each, "right") - 1],
    )
    ids = np.concatenate([rows[end].to_numpy(object) for end in ("from", "to")])
    drawn, flipped = np.append(first, last), np.append(last, first)
    # A line may be drawn from its head to its tail, which the other lines at its nodes show.
    votes = _votes(np.tile(pd.factorize(ids)[0], 2), np.append(drawn, flipped)).reshape(2, 2, -1)
    as_drawn, as_flipped = votes.sum(axis=1)
    positions = np.where(np.tile(as_flipped > as_drawn, 2), flipped, drawn)
    ends = pd.DataFrame({"id": ids, "x": positions.real, "y": positions.imag})
    likeliest = np.argsort(-_votes(pd.factorize(ids)[0], positions), kind="stable")
    nodes = ends.iloc[likeliest].drop_duplicates("id")
    placed = nodes.set_index("id").loc[ids].to_numpy()
    off_m = np.hypot(*(in_metres(placed) - in_metres(ends[["x", "y"]].to_numpy())).T)
    stray = ((off_m > STRAY_M) | (ids == "")).reshape(2, -1).any(axis=0)
    return nodes[nodes["id"] != ""].reset_index(drop=True), np.asarray(stray)


def _votes(nodes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each line end, how many ends have the same node and position."""
    keys = nodes * len(positions) + np.unique(positions, return_inverse=True)[1]
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[group])
