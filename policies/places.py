"""Where the nodes are."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from jitney.maps.jit.compiled import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Places:
    """All but `zone_names` have an entry for each node."""

    node_id: NDArray[Any]  # the map's own
    lon: Floats
    lat: Floats
    zone: Ints  # a position in `zone_names`
    zone_names: tuple[str, ...]
