"""What a rebalancer sees after each round, and the protocol that it follows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.places import Places


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The fleet and the new requests, as a rebalancer sees them once a round's plan is in force.

    `node`, `free_in_s` and `idle` have an entry for each car on duty.

    Attributes
    ----------
    time_s : float
        The seconds since the scenario's start.
    times : TravelTimes
        The shortest travel times between nodes, at speed 1.
    node : array of int
        Where the car will be when it has nothing left to do.
    free_in_s : array of float
        In how many seconds it will be there.
    idle : array of bool
        Whether it has no riders and is not being moved.
    new_origins : array of int
        The origin of each request that was new in this round.
    new_unserved : array of bool
        For each of those requests, whether it got no car.
    places : Places or None
        The coordinates and zones of the nodes.

    Examples
    --------
    >>> import numpy as np
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Outlook
    >>> outlook = Outlook(
    ...     time_s=0.0,
    ...     times=TravelTimes.from_matrix([[0, 300], [300, 0]]),
    ...     node=np.array([0]),
    ...     free_in_s=np.array([0.0]),
    ...     idle=np.array([True]),
    ...     new_origins=np.array([1]),
    ...     new_unserved=np.array([True]),
    ... )
    >>> outlook.times.table(outlook.node[outlook.idle], outlook.new_origins).tolist()
    [[300.0]]
    """

    time_s: float
    times: TravelTimes
    node: Ints  # where each car on duty will be when it has nothing left to do
    free_in_s: Floats  # and how soon
    idle: Bools  # it has no riders and is not being moved
    new_origins: Ints  # of the requests for which this was the first round
    new_unserved: Bools  # which of those got no car
    places: Places | None = None


class Rebalancer(Protocol):
    """The protocol of a rebalancer, which moves idle cars: any class with a method `move`.

    The engine calls it after each round. Each run gets its own instance, so a rebalancer may
    remember earlier rounds.

    Examples
    --------
    >>> import numpy as np
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Outlook
    >>> outlook = Outlook(
    ...     time_s=0.0,
    ...     times=TravelTimes.from_matrix([[0, 300], [300, 0]]),
    ...     node=np.array([0]),
    ...     free_in_s=np.array([0.0]),
    ...     idle=np.array([True]),
    ...     new_origins=np.array([1]),
    ...     new_unserved=np.array([True]),
    ... )
    >>> class ToDepot:
    ...     def move(self, outlook):
    ...         return {car: 1 for car in np.flatnonzero(outlook.idle).tolist()}
    >>> ToDepot().move(outlook)
    {0: 1}
    """

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        """Decide where to send idle cars. They can be given riders on the way.

        Parameters
        ----------
        outlook : Outlook
            The fleet and the new requests after this round.

        Returns
        -------
        mapping of int to int
            For each car that should move, by its position in the outlook, the node to drive to.
        """
        ...


class Stay:
    """Idle cars stay where they are."""

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        return {}
