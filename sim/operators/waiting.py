"""The requests that wait for an operator, where each request is one ride."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.sim.operators.allocation import Allocation, Outcome
from jitney.sim.operators.member import Member


class WaitingRides:
    """In each round, every request is submitted once, until it is placed or its rider leaves."""

    def __init__(self, allocation: Allocation) -> None:
        self._allocation, self._waiting = allocation, np.empty(0, np.int64)
        self._has_arrived = np.zeros(len(allocation.holder), np.bool_)
        self.arrived = 0

    @property
    def is_busy(self) -> bool:
        """Whether the next tick has somebody to see to."""
        return bool(len(self._waiting))

    def wait_for(self, member: Member, time_s: float) -> bool:
        """Whether this operator could, at that time, still serve some of those who wait."""
        return bool(member.may_yet_serve(self._waiting, time_s).any())

    def arrive(self, rides: Ints) -> None:
        """These have come due for some operator, perhaps not for the first time."""
        rides = np.unique(rides[~self._has_arrived[rides]])
        self._has_arrived[rides], self.arrived = True, self.arrived + len(rides)
        self._waiting = np.append(self._waiting, rides)

    def begin(self, now_s: float) -> Ints:
        """The rides to submit first in this round."""
        self._waiting = self._waiting[self._allocation.may_yet_be_served(self._waiting, now_s)]
        return self._waiting

    def go_on(self, outcome: Outcome, now_s: float) -> Ints:
        """The rides to submit next; none when the round is over."""
        self._waiting = outcome.failed
        return self._waiting[:0]

    def refusals_that_count(self) -> Bools:
        """Whether each ride, if it gets no car, stands for a request that was refused."""
        return np.ones(len(self._has_arrived), np.bool_)

    def deadlines_s(self, until_s: float) -> Floats:
        """The moments before the next round at which `check_connections` must be called."""
        return np.empty(0)

    def check_connections(self, now_s: float) -> None:
        """A single ride has none."""
