"""All that a run meets, prepared from its scenario. No policy has any part in it."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.backends.choice import travel_times
from jitney.maps.files.cache import file_digest
from jitney.maps.files.limits import Limit
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.jit.compiled import Bools, Ints, Records, frozen
from jitney.maps.jit.kernel import small_job
from jitney.maps.loading import load_roads, map_files
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.places import Places
from jitney.sim.demand.loading import Demand, demand_files, load_demand
from jitney.sim.plugins.registry import FAMILIES
from jitney.sim.scenario.files import fleet_files
from jitney.sim.scenario.keys import UNLIMITED_FROM_S, Scenario
from jitney.sim.scenario.provenance import changed_inputs
from jitney.sim.traffic.calibration import Calibration
from jitney.sim.traffic.model import Traffic, durations_s, make_traffic
from jitney.sim.traffic.speed_check import check_speeds
from jitney.sim.traffic.speed_table import StoredSpeeds, read_speeds, speeds_path
from jitney.sim.world.area import served_nodes
from jitney.sim.world.break_places import BreakPlaces, make_break_places
from jitney.sim.world.cars import place_cars
from jitney.sim.world.chargers import Chargers, load_chargers
from jitney.sim.world.input_warnings import key_warnings, refusal_warnings
from jitney.sim.world.job_size import FEW_NODES, SMALL_JOB_S, plain_python_s
from jitney.sim.world.places import make_places
from jitney.sim.world.refusals import unservable
from jitney.sim.world.rides import RideLimits
from jitney.sim.world.roster import make_roster, roster_report, with_working_hours
from jitney.sim.world.stops import load_walks, stop_files

ROUNDS = Limit(5_000_000, "rounds", "Raise dispatch.round_s, or shorten the period or patience.")
_STREAMS = ("demand", "fleet", "traffic", "policy", "desk", "riders")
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
    refusal: Ints  # why no policy could serve it
    refusal_cause: Ints
    cars: pd.DataFrame
    shifts: Records  # of SHIFT
    break_places: BreakPlaces
    chargers: Chargers | None  # None unless a car has a battery
    traffic: Traffic
    calibration: Calibration | None
    warnings: list[str]
    speeds: StoredSpeeds | None = None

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
            or self.scenario.service.confirm_bookings
            or self.shifts["returns"].any()
            or np.any(self.requests.get("wheelchairs", 0))
            or np.isfinite(self.rides["fits_until_s"]).any()
        )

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
            **({"stops": self.limits.walks.report} if self.limits.walks else {}),
            **({"shifts": roster_report(self.shifts)} if self.shifts["returns"].any() else {}),
            **({"depots": self.roads.ids[depots].tolist()} if depots else {}),
            **({"chargers": self.roads.ids[self.chargers.node].tolist()} if self.chargers else {}),
        }


def stream(seed: int, name: str) -> np.random.Generator:
    """The random numbers of one source of chance."""
    return np.random.default_rng([seed, _STREAMS.index(name)])


def input_files(scenario: Scenario) -> dict[str, list[Path]]:
    """Every file that a run of the scenario reads, by role."""
    code = {role: family.source_files(family.chosen(scenario)) for role, family in FAMILIES.items()}
    files = map_files(scenario.map) | demand_files(scenario.demand)
    if scenario.stops and scenario.stops.file:
        files["stops"] = stop_files(scenario.stops.file)
    if isinstance(scenario.service.area, str):
        files["area"] = shape_files(local_path(scenario.service.area, "service.area"))
    if scenario.traffic.speeds:
        files["speeds"] = [speeds_path(scenario.traffic.speeds)]
    files |= {key: [local_path(source, key)] for key, source in fleet_files(scenario).items()}
    return files | {role: paths for role, paths in code.items() if paths}


def input_hashes(scenario: Scenario) -> dict[str, list[str]]:
    """The SHA-256 of each of those files."""
    return {role: list(map(file_digest, paths)) for role, paths in input_files(scenario).items()}


def build_world(scenario: Scenario, source_rows: tuple[int, ...] | None = None) -> World:
    """Read every input and draw the demand, the cars' places and the traffic.

    With `source_rows`, only those rows of the trip files become requests.
    """
    roads = load_roads(scenario.map)
    demand = load_demand(scenario.demand, roads, stream(scenario.seed, "demand"), scenario.map)
    if source_rows is not None:
        chosen = demand.requests[demand.requests["source_row"].isin(source_rows)]
        demand = replace(demand, requests=chosen.reset_index(drop=True))
    warnings = [*demand.tally.warnings, *key_warnings(scenario, demand)]
    warnings += changed_inputs(scenario, input_files(scenario)) if scenario._stored_inputs else []
    _check_round_count(scenario, demand)
    in_area = served_nodes(scenario.service.area, roads)
    origin = frozen(demand.requests["origin"], np.int64)
    cars = place_cars(
        scenario, roads, origin[in_area[origin]], stream(scenario.seed, "fleet"), warnings
    )
    plain_s = plain_python_s(scenario, nodes=len(roads), requests=len(origin), cars=len(cars))
    # What is not compiled yet is better left until the run compiles all its kernels at once.
    is_quick = len(roads) <= FEW_NODES and len(origin) <= _FEW_REQUESTS
    with small_job(is_quick, load_code=plain_s > SMALL_JOB_S):
        return _timed_world(scenario, roads, demand, cars, in_area, warnings)


def _timed_world(
    scenario: Scenario, roads: Roads, demand: Demand, cars: pd.DataFrame, in_area: Bools,
    warnings: list[str],
) -> World:  # fmt: skip
    origin, destination = (frozen(demand.requests[e], np.int64) for e in ("origin", "destination"))
    speeds, speed_by_hour = None, scenario.traffic.speed_by_hour
    if scenario.traffic.speeds:
        roads, speeds = read_speeds(scenario.traffic.speeds, roads, warnings)
        speed_by_hour = speeds.speed_by_hour
    roads, calibration = check_speeds(scenario, roads, demand, speed_by_hour, warnings)
    speed_by_hour = calibration.speed_by_hour if calibration else speed_by_hour
    times = travel_times(roads, scenario.map.backend)
    map_s = times.between(origin, destination)
    traffic = make_traffic(
        speed_by_hour, scenario.traffic.noise, demand, roads, stream(scenario.seed, "traffic")
    )
    chargers = load_chargers(scenario, roads, times, cars, warnings)
    times = chargers.with_distances(times) if chargers else times
    doors = np.append(origin, destination)
    walks = load_walks(scenario.stops, scenario.map, roads, doors) if scenario.stops else None
    warnings += walks.warnings if walks else []
    requests = demand.requests.assign(
        direct_s=map_s, direct_m=path_lengths(roads.split.edges, times, origin, destination)
    )
    if "is_arrive_by_only" in requests:
        requests = RideLimits(scenario, requests, times, traffic, walks).timed()
    requested_s, map_s = frozen(requests["requested_s"], float), np.array(requests["direct_s"])
    made_s = np.fmin(requests["made_s"], requested_s - requests.pop("ahead_s"))
    requests = requests.assign(
        made_s=made_s, booked_s=np.maximum(made_s, 0), is_booked=made_s < requested_s,
        direct_s=durations_s(traffic, requested_s, map_s),
    )  # fmt: skip
    limits = RideLimits(scenario, requests, times, traffic, walks)
    rides = limits.nearest()
    shifts = make_roster(scenario, demand, _last_pickup_s(limits, rides), warnings)
    cars = with_working_hours(cars, shifts)
    refusal = unservable(limits, rides, cars, shifts, in_area)
    warnings += refusal_warnings(scenario, requests, refusal) + roads.report.warnings
    return World(
        scenario=scenario,
        roads=roads,
        times=times,
        demand=demand,
        requests=requests,
        limits=limits,
        rides=rides,
        refusal=refusal.reason,
        refusal_cause=refusal.cause,
        cars=cars,
        shifts=shifts,
        break_places=make_break_places(scenario, roads, times, cars),
        chargers=chargers,
        traffic=traffic,
        calibration=calibration,
        warnings=warnings,
        speeds=speeds,
    )


def _last_pickup_s(limits: RideLimits, rides: Records) -> float:
    """Until when a shift that begins could still be given somebody."""
    service, until_s = limits.scenario.service, limits.patient_until_s
    due_s = np.minimum(rides["due_pickup_s"], rides["due_dropoff_s"])
    is_confirmed = limits.requests["is_booked"].to_numpy() & service.confirm_bookings
    has_window = is_confirmed & (due_s - rides["ready_s"] < UNLIMITED_FROM_S)
    last_s = np.where(has_window, due_s, np.minimum(due_s, until_s))
    return float((last_s + is_confirmed * service.negotiation_window_s).max(initial=0))


def _check_round_count(scenario: Scenario, demand: Demand) -> None:
    """Rounds are held only while somebody waits."""
    stay_s = scenario.service.patience_s + scenario.dispatch.round_s
    gaps_s = np.diff(demand.requests["requested_s"], append=np.inf)
    ROUNDS.check(np.minimum(gaps_s, stay_s).sum() / scenario.dispatch.round_s, scenario.name)
    if any(kind.battery_kwh for kind in scenario.fleet):  # batteries are watched throughout
        ROUNDS.check(demand.duration_s / max(scenario.dispatch.round_s, 60), scenario.name)
