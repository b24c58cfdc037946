"""Handing rides to operators, one after another, until one serves them or all have failed."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen
from jitney.policies.brokers.quotes import NO_OPERATOR, Broker, Quotes
from jitney.policies.brokers.rules import OwnOperator
from jitney.policies.interface.plan import PolicyError
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.dispatcher import blame
from jitney.sim.operators.member import Member
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.refusals import BY_AREA, BY_RULES, DECLINED, FULLY_BOOKED
from jitney.sim.world.setting import stream


class Outcome(NamedTuple):
    """What became of the rides that were submitted."""

    placed: Ints  # they got a car, though their riders may then have declined it
    failed: Ints


class Allocation:
    """`holder` has the operator that gave each ride a car, and `first_asked` the first asked."""

    def __init__(self, scenario: Scenario, members: Sequence[Member], broker: Broker) -> None:
        self.members, self._scenario, self._broker = members, scenario, broker
        requests = members[0].world.requests
        self.holder, self.first_asked = np.full((2, len(requests)), NO_OPERATOR)
        people = np.asarray(requests.get("traveller", np.arange(len(requests))))
        self._draw = stream(scenario.seed, "broker").random(people.max(initial=-1) + 1)[people]
        self.has_customers = np.ones(len(members), np.bool_)
        if isinstance(broker, OwnOperator) and len(members) > 1:
            # No broker is asked where only one operator is eligible, so a share of 0 acts here.
            with blame("broker own", broker, 0):
                names = tuple(operator.name for operator in scenario.operator)
                self.has_customers = broker.has_customers(names)
        for member, has_customers in zip(members, self.has_customers, strict=True):
            member.is_eligible &= has_customers
        self._is_eligible = np.column_stack([member.is_eligible for member in members])
        self._has_failed = np.zeros(self._is_eligible.shape, np.bool_)  # since it was submitted
        self._quoted: tuple[Ints, Floats] | None = None  # rides in order, and their quotes
        self._placed: list[Ints] = []
        self._failed: list[Ints] = []

    def may_yet_be_served(self, rides: Ints, time_s: float) -> Bools:
        """Whether some operator could be given each ride at this time, or later."""
        return np.asarray(np.any([one.may_yet_serve(rides, time_s) for one in self.members], 0))

    def submit(self, rides: Ints) -> None:
        """Give each ride to its first operator."""
        self._has_failed[rides], self._quoted = False, None
        self._pass_on(rides)

    def next_member(self) -> Member | None:
        """The operator to hold a round next. That with the most rides goes first, so that what it
        leaves can join the others' rounds."""
        member = max(self.members, key=lambda member: len(member.given))
        return member if len(member.given) else None

    def collect(self, member: Member) -> None:
        """After an operator's round, pass the rides that it did not serve on to another."""
        rides, number = member.hand_back(), self.members.index(member)
        is_placed = member.fleet.riders.car[rides] != NO_CAR
        is_placed |= member.rounds.reason[rides] == DECLINED
        self.holder[rides[is_placed]] = number
        self._placed.append(rides[is_placed])
        self._has_failed[rides[~is_placed], number] = True
        self._pass_on(rides[~is_placed])

    def outcome(self) -> Outcome:
        """Once no operator has rides left: what became of those submitted since the last call."""
        empty = np.empty(0, np.int64)
        outcome = Outcome(*(np.concatenate([empty, *x]) for x in (self._placed, self._failed)))
        self._placed, self._failed = [], []
        return outcome

    def take_back(self, ride: int) -> None:
        """Take a ride from its car, for good."""
        member, self.holder[ride] = self.members[self.holder[ride]], NO_OPERATOR
        member.rounds.take_back(ride, FULLY_BOOKED)

    def put_off(self, ride: int, time_s: float) -> None:
        """Let a ride without a car be submitted for a later time, also where it was refused."""
        for member in self.members:
            fleet, member.has_refused[ride] = member.fleet, False
            fleet.agreed.move(ride, time_s - member.world.request_columns["requested_s"][ride])
            fleet.riders.rides[ride] = fleet.agreed.rides[ride]

    def came_to(self) -> Bools:
        """[operator, ride]: whether the ride counts among the operator's requests.

        One for which nobody was asked counts for those whose area and rules admit it, but that
        had to refuse it at once, or were the only one.
        """
        was_asked = np.array([member.was_asked for member in self.members])
        causes = [member.world.unservable.cause for member in self.members]
        admits = ~np.isin(causes, (BY_AREA, BY_RULES)) & self.has_customers[:, None]
        is_lost = admits & (~self._is_eligible.T | (admits.sum(0) == 1))
        return np.asarray(was_asked | (is_lost & ~was_asked.any(0)))

    def _pass_on(self, rides: Ints) -> None:
        if not len(rides):
            return
        available = np.column_stack([member.may_be_given(rides) for member in self.members])
        available &= ~self._has_failed[rides]
        chosen = np.where(available.any(1), available.argmax(1), NO_OPERATOR)
        if (is_open := available.any(1) & (self._is_eligible[rides].sum(1) > 1)).any():
            chosen[is_open] = self._ask_broker(rides[is_open], available[is_open])
        for number, member in enumerate(self.members):
            member.given = np.append(member.given, rides[chosen == number])
        is_first = self.first_asked[rides] == NO_OPERATOR
        self.first_asked[rides[is_first]] = chosen[is_first]
        self._failed.append(rides[chosen == NO_OPERATOR])

    def _ask_broker(self, rides: Ints, available: Bools) -> Ints:
        scenario, now_s = self._scenario, self.members[0].now_s
        quotes = Quotes(
            time_s=now_s,
            operators=tuple(operator.name for operator in scenario.operator),
            cars=frozen([len(member.world.cars) for member in self.members], np.int64),
            id=frozen(rides, None),
            draw=self._draw[rides],
            eligible=self._is_eligible[rides],
            available=frozen(available, None),
            has_failed=self._has_failed[rides],
            _ask=partial(self._quotes, rides, available),
        )
        name = scenario.broker.rule if scenario.broker else "order"
        with blame(f"broker {name}", self._broker, now_s):
            answer = self._broker.choose(quotes)
            chosen = np.asarray(answer)
            if chosen.shape != rides.shape or chosen.dtype.kind not in "iu":
                raise PolicyError(
                    f"choose() must return a whole number for each of the {len(rides)} requests, "
                    f"not {repr(answer)[:80]}"
                )
            is_allowed = ((chosen[:, None] == np.arange(len(self.members))) & available).any(1)
            if (is_wrong := ~is_allowed & (chosen != NO_OPERATOR)).any():
                at = int(is_wrong.argmax())
                raise PolicyError(f"operator {chosen[at]} is not available for request {rides[at]}")
        return chosen

    def _quotes(self, rides: Ints, available: Bools) -> Floats:
        """Rides that are passed on keep the quotes that they were given first."""
        if self._quoted and np.isin(rides, self._quoted[0]).all():
            return np.where(
                available, self._quoted[1][:, self._quoted[0].searchsorted(rides)], np.inf
            )
        quotes = np.full((4, *available.shape), np.inf)
        for number, member in enumerate(self.members):
            quotes[:, available[:, number], number] = member.quote(rides[available[:, number]])
        order = rides.argsort()
        self._quoted = rides[order], quotes[:, order]
        return quotes
