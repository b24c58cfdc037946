"""The cars and their riders, as the processes of a simulation act on them."""

from collections.abc import Mapping

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, frozen
from jitney.maps.threads import in_parts
from jitney.policies.fields import NO_CAR
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.round import Era, Round
from jitney.policies.tables import Cars, Requests
from jitney.sim.engine.driving import drive_until
from jitney.sim.engine.routes import adopt, gather, route_ends
from jitney.sim.engine.state import LEG_COLUMNS, NOWHERE, Stops, new_riders, new_stops, new_vehicles
from jitney.sim.world.building import World, stream

_DRIVE_US = 0.15


class Fleet:
    """Holds the state of a run, and shows it to policies and rebalancers."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.riders = new_riders(world.requests)
        self.cars = new_vehicles(world.cars, world.scenario.service.boarding_s)
        self.on_duty = np.zeros(len(world.cars), np.bool_)
        self.now_s = 0.0
        self._stops = new_stops(0)
        self._era, self._speed = Era(), 0.0
        self._legs = [np.empty((0, len(LEG_COLUMNS)))]
        self._position = np.zeros(len(world.requests), np.int64)
        self._due_pickup_s = world.requests["due_pickup_s"].to_numpy(np.float64)
        self._due_dropoff_s = world.requests["due_dropoff_s"].to_numpy(np.float64)
        self._seats = world.cars["seats"].to_numpy(np.int64)
        self._rng = stream(world.scenario.seed, "policy")

    @property
    def legs(self) -> Floats:
        """The legs driven so far, as rows of `LEG_COLUMNS`."""
        return np.concatenate(self._legs)

    def drive_until(self, now_s: float) -> None:
        """Let every car drive, pick up and drop off until `now_s`."""
        world, self.now_s = self.world, now_s
        cars = self.cars

        def drive(first: int, end: int) -> Floats:
            # A leg ends at a stop, at a change of plan, or where a rebalancing ends.
            most = int(cars.route_end[end - 1] - cars.next_stop[first]) + 2 * (end - first)
            legs = np.empty((most, len(LEG_COLUMNS)))
            count = drive_until(
                now_s, world.roads.edges, world.times.lookup, world.traffic, self.riders, cars,
                self._stops, legs, first, end,
            )  # fmt: skip
            return legs[:count].copy()

        if len(self.on_duty):
            self._legs += in_parts(len(self.on_duty), _DRIVE_US, drive)

    def sign_on(self, cars: Ints) -> None:
        """These cars come on duty."""
        self.on_duty[cars], self._era = True, Era()

    def stop_rebalancing(self, cars: Ints | slice) -> None:
        """These cars halt at their next junction unless they have riders."""
        self.cars.parking[cars] = NOWHERE

    def round(self, queue: Ints) -> Round:
        """The present, as a policy sees it. The arrays are copies."""
        riders, cars, now_s = self.riders, self.cars, self.now_s
        traffic, dispatch = self.world.traffic, self.world.scenario.dispatch
        on_duty, speed = np.flatnonzero(self.on_duty), traffic.speed_at(now_s)
        ids, car, stops, drives_s = gather(cars, self._stops, on_duty, queue, self._position)
        requested_s = riders.requested_s[ids]
        due_s = self._due_pickup_s[ids], self._due_dropoff_s[ids]
        requests = Requests(
            id=ids,
            origin=riders.origin[ids],
            destination=riders.destination[ids],
            party_size=riders.party_size[ids],
            waited_s=now_s - requested_s,
            earliest_pickup_s=np.maximum(traffic.from_now(now_s, requested_s), 0),
            latest_pickup_s=traffic.from_now(now_s, due_s[0]),
            latest_dropoff_s=traffic.from_now(now_s, due_s[1]),
            car=car,
            on_board=riders.on_board[ids],
        )
        round = Round(
            times=self.world.times,
            requests=requests,
            cars=Cars(
                id=on_duty,
                node=cars.node[on_duty],
                ready_s=traffic.from_now(now_s, cars.clock_s[on_duty]),
                speed=cars.speed[on_duty] * speed,
                seats=self._seats[on_duty],
                stop_count=(cars.route_end - cars.next_stop)[on_duty],
            ),
            stops=stops,
            objective=dispatch.objective,
            requests_per_car=dispatch.requests_per_car,
            shortage=dispatch.shortage,
            boarding_s=self._boarding_s(due_s),
            time_s=now_s,
            rng=self._rng,
        )
        # Near a change of speed, boarding is allowed for with room to spare that cars then gain.
        speeds = speed, traffic.speed_at(now_s + cars.boarding_s)
        if speeds != (self._speed, self._speed) or round.boarding_s != cars.boarding_s:
            self._era, self._speed = Era(), speed if round.boarding_s == cars.boarding_s else 0.0
        vars(round).update(drives_s=drives_s, era=self._era)
        return round

    def _boarding_s(self, dues_s: tuple[Floats, Floats]) -> float:
        """Standing still costs more road in a faster hour, so allow for the fastest to come."""
        traffic, boarding_s = self.world.traffic, self.cars.boarding_s
        if len(traffic.speed) == 1 or not boarding_s:
            return boarding_s
        due_s = np.concatenate(dues_s)
        horizon_s = due_s.max(where=np.isfinite(due_s), initial=self.now_s)
        return boarding_s * traffic.top_speed(self.now_s, horizon_s) / traffic.speed_at(self.now_s)

    def adopt(self, round: Round, plan: Plan) -> None:
        """Put a checked plan in force."""
        plan_of = np.full(len(self.on_duty), -1)
        plan_of[round.cars.id[plan.cars]] = np.arange(len(plan.cars))
        merged = new_stops(len(self._stops.request) + len(plan.stops))
        count, only_added = adopt(
            self.now_s, self.world.times.lookup, self.world.traffic, self.riders, self.cars,
            self._stops, plan_of, plan.first_stop, round.requests.id[plan.stops], merged,
        )  # fmt: skip
        self._stops = Stops._make(column[:count] for column in merged)
        self._era = self._era if only_added else Era()
        self._era.last_plan = plan

    def route_ends(self, cars: Ints) -> tuple[Ints, Floats]:
        """Where these cars will be when they have nothing left to do, and in how many seconds."""
        world = self.world
        return route_ends(
            self.now_s, world.times.lookup, world.traffic, self.riders, self.cars, self._stops, cars
        )

    def outlook(self, new_requests: Ints) -> Outlook:
        """The present, as a rebalancer sees it."""
        world, on_duty = self.world, np.flatnonzero(self.on_duty)
        node, free_in_s = self.route_ends(on_duty)
        return Outlook(
            time_s=self.now_s,
            times=world.times,
            node=frozen(node, np.int64),
            free_in_s=frozen(free_in_s, np.float64),
            idle=frozen(self._idle()[on_duty], np.bool_),
            new_origins=frozen(self.riders.origin[new_requests], np.int64),
            new_unserved=frozen(self.riders.car[new_requests] == NO_CAR, np.bool_),
        )

    def send(self, moves: Mapping[int, int]) -> None:
        """Check a rebalancer's moves and put them in force."""
        if not isinstance(moves, Mapping):
            raise PolicyError(
                f"move() must return a dict of car to node, not {type(moves).__name__}"
            )
        on_duty, idle = np.flatnonzero(self.on_duty), self._idle()
        for car, node in moves.items():
            if not isinstance(car, int | np.integer) or not isinstance(node, int | np.integer):
                raise PolicyError(f"cars and nodes are whole numbers, not {car!r} and {node!r}")
            if not 0 <= car < len(on_duty) or not idle[on_duty[car]]:
                raise PolicyError(f"car {car} is not idle, so it cannot be moved")
            if not 0 <= node < self.world.times.node_count:
                raise PolicyError(f"node {node} is not on the map")
            self.cars.parking[on_duty[car]] = node

    def _idle(self) -> Bools:
        return np.asarray(
            (self.cars.next_stop == self.cars.route_end) & (self.cars.parking == NOWHERE)
        )
