"""A run's legs name junctions. Where those are split, two more columns name the approaches."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.network.roads import Roads

ENDS = ("origin", "destination")


def is_drive(roads: Roads, origins: Ints, destinations: Ints) -> Bools:
    """False where a car only stops at the junction that it has already approached."""
    return np.asarray((origins < len(roads)) | (roads.junction_of[origins] != destinations))


def end_columns(roads: Roads, origins: Ints, destinations: Ints) -> dict[str, NDArray[Any]]:
    """The columns of `legs` for these nodes. Each junction's approaches count from 1."""
    ends = dict(zip(ENDS, (origins, destinations), strict=True))
    columns = {end: roads.split.ids[nodes] for end, nodes in ends.items()}
    for end, nodes in ends.items() if roads.turns else ():
        first = _first_approach(roads, roads.junction_of[nodes])
        columns[f"{end}_approach"] = np.where(nodes < len(roads), 0, nodes - first + 1)
    return columns


def end_nodes(roads: Roads, legs: pd.DataFrame, end: str, junctions: Ints) -> Ints:
    """The nodes of `roads.split` at one end of the legs, which is at these junctions."""
    if roads.turns is None:
        return junctions
    approach = np.asarray(legs.get(f"{end}_approach", -1), np.int64)
    first, after = (_first_approach(roads, junctions + k) for k in (0, 1))
    if ((approach < 0) | (approach > after - first)).any():
        raise InputError(f"the run's legs.{end}_approach does not fit its roads. Run it again.")
    return np.where(approach > 0, first + approach - 1, junctions)


def _first_approach(roads: Roads, junctions: Ints) -> Ints:
    return len(roads) + np.searchsorted(roads.junction_of[len(roads) :], junctions)
