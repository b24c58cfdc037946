"""Asks the charging strategy, and carries out those of its orders that break no promise."""

from collections.abc import Mapping
from numbers import Integral, Real

import numpy as np

from jitney.maps.jit.compiled import Ints, frozen
from jitney.policies.charging.outlook import NO_SITE, ChargingOutlook, ChargingStrategy
from jitney.policies.interface.plan import PolicyError
from jitney.policies.routing.battery import LEAST_STAY_S
from jitney.sim.engine.charging.reservations import Reservations
from jitney.sim.engine.charging.stations import Sites, Stations
from jitney.sim.engine.dispatcher import blame
from jitney.sim.engine.vehicles.duties import fixed_duty
from jitney.sim.engine.vehicles.fleet import IDLE_FOR_S, Fleet
from jitney.sim.engine.vehicles.projection import estimated_ranges, leaving_times
from jitney.sim.engine.vehicles.state import CHARGE


class Charging:
    """The electric side of one run."""

    def __init__(self, fleet: Fleet, strategy: ChargingStrategy, sites: Sites) -> None:
        chargers = fleet.world.chargers
        assert chargers
        self._fleet, self._strategy, self._chargers = fleet, strategy, chargers
        self.plugs = Stations(fleet, chargers, sites)
        self.reservations = Reservations(fleet, self.plugs, chargers)
        is_electric = np.isfinite(self.plugs.full_m)
        self._last_s = np.where(is_electric, fleet.world.cars["shift_end_s"], 0)

    def consult(self, waiting: int) -> None:
        """The cars must have been driven up to the present."""
        fleet, name = self._fleet, self._fleet.world.scenario.dispatch.charging
        cars = np.flatnonzero(self._last_s > fleet.now_s)
        if not len(cars):
            return
        self.plugs.settle()
        ends = fleet.ends(IDLE_FOR_S)
        outlook, counts = self._outlook(cars, ends, waiting), ends - fleet.cars.next_stop
        with blame(f"charging strategy {name}", self._strategy, fleet.now_s):
            orders = self._checked(self._strategy.charge(outlook), len(cars))
        for position, site, target in orders:
            car = int(cars[position])
            self._carry_out(car, int(counts[car]), site, target)

    def _outlook(self, cars: Ints, ends: Ints, waiting: int) -> ChargingOutlook:
        fleet, plugs, chargers, world = self._fleet, self.plugs, self._chargers, self._fleet.world
        state, full_m = fleet.cars, plugs.full_m[cars]
        node, free_in_s = fleet.route_ends(cars, ends, with_moves=False)
        left_m, spare_m = estimated_ranges(
            world.times.lookup, state, fleet.stops, ends, cars, chargers.mean_mps
        )
        parked_s = np.maximum(state.parked_until_s - fleet.now_s, 0)
        idle = (state.next_stop == ends) & fleet.on_duty & (plugs.site == NO_SITE) & (parked_s == 0)
        columns = {
            "id": cars,
            "battery_kwh": plugs.battery_kwh[cars],
            "node": np.where(parked_s[cars] > 0, state.node[cars], node),
            "free_in_s": free_in_s,
            "level": np.maximum(left_m / full_m, 0),
            "spare": spare_m / full_m,
            "leaves_in_s": leaving_times(world.traffic, state, fleet.stops, ends)[cars]
            - fleet.now_s,
            "idle": idle[cars],
            "parked_s": parked_s[cars],
            "site": plugs.site[cars],
            "target": plugs.target[cars] * (plugs.site[cars] != NO_SITE),
            "plugged": plugs.plugged[cars],
        }
        return ChargingOutlook(
            time_s=fleet.now_s,
            times=world.times,
            waiting=waiting,
            site_node=chargers.node,
            site_plugs=chargers.plugs,
            site_kw=chargers.kw,
            site_others=frozen(plugs.sites.taken_by_others(plugs), np.int64),
            _metres=chargers.metres,
            _range_m=full_m,
            **{name: frozen(values, None) for name, values in columns.items()},
        )

    def _checked(self, orders: object, cars: int) -> list[tuple[int, int, float]]:
        if not isinstance(orders, Mapping):
            raise PolicyError(
                f"charge() must return a dict of car to (site, level), not {type(orders).__name__}"
            )
        for car, order in orders.items():
            if not isinstance(car, Integral) or not 0 <= int(car) < cars:
                raise PolicyError(f"car {car!r} is not among the {cars} of this outlook")
            if not isinstance(order, tuple | list) or len(order) != 2:
                raise PolicyError(f"the order for car {car} must be (site, level), not {order!r}")
            site, level = order
            if not isinstance(site, Integral) or not 0 <= int(site) < len(self._chargers.node):
                raise PolicyError(f"site {site!r} is not among the {len(self._chargers.node)}")
            if not isinstance(level, Real) or not 0 <= float(level) <= 1:
                raise PolicyError(f"a level is a share of the battery from 0 to 1, not {level!r}")
        return [(int(car), int(site), float(level)) for car, (site, level) in orders.items()]

    def _carry_out(self, car: int, at: int, site: int, target: float) -> None:
        """`at` is the number of stops that the car makes first."""
        fleet, plugs, node = self._fleet, self.plugs, int(self._chargers.node[site])
        if plugs.site[car] != NO_SITE or fleet.cars.is_held[car]:
            plugs.retarget(car, target)
        elif fleet.cars.parked_until_s[car] > fleet.now_s:
            if fleet.must_return(np.array([car]))[0]:
                return
            if fleet.cars.node[car] == node:
                plugs.plug_parked(car, site, target)
            elif not fleet.on_duty[car]:
                self.reservations.visit_off_shift(car, site, target)
        else:
            gaps = self.reservations.slots.gaps(car, at)
            self.reservations.slots.plan_visit(car, gaps, at, site)
            gap = gaps[at]
            has_time = gap["arrive_s"] + LEAST_STAY_S <= gap["leave_s"]
            if not has_time or not 0 <= gap["arrive_m"] < target * plugs.full_m[car]:
                return
            if gap["arrive_m"] >= gap["leave_m"]:
                duty = fleet.add_duty(car, at, fixed_duty(CHARGE, node, gap["arrive_s"]))
                plugs.send(car, site, target, duty)
            else:  # it would be stranded if it got no plug
                self.reservations.visit(car, gaps, site)
