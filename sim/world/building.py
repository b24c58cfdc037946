"""All that a run meets, prepared from its scenario. No policy has any part in it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Bools, Floats, Ints, frozen
from jitney.maps.compiling.kernel import small_job
from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.loading import load_roads, map_files
from jitney.maps.paths import path_lengths
from jitney.maps.roads import Roads
from jitney.maps.routing import travel_times
from jitney.maps.travel_times import TravelTimes
from jitney.policies.fields import TOLERANCE_S
from jitney.sim.demand.loading import Demand, demand_files, load_demand
from jitney.sim.demand.spec import DAY_S
from jitney.sim.plugins.registry import POLICIES, REBALANCERS
from jitney.sim.scenario.keys import FleetSpec, Scenario, ServiceSpec
from jitney.sim.scenario.origin import changed_inputs
from jitney.sim.traffic.calibration import FEWEST_TRIPS, Calibration, Observed, calibrate
from jitney.sim.traffic.model import HOUR_S, Traffic, durations_s, local_hours, make_traffic

ROUNDS = Limit(5_000_000, "rounds", "Raise dispatch.round_s, or shorten the period or patience.")
_STREAMS = ("demand", "fleet", "traffic", "policy")
_TOLERATED_SPEED_RATIO = 1.5
_FARTHEST_START_M = 2000
_FEW_NODES, _FEW_REQUESTS = 5000, 5000
_FEW_TRIALS = 200_000  # of a request in a car; about what Python does while numba compiles


@dataclass(frozen=True)
class World:
    """Requests and cars refer to nodes by number, and are themselves numbered by row."""

    scenario: Scenario
    roads: Roads
    times: TravelTimes
    demand: Demand
    requests: pd.DataFrame
    cars: pd.DataFrame
    traffic: Traffic
    calibration: Calibration | None
    warnings: list[str]

    def is_small(self, runs: int = 1) -> bool:
        """Whether this many runs of it would be over before their code was compiled."""
        trials = runs * len(self.requests) * len(self.cars)
        return len(self.roads) <= _FEW_NODES and trials <= _FEW_TRIALS

    def describe(self) -> dict[str, Any]:
        """What was understood and what was dropped, as plain data."""
        tally = self.demand.tally
        return {
            "map": asdict(self.roads.report),
            "demand": vars(tally)
            | {key: dict(vars(tally)[key].most_common()) for key in ("dropped", "trips_dropped")},
            "duration_s": self.demand.duration_s,
            "calibration": asdict(self.calibration) if self.calibration else None,
            "warnings": self.warnings,
        }


def stream(seed: int, name: str) -> np.random.Generator:
    """The random numbers of one source of chance."""
    return np.random.default_rng([seed, _STREAMS.index(name)])


def input_files(scenario: Scenario) -> dict[str, list[Path]]:
    """Every file that a run of the scenario reads, by role."""
    code = {
        "policy": POLICIES.source_files(scenario.dispatch.policy),
        "rebalancer": REBALANCERS.source_files(scenario.dispatch.rebalancing),
    }
    files = map_files(scenario.map) | demand_files(scenario.demand)
    return files | {role: paths for role, paths in code.items() if paths}


def input_hashes(scenario: Scenario) -> dict[str, list[str]]:
    """The SHA-256 of each of those files."""
    return {role: list(map(file_digest, paths)) for role, paths in input_files(scenario).items()}


def build_world(scenario: Scenario) -> World:
    """Read every input and draw the demand, the cars' places and the traffic."""
    roads = load_roads(scenario.map)
    demand = load_demand(scenario.demand, roads, stream(scenario.seed, "demand"))
    warnings = [*demand.tally.warnings, *_doubts(scenario, demand)]
    warnings += changed_inputs(scenario, input_files(scenario)) if scenario._origin else []
    _check_round_count(scenario, demand)
    origin = frozen(demand.requests["origin"], np.int64)
    cars = _place_cars(scenario, roads, origin)
    times = travel_times(roads, scenario.map.backend)
    with small_job(len(roads) <= _FEW_NODES and len(origin) <= _FEW_REQUESTS):
        return _timed_world(scenario, roads, times, demand, cars, warnings)


def _timed_world(
    scenario: Scenario, roads: Roads, times: TravelTimes, demand: Demand, cars: pd.DataFrame,
    warnings: list[str],
) -> World:  # fmt: skip
    origin, destination = (frozen(demand.requests[e], np.int64) for e in ("origin", "destination"))
    map_s = times.between(origin, destination)
    calibration = _judge_speeds(scenario, demand, map_s, warnings)
    speed_by_hour = calibration.speed_by_hour if calibration else scenario.traffic.speed_by_hour
    traffic = make_traffic(
        speed_by_hour, scenario.traffic.noise, demand, roads, stream(scenario.seed, "traffic")
    )
    requests = demand.requests.assign(
        direct_s=durations_s(traffic, frozen(demand.requests["requested_s"], float), map_s),
        direct_m=path_lengths(roads.edges, times, origin, destination),
    )
    requests = _with_promises(requests, scenario.service)
    requests["impossible"] = _impossible(requests, cars, map_s, traffic, scenario)
    if count := int(requests["impossible"].sum()):
        warnings.append(_impossible_warning(count, len(requests), scenario.service))
    warnings += roads.report.warnings
    return World(scenario, roads, times, demand, requests, cars, traffic, calibration, warnings)


def _doubts(scenario: Scenario, demand: Demand) -> list[str]:
    doubts, service, requests = [], scenario.service, demand.requests
    shortest_s = min(
        service.patience_s, np.inf if service.max_wait_s is None else service.max_wait_s
    )
    if shortest_s < scenario.dispatch.round_s:
        doubts.append(
            f"Riders leave after {shortest_s:g} s but rounds are {scenario.dispatch.round_s:g} s "
            "apart, so some will never be in a round."
        )
    if len(requests) and scenario.warmup_s > requests["requested_s"].max():
        doubts.append("Every request falls within warmup_s, so the summary will have no riders.")
    if service.delay_allowance_s and service.max_delay_factor is None:
        doubts.append(
            "service.delay_allowance_s has no effect without service.max_delay_factor. "
            "For a fixed limit, use service.max_delay_s."
        )
    if late := [k for k in scenario.fleet if k.count and k.shift_start_s > demand.duration_s]:
        doubts.append(
            f"A shift starts at {late[0].shift_start_s:,g} s, after the demand has ended. "
            "Shifts count from the scenario's start, not from midnight."
        )
    stated_s = [
        scenario.warmup_s,
        *(max(k.shift_start_s, k.shift_end_s or 0) for k in scenario.fleet),
    ]
    if scenario.demand.start is None and 0 < demand.start_s <= min(max(stated_s), DAY_S):
        doubts.append(
            f"Shifts and warmup_s count from the first request, at {demand.tally.start}. "
            "To count from midnight, set demand.start = 00:00:00."
        )
    return doubts


def _check_round_count(scenario: Scenario, demand: Demand) -> None:
    """Rounds are held only while somebody waits."""
    stay_s = scenario.service.patience_s + scenario.dispatch.round_s
    gaps_s = np.diff(demand.requests["requested_s"], append=np.inf)
    ROUNDS.check(np.minimum(gaps_s, stay_s).sum() / scenario.dispatch.round_s, scenario.name)


def _with_promises(requests: pd.DataFrame, service: ServiceSpec) -> pd.DataFrame:
    requested_s, direct_s = requests["requested_s"], requests["direct_s"]
    wait_s = np.inf if service.max_wait_s is None else service.max_wait_s
    delay_s = np.full(len(requests), np.inf if service.max_delay_s is None else service.max_delay_s)
    if service.max_delay_factor is not None:
        delay_s = np.minimum(
            delay_s, service.delay_allowance_s + service.max_delay_factor * direct_s
        )
    return requests.assign(
        due_pickup_s=requested_s + wait_s, due_dropoff_s=requested_s + direct_s + delay_s
    )


def _impossible(
    requests: pd.DataFrame, cars: pd.DataFrame, map_s: Floats, traffic: Traffic,
    scenario: Scenario,
) -> Bools:  # fmt: skip
    """Whose promise the fastest car with room would break, even if it stood at the door."""
    speed = np.zeros(len(requests))
    for seats, fastest in cars.groupby("seats")["speed_factor"].max().to_dict().items():
        speed = np.maximum(speed, np.where(requests["party_size"] <= seats, fastest, 0))
    round_s = scenario.dispatch.round_s
    first_round_s = np.ceil(requests["booked_s"] / round_s - 1e-9) * round_s
    pickup_s = np.maximum(requests["requested_s"], first_round_s)
    leaves_s = frozen(pickup_s + scenario.service.boarding_s, float)
    ride_s = durations_s(traffic, leaves_s, map_s / np.where(speed > 0, speed, 1))
    return np.asarray((speed > 0) & (leaves_s + ride_s > requests["due_dropoff_s"] + TOLERANCE_S))


def _impossible_warning(count: int, total: int, service: ServiceSpec) -> str:
    cause = f"boarding takes {service.boarding_s:g} s" if service.boarding_s else "cars are slow"
    cause += " or the next round is too far off"
    return (
        f"For {count:,} of {total:,} requests the promised delay is broken even by a car at the "
        f"door, since {cause}; they are rejected. Delay includes waiting and boarding: raise "
        "service.max_delay_s, or service.delay_allowance_s beside max_delay_factor."
    )


def _judge_speeds(
    scenario: Scenario, demand: Demand, map_s: Floats, warnings: list[str]
) -> Calibration | None:
    """Calibrate if asked to; otherwise warn if the speeds are far from the trips' own."""
    observed_s = demand.requests["observed_s"].to_numpy(np.float64)
    first_s, hours = local_hours(demand, int(demand.duration_s // HOUR_S) + 5)
    midway_s = demand.requests["requested_s"].to_numpy() + np.nan_to_num(observed_s) / 2
    hour = hours[((midway_s - first_s) // HOUR_S).clip(0, len(hours) - 1).astype(int)]
    trips = Observed.believable(hour, map_s, observed_s)
    if len(trips.hour) < FEWEST_TRIPS:
        if scenario.traffic.calibrate:
            remedy = "Name dropoff_time or duration_s under [demand.columns]."
            if read := np.isfinite(observed_s).sum():
                remedy = (
                    f"Of {read:,} durations, those under a minute or over 3 hours are left out."
                )
            remedy = next((w for w in warnings if "h:mm:ss" in w), remedy)
            raise InputError(
                f"traffic.calibrate needs at least {FEWEST_TRIPS} trips with a duration, and there "
                f"are {len(trips.hour)}. {remedy}"
            )
        return None
    if scenario.traffic.calibrate:
        return calibrate(trips)
    usual = max(scenario.fleet, key=lambda kind: kind.count).speed_factor
    ratio = trips.too_fast_by(scenario.traffic.speed_by_hour) * usual
    if max(ratio, 1 / ratio) > _TOLERATED_SPEED_RATIO:
        how = f"{ratio:.1f} times as fast" if ratio > 1 else f"{1 / ratio:.1f} times as slowly"
        warnings.append(
            f"Cars here drive {how} as the trips in the file did. "
            "Set traffic.calibrate = true to use the trips' speeds.",
        )
    return None


def _place_cars(scenario: Scenario, roads: Roads, origins: Ints) -> pd.DataFrame:
    """A stream for each kind, so that a larger fleet keeps the smaller one's places."""
    streams = stream(scenario.seed, "fleet").spawn(len(scenario.fleet))
    places = origins if len(origins) else np.arange(len(roads))
    kinds = []
    for number, (kind, rng) in enumerate(zip(scenario.fleet, streams, strict=True)):
        chosen = _chosen_starts(kind, roads)
        sampled = places[(rng.random(kind.count) * len(places)).astype(int)]
        columns = {
            "start": np.resize(chosen, kind.count) if len(chosen) else sampled,
            "kind": kind.name or str(number),
            "seats": kind.seats,
            "speed_factor": float(kind.speed_factor),
            "shift_start_s": float(kind.shift_start_s),
            "shift_end_s": np.inf if kind.shift_end_s is None else kind.shift_end_s,
        }
        kinds.append(pd.DataFrame(columns))
    return pd.concat(kinds, ignore_index=True)


def _chosen_starts(kind: FleetSpec, roads: Roads) -> Ints:
    if kind.start_points:
        lon, lat = np.array(kind.start_points).T
        nodes, _ = roads.snap(lon, lat, _FARTHEST_START_M)
        if (nodes < 0).any():
            raise InputError(
                f"fleet.start_points: {list(kind.start_points[nodes.argmin()])} is off the map. "
                "Write [longitude, latitude]."
            )
        return nodes
    nodes = roads.find(kind.start_nodes) if kind.start_nodes else np.empty(0, np.int64)
    if (nodes < 0).any():
        raise InputError(
            f"fleet.start_nodes: {kind.start_nodes[nodes.argmin()]!r} is not in the connected part "
            "of the map. Choose another node, or use fleet.start_points."
        )
    return nodes
