"""Where the nodes are."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from jitney.maps.jit.compiled import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Places:
    """The coordinates and the zone of each node of the map.

    Every array has one entry for each node, so a node number from a round is an index into it. A
    junction with banned turns has several nodes with the same entries, and its own comes first.

    Attributes
    ----------
    node_id : array
        The node's id in the map file.
    lon : array of float
        Its longitude, in degrees.
    lat : array of float
        Its latitude, in degrees.
    zone : array of int
        Its zone, as a position in `zone_names`.
    zone_names : tuple of str
        The name of each zone. Without `demand.zones`, the zones are squares.

    Examples
    --------
    >>> import numpy as np
    >>> from jitney.policies import Places
    >>> places = Places(
    ...     node_id=np.array([501, 502]),
    ...     lon=np.array([24.93, 24.96]),
    ...     lat=np.array([60.17, 60.19]),
    ...     zone=np.array([0, 1]),
    ...     zone_names=("centre", "north"),
    ... )
    >>> places.zone_names[places.zone[1]]
    'north'
    """

    node_id: NDArray[Any]  # the map's own
    lon: Floats
    lat: Floats
    zone: Ints  # a position in `zone_names`
    zone_names: tuple[str, ...]
