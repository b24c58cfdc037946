"""The nodes of lines that name their ends."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from jitney.maps.jit.compiled import Bools, Floats

STRAY_M = 100


def named_ends(
    rows: pd.DataFrame, in_metres: Callable[[Floats], Floats]
) -> tuple[pd.DataFrame, Bools]:
    """Each id where most of its lines end; and the rows with an end that is far off or unnamed."""
    xy, line = shapely.get_coordinates(rows["geometry"].to_numpy(), return_index=True)
    each, places = np.arange(len(rows)), xy[:, 0] + 1j * xy[:, 1]
    first, last = (
        places[np.searchsorted(line, each)],
        places[np.searchsorted(line, each, "right") - 1],
    )
    ids = np.concatenate([rows[end].to_numpy(object) for end in ("from", "to")])
    drawn, turned = np.append(first, last), np.append(last, first)
    # A line may be drawn from its head to its tail, which the other lines at its nodes show.
    votes = _votes(np.tile(pd.factorize(ids)[0], 2), np.append(drawn, turned)).reshape(2, 2, -1)
    as_drawn, as_turned = votes.sum(axis=1)
    places = np.where(np.tile(as_turned > as_drawn, 2), turned, drawn)
    ends = pd.DataFrame({"id": ids, "x": places.real, "y": places.imag})
    likeliest = np.argsort(-_votes(pd.factorize(ids)[0], places), kind="stable")
    nodes = ends.iloc[likeliest].drop_duplicates("id")
    placed = nodes.set_index("id").loc[ids].to_numpy()
    off_m = np.hypot(*(in_metres(placed) - in_metres(ends[["x", "y"]].to_numpy())).T)
    stray = ((off_m > STRAY_M) | (ids == "")).reshape(2, -1).any(axis=0)
    return nodes[nodes["id"] != ""].reset_index(drop=True), np.asarray(stray)


def _votes(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How often each node is found at its place."""
    keys = nodes * len(places) + np.unique(places, return_inverse=True)[1]
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[group])
