"""One operator's service as a flexible route, and what such a route cannot say."""

import math
from typing import get_args

import numpy as np
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints, frozen
from jitney.sim.demand.spec import DAY_S
from jitney.sim.flex.area import widened
from jitney.sim.flex.routes import BookingRule, Call, Link, Location, ServiceDays, Stop
from jitney.sim.scenario.fleet import Weekday
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.area import area_shapes, served_nodes
from jitney.sim.world.building import World
from jitney.sim.world.stops import load_walks

_MARGIN_M = 50
_QUARTER_HOUR_S = 900
_GUARANTEES = (
    "max_wait_s", "max_delay_s", "max_delay_factor", "max_ride_s", "max_ride_factor",
)  # fmt: skip


def service_links(world: World, name: str, period: ServiceDays) -> tuple[Link, ...]:
    """A link for each period of the service's hours, on those days of `period` that it has.

    `service.hours` limits only the requested time, so drop-offs go on for as long as a ride may.
    """
    service = world.scenario.service
    nodes = frozen(np.flatnonzero(served_nodes(service.area, world.roads)), np.int64)
    location = _stops(world, name, nodes) if world.scenario.stops else _zone(world, name)
    rule, longer_s = BookingRule(service.min_notice_s), _longest_drive_s(world, nodes)
    hours = [(own.start, own.end, own.days) for own in service.hours] or [(0, 0, [])]
    links = []
    for start_s, end_s, names in hours:
        end_s = start_s + ((end_s - start_s) % DAY_S or DAY_S)
        weekdays = frozenset(map(get_args(Weekday).index, names)) or period.weekdays
        pickup = Call(location, start_s, end_s, rule)
        days = ServiceDays(weekdays, period.first, period.last)
        links.append(Link(pickup, pickup._replace(end_s=end_s + longer_s), days))
    return tuple(dict.fromkeys(links))


def _zone(world: World, name: str) -> Location:
    if area := world.scenario.service.area:
        return Location(name, shapely.union_all(area_shapes(area)))
    junctions = shapely.multipoints(np.column_stack((world.roads.lon, world.roads.lat)))
    return Location(name, widened(junctions.convex_hull, _MARGIN_M))


def _stops(world: World, name: str, doors: Ints) -> Location:
    """Those to which a rider in the area may walk, each at its junction."""
    scenario, roads = world.scenario, world.roads
    assert scenario.stops
    walks = load_walks(scenario.stops, scenario.map, roads, doors, doors[:0])
    stops = tuple(
        Stop(walks.names.get(node, f"Stop {roads.ids[node]}"), roads.lon[node], roads.lat[node])
        for node in np.unique(walks.stops[walks.stops >= 0]).tolist()
    )
    if not stops:
        raise InputError(
            f"{name} has no stop within a walk of its area. Check service.area and [stops]."
        )
    return Location(name, stops=stops)


def _longest_drive_s(world: World, nodes: Ints) -> float:
    """No direct drive between these junctions is longer than one through the middle of them."""
    lon, lat = world.roads.lon[nodes], world.roads.lat[nodes]
    middle = int(nodes[np.hypot(lon - lon.mean(), lat - lat.mean()).argmin()])
    map_s = world.times.between(nodes, middle).max() + world.times.between(middle, nodes).max()
    return _QUARTER_HOUR_S * math.ceil(float(map_s / world.traffic.speed.min()) / _QUARTER_HOUR_S)


def not_expressed(scenario: Scenario) -> list[str]:
    """What one operator's scenario says of its service that the written feed does not."""
    service, prices = scenario.service, scenario.prices
    limits = [f"service.{key}" for key in _GUARANTEES if getattr(service, key) is not None]
    own_rules = [
        f"service.{key}" for key in ("area", "hours", "min_notice_s") if getattr(service, key)
    ]
    own_rules += ["[stops]"] * bool(
        scenario.stops and (scenario.stops.file or scenario.stops.spacing_m)
    )
    has_shifts = any(
        kind.shifts or kind.shift_start_s or kind.shift_end_s for kind in scenario.fleet
    )
    found = {
        "who may ride (service.eligible), so it admits everybody": service.eligible,
        "the groups' own rules (service.group)": service.group,
        f"the guarantees ({', '.join(limits)})": limits,
        "the fares": prices.fare_per_ride or prices.fare_per_km,
        "the cars' shifts, so it is open at all times (set service.hours)": has_shifts
        and not (service.hours or service.flex),
        "the longest walk to a stop (stops.max_walk_m)": scenario.stops,
        "the area around the stops (service.area)": scenario.stops and service.area,
        "a notice in seconds, so service.min_notice_s is rounded up": service.min_notice_s % 60,
        "rides to hubs outside the area": scenario.transit,
        f"what is laid over service.flex ({', '.join(own_rules)})": service.flex and own_rules,
    }
    return [what for what, applies in found.items() if applies]
