"""What happens within one round: bookings, the policy's plan, the offers and the moves."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints, Records
from jitney.policies.brokers.quotes import Broker
from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.horizon import Horizon
from jitney.policies.interface.plan import Plan, Policy
from jitney.policies.interface.round import Round
from jitney.policies.offers.offers import Choice, Pricing
from jitney.policies.rebalancing.outlook import Outlook, Rebalancer, Stay
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.admission.control import Admission
from jitney.sim.engine.arrivals import when_riders_leave
from jitney.sim.engine.bookings.prebooking import Desk
from jitney.sim.engine.breaks import place_breaks
from jitney.sim.engine.causes.diagnosis import Causes
from jitney.sim.engine.charging.control import Charging
from jitney.sim.engine.dispatcher import ROUND_COLUMNS, blame, decide
from jitney.sim.engine.offers import OfferLedger
from jitney.sim.engine.offline_plan import add_to_plan, can_be_planned, plan_the_day
from jitney.sim.engine.snapshot import SnapshotMaker
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import Snapshot
from jitney.sim.world.refusals import BY_RANGE, CANCELLED, DECLINED, ROUNDING
from jitney.sim.world.setting import stream

Moves = Mapping[int, int] | Callable[[Outlook], Mapping[int, int]]


class Plugins(NamedTuple):
    """The objects that decide in one run."""

    policy: Policy
    rebalancing: Rebalancer
    charging: ChargingStrategy
    pricing: Pricing
    choice: Choice
    operators: "tuple[Plugins, ...]" = ()  # if the scenario names any, each one's own
    broker: Broker | None = None


class Rounds:
    """Holds the queue. A round is opened, shown as `snapshot`, and closed with a decision."""

    def __init__(self, fleet: Fleet, plugins: Plugins, charging: Charging | None) -> None:
        world = fleet.world
        self._fleet, self._plugins, self._charging = fleet, plugins, charging
        self._dispatch, self.rng = world.scenario.dispatch, stream(world.scenario.seed, "policy")
        self.queue = self.unanswered = self._newcomers = np.empty(0, np.int64)
        self.rows: list[dict[str, Any]] = []
        self.leaves_s, self.reason = when_riders_leave(world)
        self.causes = Causes(fleet)
        self.offers = OfferLedger(fleet, plugins.pricing, plugins.choice)
        self.is_open = self._is_extra = False
        self._snapshot: Snapshot | None = None
        self._snapshots = SnapshotMaker(fleet)
        self._desk = Desk(fleet, self._snapshots, charging)
        self._admission = Admission(fleet, self._desk, self.causes)
        stated_s = getattr(plugins.policy, "foresight_s", None)
        self.horizon = Horizon(
            max(stated_s or 0, self._dispatch.round_s),
            is_fixed=stated_s is not None or not world.confirms_rides,
        )
        self._at_the_desk = {"waiting": 0, "assigned": 0, "solve_s": 0.0}

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own snapshot."""
        return vars(self) | {"_snapshot": None}

    @property
    def has_riders(self) -> bool:
        """Whether the next tick has somebody to see to."""
        return bool(len(self.queue) or len(self.unanswered) or len(self.offers.cancelling))

    def admit(self, riders: Ints, bookings: Ints, newcomers: Ints | None = None) -> None:
        """Queue these riders for the policy, and these bookings for the desk. The rebalancer
        counts the `newcomers` as demand, by default all of the riders."""
        self.unanswered = np.append(self.unanswered, bookings)
        self.queue = np.sort(np.append(self.queue, riders))
        self._newcomers = np.append(self._newcomers, riders if newcomers is None else newcomers)

    def catch_up(self) -> None:
        """Bring the batteries and the cancellations up to the present."""
        if self._charging:
            self._charging.plugs.settle()
        if len(self.offers.cancelling):
            self.remove_riders(self.offers.cancelled(), CANCELLED)

    def open(self, also_if_empty: bool, is_extra: bool = False) -> None:
        """Let riders leave and answer the bookings. Open a round if there is one to hold.

        An extra round follows another at the same time, so the rebalancer is not asked again.
        """
        fleet, self._is_extra = self._fleet, is_extra
        self.catch_up()
        self.queue = self.queue[self.leaves_s[self.queue] >= fleet.now_s - ROUNDING]
        self._at_the_desk = {"waiting": len(self.unanswered), "assigned": 0, "solve_s": 0.0}
        if len(self.queue) or len(self.unanswered) or also_if_empty:
            self._answer_bookings()
            self.is_open = True
        else:
            self._newcomers = self._newcomers[:0]

    @property
    def snapshot(self) -> Snapshot:
        """The open round. It is made when first needed, which in a quiet round may be never."""
        if self._snapshot is None:
            fleet, horizon, cars = self._fleet, self.horizon, self._fleet.in_service
            # A policy that is not called cannot ask to see further, so it makes no difference then.
            ahead_s = horizon.shown_s if len(self.queue) else self._dispatch.round_s
            self._snapshot = self._snapshots.take(
                self.queue, cars, fleet.ends(ahead_s), self.rng, horizon=horizon
            )
        return self._snapshot

    def outlook(self) -> Outlook:
        """Those who have declined an offer are not counted as unserved."""
        new = self._newcomers
        is_unserved = (self._fleet.riders.car[new] == NO_CAR) & (self.reason[new] != DECLINED)
        return self._fleet.outlook(new, is_unserved)

    def close(self, plan: Plan | None, moves: Moves | None) -> None:
        """None leaves a decision to the scenario's own plug-in. A faulty plan leaves it open."""
        fleet, dispatch = self._fleet, self._dispatch
        if moves is not None and not callable(moves):
            with blame("the caller", self, fleet.now_s):
                fleet.check_moves(moves)
        is_held = len(self.queue) or self._at_the_desk["waiting"] or plan is not None
        if is_held:
            is_quiet = not len(self.queue) and plan is None and not dispatch.certify
            row = self._quiet_row() if is_quiet else self._carry_out(plan)
            self.rows.append(row | {name: row[name] + n for name, n in self._at_the_desk.items()})
        self.is_open, self._snapshot, rebalancer = False, None, self._plugins.rebalancing
        if moves is not None:
            with blame("the caller", moves, fleet.now_s):
                fleet.send(moves(self.outlook()) if callable(moves) else fleet.still_idle(moves))
        elif self._is_extra:
            return
        elif is_held and not isinstance(rebalancer, Stay):
            with blame(f"rebalancer {dispatch.rebalancing}", rebalancer, fleet.now_s):
                fleet.send(rebalancer.move(self.outlook()))
        self._newcomers = self._newcomers[:0]

    def _quiet_row(self) -> dict[str, Any]:
        """The row of a round that had only bookings to answer, and so nothing for the policy."""
        fleet, cars = self._fleet, self._fleet.in_service
        is_empty = fleet.ends(self._dispatch.round_s)[cars] == fleet.cars.next_stop[cars]
        row = {name: kind() for name, kind in ROUND_COLUMNS.items()}
        return row | {"time_s": fleet.now_s, "cars": len(cars), "empty_cars": int(is_empty.sum())}

    def _carry_out(self, given: Plan | None) -> dict[str, Any]:
        """Put the round's plan in force, and return the round's row."""
        fleet = self._fleet
        plan, timing, row = self._decide(given)
        fleet.adopt(self.snapshot, plan, timing)
        place_breaks(fleet, self._snapshots)
        is_assigned = fleet.riders.car[self.queue] != NO_CAR
        assigned, self.queue = self.queue[is_assigned], self.queue[~is_assigned]
        self.is_open, self._snapshot = False, None
        blocked = self.causes.note(self.queue, self._snapshots, self.leaves_s)
        row["assigned"] -= len(self._offer(assigned))
        if len(blocked) and self._charging:
            self._desk.free_range(blocked[self.causes.found[blocked] == BY_RANGE])
        if len(blocked) and fleet.world.confirms_rides:
            row["solve_s"] += self._desk.make_room(blocked)
        return row

    def _decide(self, given: Plan | None) -> tuple[Plan, Records, dict[str, Any]]:
        """A policy that asks to see further gets the round again; a caller's, from the next on."""
        horizon, dispatch, policy = self.horizon, self._dispatch, self._plugins.policy
        if given is None:
            horizon.asked_s = 0.0  # whatever the caller has tried on this round does not count
        chance = None if horizon.is_fixed else self.rng.bit_generator.state
        while True:
            horizon.can_repeat = True
            try:
                decided = decide(
                    policy, dispatch.policy, self.snapshot.round, dispatch.certify, given
                )
            finally:
                horizon.can_repeat = False
            shown_s, horizon.shown_s = horizon.shown_s, max(horizon.shown_s, horizon.asked_s)
            if chance is None or given is not None or horizon.shown_s == shown_s:
                return decided
            self.rng.bit_generator.state = chance
            self._snapshot = None

    def hold_in_advance(self, asked: Ints | None = None) -> None:
        """One round at the start, by default for everybody. The room of those who decline stays
        empty. Requests that are asked for after that round are fitted in by the booking desk."""
        fleet = self._fleet
        asked = np.flatnonzero(can_be_planned(fleet.world)) if asked is None else asked
        if self.rows:
            row = self.rows.pop()
            row = row | {
                "solve_s": row["solve_s"] + add_to_plan(asked, fleet, self._charging, self.causes)
            }
            row["assigned"] += int((fleet.riders.car[asked] != NO_CAR).sum())
        else:
            row = plan_the_day(asked, self._plugins.policy, fleet, self._charging, self.causes)
        row["assigned"] -= len(self._offer(asked[fleet.riders.car[asked] != NO_CAR]))
        self.rows.append(row)

    def preview(self, requests: Ints, as_bookings: bool) -> Round:
        """The round that these requests would meet. Making it commits nobody to anything."""
        fleet = self._fleet
        if as_bookings:
            cars = np.flatnonzero(fleet.shift_end_s > fleet.now_s)
            return self._snapshots.whole_routes(requests, cars).round
        ends = fleet.ends(self.horizon.shown_s)
        return self._snapshots.take(requests, fleet.in_service, ends, self.rng).round

    def take_back(self, rider: int, reason: int) -> None:
        """Undo a rider's assignment, so that it counts in no round."""
        riders = self._fleet.riders
        for at in reversed(range(len(self.rows))):
            if (row := self.rows[at])["time_s"] == riders.assigned_s[rider] and row["assigned"]:
                self.rows[at] = row | {"assigned": row["assigned"] - 1}  # copies share the rows
                break
        self.remove_riders(np.array([rider]), reason)
        riders.assigned_s[rider] = riders.planned_dropoff_s[rider] = np.nan

    def _answer_bookings(self) -> None:
        made_s = self._fleet.world.request_columns["made_s"]
        bookings = self.unanswered[np.argsort(made_s[self.unanswered], kind="stable")]
        self.unanswered = self.unanswered[:0]
        for batch in self._admission.batches(bookings):
            self._answer_batch(batch)

    def _answer_batch(self, bookings: Ints) -> None:
        riders = self._fleet.riders
        while len(bookings):
            self._at_the_desk["solve_s"] += self._admission.answer(bookings)
            is_accepted = riders.is_confirmed[bookings]
            declined = self._offer(bookings[is_accepted])
            if not len(declined):
                self.causes.note(bookings[~is_accepted], self._snapshots)
            self._at_the_desk["assigned"] += int(is_accepted.sum()) - len(declined)
            bookings = bookings[~is_accepted] if len(declined) else declined  # there is room again

    def _offer(self, riders: Ints) -> Ints:
        """Return those who decline."""
        is_whole_trip = self._fleet.world.scenario.transit is None  # or the journey is offered
        if not (self.offers.is_open and is_whole_trip and len(riders)):
            return riders[:0]
        declined = self.offers.answer(riders, self.offers.price(riders, self.outlook))
        self.remove_riders(declined, DECLINED)
        self._fleet.riders.assigned_s[declined] = np.nan
        return declined

    def remove_riders(self, riders: Ints, reason: int) -> None:
        """Take riders who are not on board out of the routes."""
        fleet = self._fleet
        if not len(riders):
            return
        cars = np.unique(fleet.riders.car[riders])
        fleet.withdraw(riders)
        booked_s = fleet.world.request_columns["booked_s"][riders]  # later only under hindsight
        self.leaves_s[riders], self.reason[riders] = np.maximum(fleet.now_s, booked_s), reason
        if fleet.cars.keep_timing:  # the others need no longer wait for their turn
            snapshot = self._snapshots.take(riders[:0], cars, fleet.cars.route_end, self.rng)
            plan = Plan({car: snapshot.round.route(car) for car in range(len(cars))})
            fleet.adopt(snapshot, plan, time_plan(snapshot.round, plan)[1])
        for car in cars.tolist() if self._charging else ():
            self._charging.plugs.wake(car)  # type: ignore[union-attr]
