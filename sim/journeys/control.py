"""Trying each traveller's options in turn, until all the rides of one have a car."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.journeys.connections import Connections
from jitney.sim.journeys.offers import offer_journeys
from jitney.sim.journeys.options import NO_HUB
from jitney.sim.journeys.planner import NO_RIDE, JourneyPlans
from jitney.sim.operators.allocation import Allocation, Outcome

NO_OPTION = -1


class JourneyControl:
    """The first ride of an option is placed first. A ride from a hub is then booked, and if that
    fails the first is taken back, so that nobody is sent off without a ride at the other end.

    In the end, `chosen` has each traveller's option. Those without one gave up at `gave_up_s`, and
    `refused_ride` has the first of their rides that got no car.
    """

    def __init__(self, plans: JourneyPlans, allocation: Allocation) -> None:
        count, self._plans, self._allocation = len(plans.travellers), plans, allocation
        self.chosen, self._trying = np.full((2, count), NO_OPTION)
        self.refused_ride, self.gave_up_s = np.full(count, NO_RIDE), np.full(count, np.nan)
        self.connections = Connections(plans, allocation)
        self._has_arrived, self._waiting = plans.goes_alone.copy(), np.empty(0, np.int64)
        self._is_first_round, self.arrived = np.ones(count, np.bool_), 0
        self._is_ruled_out = np.zeros(len(plans.options), np.bool_)
        self._traveller = plans.rides["traveller"].to_numpy()
        self._is_second = plans.rides["is_second_ride"].to_numpy()
        self._round_s = allocation.members[0].world.scenario.dispatch.round_s
        is_by_car = (plans.options["entry"] == NO_HUB) & (plans.options["exit"] == NO_HUB)
        self._last_start_s = np.where(is_by_car, np.inf, plans.options["leave_s"] + TOLERANCE_S)

    @property
    def is_busy(self) -> bool:
        """Whether the next tick has somebody to see to."""
        return bool(len(self._waiting)) or self.connections.is_busy

    def arrive(self, rides: Ints) -> None:
        """These rides have come due for some operator, and with them their travellers."""
        self.admit(self._traveller[rides])

    def admit(self, travellers: Ints) -> None:
        """Have these travellers' options tried from the next round on."""
        travellers = np.unique(travellers[~self._has_arrived[travellers]])
        self._has_arrived[travellers], self.arrived = True, self.arrived + len(travellers)
        self._waiting = np.append(self._waiting, travellers)

    def begin(self, now_s: float) -> Ints:
        """The rides to submit first in this round."""
        self._trying[self._waiting] = self._plans.first[self._waiting] - 1
        rides = np.append(self._next_rides(self._waiting, now_s), self.connections.begin(now_s))
        return rides if len(rides) else self._end_round(now_s)

    def go_on(self, outcome: Outcome, now_s: float) -> Ints:
        """The rides to submit next; none when the round is over."""
        plans, traveller = self._plans, self._traveller
        (placed, failed), rebooked = self.connections.go_on(outcome)
        second = plans.second_ride[self._trying[traveller[placed]]]
        is_whole = self._is_second[placed] | (second == NO_RIDE)
        self._accept(traveller[placed[is_whole]])
        for ride in failed[self._is_second[failed]].tolist():
            option = self._trying[traveller[ride]]
            self._is_ruled_out[option] = True
            self._allocation.take_back(int(plans.first_ride[option]))
        is_first = self.refused_ride[traveller[failed]] == NO_RIDE
        self.refused_ride[traveller[failed[is_first]]] = failed[is_first]
        rides = np.concatenate(
            [second[~is_whole], self._next_rides(traveller[failed], now_s), rebooked]
        )
        return rides if len(rides) else self._end_round(now_s)

    def refusals_that_count(self) -> Bools:
        """Whether each ride, if it gets no car, stands for a request that was refused."""
        return np.isin(
            np.arange(len(self._traveller)), self.refused_ride[~np.isnan(self.gave_up_s)]
        )

    def deadlines_s(self, until_s: float) -> Floats:
        """The moments before the next round at which `check_connections` must be called."""
        return self.connections.deadlines_s(until_s)

    def check_connections(self, now_s: float) -> None:
        """Free the cars that would wait in vain for a traveller."""
        self.connections.check(now_s)

    def _next_rides(self, travellers: Ints, now_s: float) -> Ints:
        """Move on to each traveller's next option that is still open, and give its first ride."""
        options = self._open_options(travellers, self._trying[travellers] + 1, now_s)
        owners = self._plans.options["traveller"][options]
        options = options[self._is_first_round[owners] | self._plans.is_retried[options]]
        owners, first = np.unique(self._plans.options["traveller"][options], return_index=True)
        self._trying[owners] = options[first]
        return np.asarray(self._plans.first_ride[options[first]])

    def _open_options(self, travellers: Ints, starts: Ints, time_s: float) -> Ints:
        """Each traveller's options, from the one at `starts` on, that could be tried then."""
        plans, allocation = self._plans, self._allocation
        counts = plans.first[travellers + 1] - starts
        options = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        is_open = ~self._is_ruled_out[options] & (time_s <= self._last_start_s[options])
        options = options[is_open]
        options = options[allocation.may_yet_be_served(plans.first_ride[options], time_s)]
        second = plans.second_ride[options]
        return np.asarray(
            options[(second == NO_RIDE) | allocation.may_yet_be_served(second, time_s)]
        )

    def _accept(self, travellers: Ints) -> None:
        if len(travellers):
            options = self.chosen[travellers] = self._trying[travellers]
            self._waiting = self._waiting[self.chosen[self._waiting] == NO_OPTION]
            self.connections.watch(offer_journeys(self._plans, self._allocation, options))

    def _end_round(self, now_s: float) -> Ints:
        """Let those go who would have no option in the next round, or could not arrive in time by
        transit alone after it."""
        plans, waiting, next_s = self._plans, self._waiting, now_s + self._round_s
        if len(waiting):
            options = self._open_options(waiting, plans.first[waiting], next_s)
            stays = np.isin(waiting, plans.options["traveller"][options[plans.is_retried[options]]])
            stays &= ~self._must_leave(waiting, now_s, next_s)
            self.gave_up_s[waiting[~stays]], self._waiting = now_s, waiting[stays]
            self._is_first_round[waiting] = False
        return waiting[:0]

    def _must_leave(self, travellers: Ints, now_s: float, next_s: float) -> Bools:
        last_s = self._plans.alone.last_start_s[travellers]
        return np.asarray((now_s <= last_s) & (last_s < next_s))
