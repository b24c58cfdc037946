"""Keeping the ride from a hub in step with a traveller who is still on the way to transit."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.journeys.planner import NO_RIDE, JourneyPlans
from jitney.sim.operators.allocation import Allocation, Outcome

LATE_FROM_S = 100 * TOLERANCE_S
"""A traveller who reaches a hub more than this after the time for it misses the connection."""
_LATER_PICKUPS = 6  # that are asked for, before a traveller is stranded
_LEAST_STEP_S = 300


class Connections:
    """Watches the journeys with two rides. If the first is late, the second is taken back, and is
    booked again for the next departure. If the traveller drops out, it is only taken back."""

    def __init__(self, plans: JourneyPlans, allocation: Allocation) -> None:
        self._plans, self._allocation = plans, allocation
        scenario = allocation.members[0].world.scenario
        self._can_fail = bool(scenario.traffic.noise or scenario.riders.may_leave)
        self._watched: list[int] = []  # options
        self._late: list[int] = []
        self._rebooking: dict[int, list[float]] = {}  # by ride, the times that are left to ask for
        self.rebooked_s: dict[int, float] = {}  # by ride, when it was asked for again

    @property
    def is_busy(self) -> bool:
        """Whether some traveller's second ride is not yet certain."""
        return bool(self._watched or self._late)

    def watch(self, options: Ints) -> None:
        """These journeys have been accepted."""
        if self._can_fail:
            self._watched += options[self._plans.second_ride[options] != NO_RIDE].tolist()

    def deadlines_s(self, until_s: float) -> Floats:
        """When travellers must be at their hubs, before this time. A later look could find the
        second car already at work for somebody who is not there."""
        due_s = self._plans.options["leave_s"][self._watched] + 2 * LATE_FROM_S
        return np.unique(due_s[due_s < until_s])

    def check(self, now_s: float) -> None:
        """See who has reached their hub, who is late for it, and who has dropped out."""
        watched, self._watched = self._watched, []
        for option in watched:
            at_hub_s, has_left = self._first_ride(option)
            due_s = self._plans.options["leave_s"][option] + LATE_FROM_S
            if has_left or (now_s if np.isnan(at_hub_s) else at_hub_s) > due_s:
                self._allocation.take_back(int(self._plans.second_ride[option]))
                self._late.append(option)
            elif np.isnan(at_hub_s):
                self._watched.append(option)

    def begin(self, now_s: float) -> Ints:
        """The rides to book again, for those who have now reached their hub too late."""
        self.check(now_s)
        late, self._late = self._late, []
        for option in late:
            at_hub_s, has_left = self._first_ride(option)
            if np.isnan(at_hub_s):
                self._late += [option] * (not has_left)
            elif np.isfinite(ready_s := self._next_arrival_s(option, at_hub_s)):
                ride = int(self._plans.second_ride[option]) + 1
                step_s = max(self._plans.travellers.cars.wait_s, _LEAST_STEP_S)
                times_s = max(ready_s, now_s) + step_s * np.arange(_LATER_PICKUPS + 1)
                self._rebooking[ride], self.rebooked_s[ride] = times_s.tolist(), now_s
        return self._ask_again()

    def go_on(self, outcome: Outcome) -> tuple[Outcome, Ints]:
        """The outcome without the rides that were booked again, and those to ask for once more."""
        if not (own := list(self._rebooking)):
            return outcome, outcome.placed[:0]
        for ride in np.intersect1d(own, outcome.placed).tolist():
            del self._rebooking[ride]
        return Outcome(*(rides[~np.isin(rides, own)] for rides in outcome)), self._ask_again()

    def _ask_again(self) -> Ints:
        self._rebooking = {ride: times_s for ride, times_s in self._rebooking.items() if times_s}
        for ride, times_s in self._rebooking.items():
            self._allocation.put_off(ride, times_s.pop(0))
        return np.array(list(self._rebooking), np.int64)

    def _first_ride(self, option: int) -> tuple[float, bool]:
        """When it brought the traveller to the hub, or NaN; and whether they dropped out."""
        ride = self._plans.first_ride[option]
        riders = self._allocation.members[self._allocation.holder[ride]].fleet.riders
        at_hub_s = riders.dropoff_s[ride] + riders.rides["walk_from_s"][ride]
        return float(at_hub_s), bool(riders.has_left[ride])

    def _next_arrival_s(self, option: int, at_hub_s: float) -> float:
        network, own = self._plans.travellers.network, self._plans.options[option]
        entry, exit = (network.hubs.access.take([own[end]]) for end in ("entry", "exit"))
        arrival_s = float(network.router.earliest_arrivals(entry, np.array([at_hub_s]), exit)[0][0])
        return arrival_s if arrival_s - at_hub_s <= network.spec.max_journey_s else np.inf
