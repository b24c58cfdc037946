"""What a rebalancer sees after each round, and the one method it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.places import Places


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The fleet once a round's plan is in force. Cars are known by their position in the arrays."""

    time_s: float
    times: TravelTimes
    node: Ints  # where each car on duty will be when it has nothing left to do
    free_in_s: Floats  # and how soon
    idle: Bools  # it has no riders and is not being moved
    new_origins: Ints  # of the requests for which this was the first round
    new_unserved: Bools  # which of those got no car
    places: Places | None = None


class Rebalancer(Protocol):
    """Moves idle cars. One instance serves one run, so it may remember earlier rounds."""

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        """The node to send each of some idle cars to. On the way they can be given riders."""
        ...


class Stay:
    """Idle cars stay where they are."""

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        return {}
