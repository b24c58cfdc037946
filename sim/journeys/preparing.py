"""From the operators' scenarios to the plans of the travellers' journeys."""

from collections.abc import Sequence

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.maps.jit.kernel import small_job
from jitney.sim.journeys.hubs import HubSites
from jitney.sim.journeys.network import load_network
from jitney.sim.journeys.planner import JourneyPlans, plan_journeys
from jitney.sim.journeys.travellers import CarService, Travellers
from jitney.sim.scenario.keys import UNLIMITED_FROM_S, Scenario
from jitney.sim.world.building import Coverage
from jitney.sim.world.setting import Setting
from jitney.sim.world.stops import longest_walk_m


def plan_for(
    operators: Sequence[Scenario], setting: Setting, coverages: list[Coverage], warnings: list[str]
) -> tuple[JourneyPlans, list[Coverage]]:
    """The plans, and each operator's coverage with its hubs.

    An operator serves the hubs in its area, and those that lie in nobody's. One that follows a
    feed serves only those in or beside its zones and stops.
    """
    spec, in_area = operators[0].transit, np.array([coverage.in_area for coverage in coverages])
    assert spec
    in_reach, at_stops = in_area.copy(), np.zeros(in_area.shape[1], np.bool_)
    for number, coverage in enumerate(coverages):
        if coverage.flex:
            in_reach[number] = coverage.flex.area.in_reach()
            at_stops |= coverage.flex.area.in_reach(of_stops=True)
    sites = HubSites(np.asarray(in_reach.any(0)), preferred=at_stops)
    network = load_network(spec, setting.demand, setting.roads, sites, warnings)
    nodes = network.hubs.node
    may_leave_area = np.array([[coverage.flex is None] for coverage in coverages])
    at_hub = in_reach[:, nodes] | (may_leave_area & ~in_reach[:, nodes].any(0))
    warnings += [
        f"No hub lies in or beside the flexible route {coverage.flex.area.route.name!r}, so it "
        "meets no bus or train. If a stop does, name it in transit.hubs."
        for coverage, own in zip(coverages, at_hub, strict=True)
        if coverage.flex and not own.any()
    ]
    cars = CarService(
        in_area=in_area,
        at_hub=at_hub,
        speed=max(kind.speed_factor for one in operators for kind in one.fleet),
        dwell_s=min(one.service.boarding_s for one in operators),
        wait_s=max(map(_longest_wait_s, operators)),
        early_s=min(map(_early_s, operators)),
    )
    travellers = Travellers(setting.demand.requests, setting, network, cars)
    dispatch = min((one.dispatch for one in operators), key=lambda own: own.lookahead_s)
    confirms = any(one.service.confirm_bookings for one in operators)
    with small_job(False):  # a small job would keep the router to one thread
        plans = plan_journeys(travellers, dispatch, confirms)
    return plans, [_with_hubs(one, nodes[own]) for one, own in zip(coverages, at_hub, strict=True)]


def _with_hubs(coverage: Coverage, hubs: Ints) -> Coverage:
    in_area = coverage.in_area | np.isin(np.arange(len(coverage.in_area)), hubs)
    return Coverage(coverage.cars, in_area, hubs, coverage.flex and coverage.flex.with_hubs(hubs))


def _longest_wait_s(scenario: Scenario) -> float:
    wait_s = scenario.service.max_wait_s
    return (
        wait_s if wait_s is not None and wait_s < UNLIMITED_FROM_S else scenario.service.patience_s
    )


def _early_s(scenario: Scenario) -> float:
    service, stops = scenario.service, scenario.stops
    early_s = min(
        service.arrive_early_s, np.inf if service.max_wait_s is None else service.max_wait_s
    )
    if not stops:
        return early_s
    return (
        early_s + 3.6 * longest_walk_m(stops) / stops.walk_kph
    )  # about half the longest walk at each end
