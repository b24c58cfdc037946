"""All that a run meets, prepared from its scenario. No policy has any part in it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen
from jitney.maps.jit.kernel import small_job
from jitney.maps.loading import load_roads
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.places import Places
from jitney.sim.demand.loading import Demand
from jitney.sim.scenario.keys import UNLIMITED_FROM_S, Scenario
from jitney.sim.traffic.calibration import Calibration
from jitney.sim.traffic.model import Traffic, durations_s
from jitney.sim.traffic.speed_table import StoredSpeeds
from jitney.sim.world.area import served_nodes
from jitney.sim.world.break_places import BreakPlaces, make_break_places
from jitney.sim.world.cars import RandomStarts, place_cars
from jitney.sim.world.chargers import Chargers, load_chargers
from jitney.sim.world.eligibility import open_periods, rule_warnings
from jitney.sim.world.flex import flex_walks, load_flex
from jitney.sim.world.input_warnings import key_warnings, refusal_warnings
from jitney.sim.world.job_size import FEW_NODES, SMALL_JOB_S, plain_python_s
from jitney.sim.world.places import make_places
from jitney.sim.world.refusals import Unservable, barred_by_rules, unservable
from jitney.sim.world.rides import RideLimits
from jitney.sim.world.roster import make_roster, roster_report, with_working_hours
from jitney.sim.world.setting import (
    Setting,
    check_round_count,
    make_setting,
    read_demand,
    stored_input_warnings,
    stream,
)
from jitney.sim.world.stops import load_walks

if TYPE_CHECKING:
    from jitney.sim.flex.service import FlexService

_FEW_REQUESTS = 5000


@dataclass(frozen=True)
class World:
    """Requests and cars refer to nodes by number, and are themselves numbered by row."""

    scenario: Scenario
    roads: Roads
    times: TravelTimes
    demand: Demand
    requests: pd.DataFrame
    limits: RideLimits
    rides: Records  # a RIDE for each request, between its nearest stops
    unservable: Unservable
    cars: pd.DataFrame
    shifts: Records  # of SHIFT
    open_periods: Floats  # of `service.hours`
    break_places: BreakPlaces
    chargers: Chargers | None  # None unless a car has a battery
    traffic: Traffic
    calibration: Calibration | None
    warnings: list[str]
    speeds: StoredSpeeds | None = None
    flex: "FlexService | None" = None

    @property
    def refusal(self) -> Ints:
        """Why no policy could serve each request, or `NOT_YET`."""
        return self.unservable.reason

    @cached_property
    def windows_only(self) -> bool:
        """Whether only seats and windows matter, so that each stop is made as soon as can be."""
        return self.is_basic and not (self.chargers or np.isfinite(self.rides["max_ride_s"]).any())

    @cached_property
    def is_basic(self) -> bool:
        """The same but for ride limits and batteries, which must change nothing until they bind.

        Cars then set off for a rider at once, and one boarding time serves for the whole round.
        """
        return not (
            self.scenario.stops
            or self.confirms_rides
            or (self.rides["dwell_s"] != self.scenario.service.boarding_s).any()
            or self.shifts["returns"].any()
            or np.any(self.requests.get("wheelchairs", 0))
            or np.isfinite(self.rides["fits_until_s"]).any()
        )

    @cached_property
    def confirms_rides(self) -> bool:
        """Whether a route may hold rides that the booking desk accepted, perhaps long ahead."""
        return self.scenario.service.confirm_bookings or self.scenario.transit is not None

    @cached_property
    def moves_times(self) -> bool:
        """Whether a ride may get another time, by negotiation or after a missed connection."""
        return self.scenario.service.negotiates or self.scenario.transit is not None

    @cached_property
    def has_duties(self) -> bool:
        """Whether a route may hold a return to the depot, a break or a charge."""
        return bool(self.chargers or self.shifts["returns"].any())

    @cached_property
    def places(self) -> Places:
        """What policies may know of where things are."""
        return make_places(self.roads, self.demand.zone_of_node)

    @cached_property
    def request_columns(self) -> dict[str, Any]:
        """As arrays, which are quicker to get at in every round."""
        names = "origin", "destination", "requested_s", "booked_s", "made_s", "direct_s", "direct_m"
        return {name: self.requests[name].to_numpy() for name in names}

    @property
    def plain_python_s(self) -> float:
        """Roughly how long a run's kernels take when they are not compiled."""
        return plain_python_s(
            self.scenario, nodes=len(self.roads), requests=len(self.requests), cars=len(self.cars)
        )

    def describe(self) -> dict[str, Any]:
        """What was understood and what was dropped, as plain data."""
        tally, depots = self.demand.tally, sorted(set(self.cars["start"][self.cars["has_depot"]]))
        return {
            "map": asdict(self.roads.report),
            "demand": vars(tally)
            | {key: dict(vars(tally)[key].most_common()) for key in ("dropped", "trips_dropped")},
            "duration_s": self.demand.duration_s,
            "calibration": asdict(self.calibration) if self.calibration else None,
            "warnings": self.warnings,
            **({"speeds": asdict(self.speeds)} if self.speeds else {}),
            **({"flex": [self.flex.describe()]} if self.flex else {}),
            **({"stops": self.limits.walks.report} if self.limits.walks else {}),
            **({"shifts": roster_report(self.shifts)} if self.shifts["returns"].any() else {}),
            **({"depots": self.roads.ids[depots].tolist()} if depots else {}),
            **({"chargers": self.roads.ids[self.chargers.node].tolist()} if self.chargers else {}),
        }


class Coverage(NamedTuple):
    """An operator's cars, and where they may go."""

    cars: pd.DataFrame
    in_area: Bools  # for each node
    hubs: Ints = np.empty(0, np.int64)  # where they may stop besides the service's stops
    flex: "FlexService | None" = None


def build_world(scenario: Scenario, source_rows: tuple[int, ...] | None = None) -> World:
    """Read every input and draw the demand, the cars' places and the traffic.

    With `source_rows`, only those rows of the trip files become requests.
    """
    roads = load_roads(scenario.map)
    demand = read_demand(scenario, roads, source_rows)
    warnings = [*demand.tally.warnings, *key_warnings(scenario, demand)]
    warnings += stored_input_warnings(scenario)
    coverage = make_coverage(scenario, roads, demand, warnings)
    with job_for(scenario, roads, len(demand.requests), len(coverage.cars)):
        setting = make_setting(scenario, roads, demand, warnings)
        world = make_world(scenario, setting, coverage, warnings)
    warnings += refusal_warnings(scenario, world.requests, world.unservable) + roads.report.warnings
    return world


def make_coverage(
    scenario: Scenario, roads: Roads, demand: Demand, warnings: list[str],
    rivals: Sequence[Coverage] = (),
) -> Coverage:  # fmt: skip
    """Place the cars. They start elsewhere than those of `rivals` with which they share ground."""
    check_round_count(scenario, demand)
    in_area, origins = (
        served_nodes(scenario.service.area, roads),
        demand.requests["origin"].to_numpy(np.int64),
    )
    if flex := load_flex(scenario, roads, demand, warnings):
        in_area = in_area & flex.area.in_area
    origins = frozen(origins[(origins >= 0) & in_area[origins]], np.int64)
    taken = sum(len(rival.cars) for rival in rivals if (rival.in_area & in_area).any())
    starts = RandomStarts(origins, stream(scenario.seed, "fleet"), taken)
    return Coverage(place_cars(scenario, roads, starts, warnings), in_area, flex=flex)


def job_for(
    scenario: Scenario, roads: Roads, requests: int, cars: int
) -> AbstractContextManager[None]:
    """What is not compiled yet is better left until the run compiles all its kernels at once."""
    plain_s = plain_python_s(scenario, nodes=len(roads), requests=requests, cars=cars)
    is_quick = len(roads) <= FEW_NODES and requests <= _FEW_REQUESTS
    return small_job(is_quick, load_code=plain_s > SMALL_JOB_S)


def make_world(
    scenario: Scenario, setting: Setting, coverage: Coverage, warnings: list[str], *,
    may_sort: bool = True,
) -> World:  # fmt: skip
    """One operator's world. Requests with only a time to arrive by get one to leave at, which
    changes their order if that is allowed."""
    roads, demand, traffic, cars = setting.roads, setting.demand, setting.traffic, coverage.cars
    chargers = load_chargers(scenario, roads, setting.times, cars, warnings)
    times = chargers.with_distances(setting.times) if chargers else setting.times
    requests, walks, flex = demand.requests, None, coverage.flex
    if scenario.stops:
        doors = frozen(requests[["origin", "destination"]].to_numpy().ravel(), np.int64)
        if flex and not flex.area.route.has_zones:
            walks = flex_walks(flex, scenario.stops, doors)
        else:
            walks = load_walks(scenario.stops, scenario.map, roads, doors, coverage.hubs)
        warnings += walks.warnings
    if "is_arrive_by_only" in requests and not scenario.transit:
        requests = RideLimits(scenario, requests, times, traffic, walks).timed()
        if may_sort:
            requests = requests.sort_values("requested_s", kind="stable", ignore_index=True)
    requested_s, map_s = frozen(requests["requested_s"], float), np.array(requests["direct_s"])
    made_s = np.fmin(requests["made_s"], requested_s - requests["ahead_s"])
    requests = requests.drop(columns="ahead_s").assign(
        made_s=made_s, booked_s=np.maximum(made_s, 0), is_booked=made_s < requested_s,
        direct_s=durations_s(traffic, requested_s, map_s),
    )  # fmt: skip
    limits = RideLimits(scenario, requests, times, traffic, walks)
    rides, periods = limits.nearest(), open_periods(scenario.service, demand)
    shifts = make_roster(scenario, demand, _last_pickup_s(limits, rides), warnings)
    cars = with_working_hours(cars, shifts)
    verdict = flex.judge(requests) if flex else None
    barred = barred_by_rules(limits, coverage.in_area, periods, verdict)
    warnings += flex.request_warnings(requests, verdict) if flex and verdict else []
    warnings += rule_warnings(scenario.service, requests)
    return World(
        scenario=scenario,
        roads=roads,
        times=times,
        demand=demand,
        requests=requests,
        limits=limits,
        rides=rides,
        unservable=unservable(limits, rides, cars, shifts, barred),
        cars=cars,
        shifts=shifts,
        open_periods=periods,
        break_places=make_break_places(scenario, roads, times, cars),
        chargers=chargers,
        traffic=traffic,
        calibration=setting.calibration,
        warnings=warnings,
        speeds=setting.speeds,
        flex=flex,
    )


def _last_pickup_s(limits: RideLimits, rides: Records) -> float:
    """Until when a shift that begins could still be given somebody."""
    service, until_s = limits.scenario.service, limits.patient_until_s
    due_s = np.minimum(rides["due_pickup_s"], rides["due_dropoff_s"])
    is_confirmed = limits.is_answered_at_once
    has_window = is_confirmed & (due_s - rides["ready_s"] < UNLIMITED_FROM_S)
    last_s = np.where(has_window, due_s, np.minimum(due_s, until_s))
    return float((last_s + is_confirmed * service.negotiation_window_s).max(initial=0))
