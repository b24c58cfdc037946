"""The cars and their riders, as the processes of a simulation act on them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen
from jitney.maps.jit.threads import run_in_parts
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import GrowthPeriod
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.routing.fields import FIXED_PLACE
from jitney.sim.engine.vehicles.agreed_times import AgreedTimes
from jitney.sim.engine.vehicles.cancellation import withdraw
from jitney.sim.engine.vehicles.driving import drive_until
from jitney.sim.engine.vehicles.duties import duty_stops, is_movable, move_breaks, with_shift_duties
from jitney.sim.engine.vehicles.projection import duty_start_s, has_range_by, leaving_times
from jitney.sim.engine.vehicles.routes import adopt, near_ends, route_ends
from jitney.sim.engine.vehicles.state import (
    DEPOT,
    DUTY,
    LEG,
    NO_SHIFT,
    NOWHERE,
    ROUTE_STOP,
    Snapshot,
    new_riders,
    new_vehicles,
)
from jitney.sim.traffic.model import durations_s
from jitney.sim.world.building import World

_DRIVE_US = 0.15
IDLE_FOR_S = 600  # a car that need not leave for a booking this soon may be rebalanced


class Fleet:
    """Holds the state of a run, and changes it as plans and moves say."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.riders, self.agreed = new_riders(world), AgreedTimes(world)
        self.cars, self.stops = with_shift_duties(world, new_vehicles(world))
        self.on_duty = np.zeros(len(world.cars), np.bool_)
        self.is_away = self.on_duty.copy()  # sent to charge, and so given no riders
        self._shifts_begun = np.zeros(len(world.cars), np.int64)
        self.shift_end_s = world.cars["shift_end_s"].to_numpy(np.float64)
        self._duty_count = len(self.cars.duties)
        self.now_s = 0.0
        self.riders_may_leave = False  # after they are given a car
        self.growth_period = GrowthPeriod()
        self.leg_parts = [np.empty(0, LEG)]

    @property
    def legs(self) -> Records:
        """The legs driven so far, each a LEG."""
        return np.concatenate(self.leg_parts)

    @property
    def in_service(self) -> Ints:
        """The cars that policies and rebalancers see."""
        return (self.on_duty & ~self.is_away).nonzero()[0]

    def drive_until(self, now_s: float) -> None:
        """Let every car drive, pick up and drop off until `now_s`."""
        self.now_s = now_s
        if len(self.on_duty):
            self.leg_parts += run_in_parts(
                len(self.on_duty), _DRIVE_US, partial(self._drive, now_s)
            )

    def drive_one(self, car: int, now_s: float) -> None:
        """The same for one car, between rounds."""
        if len(legs := self._drive(now_s, car, car + 1)):
            self.leg_parts.append(legs)

    def _drive(self, now_s: float, first: int, end: int) -> Records:
        world, cars = self.world, self.cars
        # A leg ends at a stop, at a change of plan, or where a rebalancing ends.
        most = int(cars.route_end[end - 1] - cars.next_stop[first]) + 2 * (end - first)
        legs = np.empty(most, LEG)
        count = drive_until(
            now_s, world.roads.split.edges, world.times.lookup, world.traffic, self.riders, cars,
            self.stops, legs, first, end,
        )  # fmt: skip
        return legs[:count].copy()

    def sign(self, cars: Ints, *, on: bool) -> None:
        """These cars begin or end a shift. One may begin as another ends, in either order."""
        self._shifts_begun[cars] += 1 if on else -1
        self.on_duty = self._shifts_begun > 0
        self.growth_period = GrowthPeriod() if on else self.growth_period

    def route(self, car: int) -> Records:
        """The stops that a car has left."""
        return self.stops[self.cars.next_stop[car] : self.cars.route_end[car]]

    def add_duty(self, car: int, at: int, duty: Records) -> int:
        """Put one DUTY before this stop of the car's route, and give its row."""
        if self._duty_count == len(self.cars.duties):
            room = np.zeros(self._duty_count + len(self.on_duty), DUTY)
            self.cars = self.cars._replace(duties=np.append(self.cars.duties, room))
        row, cars = self._duty_count, self.cars
        cars.duties[row], self._duty_count = duty[0], row + 1
        stops = self.stops.view(f"V{ROUTE_STOP.itemsize}")  # or NumPy copies field by field
        added = duty_stops(duty, row).view(stops.dtype)
        self.stops = np.insert(stops, cars.next_stop[car] + at, added).view(ROUTE_STOP)
        cars.next_stop[car + 1 :] += 1
        cars.route_end[car:] += 1
        cars.parking[car], route = NOWHERE, self.route(car)
        nodes = np.append(cars.node[car], route["node"])[at : at + 3]
        route["drive_s"][at : at + 2] = self.world.times.between(nodes[:-1], nodes[1:])
        self._keep_times(route[:at])
        return row

    def fix_breaks(self, car: int, first: int, end: int) -> None:
        """Keep the breaks among these stops of the car's route to their present time and place."""
        route, duties = self.route(car), self.cars.duties
        for at in (first + np.flatnonzero(route["request"][first:end] < 0)).tolist():
            if is_movable(duty := duties[row := ~int(route["request"][at])]):
                traffic = self.world.traffic
                start_s = duty_start_s(traffic, self.riders, self.cars, self.stops, car, row)
                duty["from_s"] = duty["due_s"] = duty["not_before_s"] = start_s
                duty["until_s"], duty["place_rule"] = start_s + duty["least_s"], FIXED_PLACE
                route["not_before_s"][at] = start_s
                self._keep_times(route[: at + 1])

    def _keep_times(self, stops: Records) -> None:
        """The time that these stops had in hand may now be needed."""
        stops["latest_s"] = np.minimum(stops["latest_s"], stops["not_before_s"])
        stops["need_m"] = np.nan

    def must_return(self, cars: Ints) -> Bools:
        """Whether each car has left its depot to charge off shift, and is not yet back."""
        state = self.cars
        if not len(self.stops):
            return np.zeros(len(cars), np.bool_)
        ids = self.stops["request"].take(state.next_stop[cars], mode="clip")
        returns = (state.next_stop < state.route_end)[cars] & (ids < 0)
        duties = state.duties[~ids[returns]]
        returns[returns] = (duties["purpose"] == DEPOT) & (duties["shift"] == NO_SHIFT)
        return np.asarray(returns)

    def stop_rebalancing(self, cars: Ints | slice) -> None:
        """These cars halt at their next junction unless they have riders."""
        self.cars.parking[cars] = NOWHERE

    def ends(self, foresight_s: float) -> Ints:
        """Where each route goes on to a duty, or to what need not be left for within this time."""
        if not (self.world.confirms_rides or self.world.has_duties):
            return self.cars.route_end
        until_s = self.now_s + foresight_s
        return near_ends(until_s, self.world.traffic, self.riders, self.cars, self.stops)

    def adopt(self, snapshot: Snapshot, plan: Plan, timing: Records) -> None:
        """Put a checked plan in force."""
        round, traffic, now_s = snapshot.round, self.world.traffic, self.now_s
        if plan.choices:
            chosen = snapshot.choices[list(plan.choices.values())]
            is_planned = np.zeros(len(round.ids), np.bool_)
            is_planned[plan.stops] = True
            chosen = chosen[is_planned[list(plan.choices)]]
            self.riders.rides[chosen["request"]] = chosen
        plan_of = np.full(len(self.on_duty), -1)
        plan_of[round.cars.id[plan.cars]] = np.arange(len(plan.cars))
        planned = np.zeros(len(plan.stops), ROUTE_STOP)
        ids = planned["request"] = round.ids[plan.stops]
        if round.duties:
            duties, at = self.cars.duties, np.flatnonzero(ids < 0)
            at = at[is_movable(duties[~ids[at]])]
            move_breaks(self.world, now_s, duties, ~ids[at], timing[at])
            duties["node"][~round.ids[list(plan.places)]] = list(plan.places.values())
        if self.cars.keep_timing:
            not_before_s = timing["not_before_s" if self.world.is_basic else "start_s"]
            planned["not_before_s"] = traffic.moments(now_s, not_before_s)
            planned["latest_s"] = traffic.moments(now_s, timing["latest_s"])
        merged = np.empty(len(self.stops) + len(planned), ROUTE_STOP)
        count, only_added = adopt(
            now_s, self.world.times.lookup, traffic, self.riders, self.cars, self.stops,
            snapshot.ends.copy(), plan_of, plan.first_stop, planned, merged,
        )  # fmt: skip
        self.stops = merged[:count]
        self.growth_period = self.growth_period if only_added else GrowthPeriod()
        self.growth_period.last_plan = plan

    def route_ends(self, cars: Ints, ends: Ints, with_moves: bool = True) -> tuple[Ints, Floats]:
        """Where these cars will be when they have nothing left to do, and in how many seconds."""
        lookup, traffic, state = self.world.times.lookup, self.world.traffic, self.cars
        if not with_moves:
            state = state._replace(parking=np.full_like(state.parking, NOWHERE))
        return route_ends(self.now_s, lookup, traffic, self.riders, state, self.stops, ends, cars)

    def outlook(self, new_requests: Ints, is_unserved: Bools) -> Outlook:
        """The present, as a rebalancer sees it."""
        world, on_duty, ends = self.world, self.in_service, self.ends(IDLE_FOR_S)
        node, free_in_s = self.route_ends(on_duty, ends)
        return Outlook(
            time_s=self.now_s,
            times=world.times,
            node=frozen(node, np.int64),
            free_in_s=frozen(free_in_s, np.float64),
            idle=frozen(self._idle(ends)[on_duty], np.bool_),
            new_origins=frozen(self.riders.rides["pickup"][new_requests], np.int64),
            new_unserved=frozen(is_unserved, np.bool_),
            places=world.places,
        )

    def withdraw(self, riders: Ints) -> None:
        """Take riders who are not on board out of their cars' routes."""
        withdraw(self.world.times.lookup, self.riders, self.cars, self.stops, riders)

    def still_idle(self, moves: Mapping[int, int]) -> dict[int, int]:
        """Those of these moves whose cars have not been given riders meanwhile."""
        idle = self._idle(self.ends(IDLE_FOR_S))[self.in_service]
        return {car: node for car, node in moves.items() if idle[car]}

    def check_moves(self, moves: Mapping[int, int]) -> None:
        """Raise `PolicyError` unless they send idle cars to nodes of the map."""
        if not isinstance(moves, Mapping):
            raise PolicyError(
                f"move() must return a dict of car to node, not {type(moves).__name__}"
            )
        if not moves:
            return
        on_duty, idle = self.in_service, self._idle(self.ends(IDLE_FOR_S))
        for car, node in moves.items():
            if not isinstance(car, int | np.integer) or not isinstance(node, int | np.integer):
                raise PolicyError(f"cars and nodes are whole numbers, not {car!r} and {node!r}")
            if not 0 <= car < len(on_duty) or not idle[on_duty[car]]:
                raise PolicyError(f"car {car} is not idle, so it cannot be moved")
            if not 0 <= node < self.world.times.node_count:
                raise PolicyError(f"node {node} is not on the map")

    def send(self, moves: Mapping[int, int]) -> None:
        """Check a rebalancer's moves and put them in force."""
        self.check_moves(moves)
        if moves:
            cars, nodes = self.in_service[list(moves)], np.array(list(moves.values()), np.int64)
            has_time = self._has_time(cars, nodes) & self._has_range(cars, nodes)
            self.cars.parking[cars[has_time]] = nodes[has_time]

    def _has_time(self, cars: Ints, nodes: Ints) -> Bools:
        """Whether each car could stay at its node for long enough to be of use there, before it
        must go on to its next stop or its shift ends."""
        world, state, between = self.world, self.cars, self.world.times.between
        until_s, onward_s = self.shift_end_s[cars], np.zeros(len(cars))
        if (is_bound := state.next_stop[cars] < state.route_end[cars]).any():
            stops = self.stops[state.next_stop[cars[is_bound]]]
            until_s[is_bound] = stops["not_before_s"]
            onward_s[is_bound] = between(nodes[is_bound], stops["node"])
        if np.isinf(until_s).all():
            return np.ones(len(cars), np.bool_)
        pace = (1 + 2 * world.traffic.noise) / state.speed[cars]
        there_s = between(state.node[cars], nodes) * pace
        leaves_s = frozen(state.clock_s[cars], np.float64)
        driving_s = durations_s(world.traffic, leaves_s, there_s + onward_s * pace)
        return np.asarray(leaves_s + driving_s + np.minimum(there_s, IDLE_FOR_S) <= until_s)

    def _has_range(self, cars: Ints, nodes: Ints) -> Bools | bool:
        world = self.world
        if not world.chargers:
            return True
        nearest = world.chargers.node[world.chargers.metres[:, nodes].argmin(0)]
        return has_range_by(
            world.times.lookup, self.cars, self.stops, cars, nodes, nearest, world.chargers.top_mps
        )

    def _idle(self, ends: Ints) -> Bools:
        is_free = (self.cars.next_stop == ends) & (self.cars.parking == NOWHERE)
        if self.world.has_duties:
            leaves_s = leaving_times(self.world.traffic, self.cars, self.stops, ends)
            is_free &= (leaves_s > self.now_s + IDLE_FOR_S) & (
                self.cars.parked_until_s <= self.now_s
            )
        return np.asarray(is_free)
