"""The roads, the demand and the traffic, which are the same for every operator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jitney.maps.backends.choice import travel_times
from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import frozen
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.sim.demand.loading import Demand, load_demand
from jitney.sim.demand.places.snapping import Reach
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.provenance import changed_inputs
from jitney.sim.traffic.calibration import Calibration
from jitney.sim.traffic.model import Traffic, make_traffic
from jitney.sim.traffic.speed_check import check_speeds
from jitney.sim.traffic.speed_table import StoredSpeeds, read_speeds
from jitney.sim.world.inputs import input_files

ROUNDS = Limit(5_000_000, "rounds", "Raise dispatch.round_s, or shorten the period or patience.")
_STREAMS = ("demand", "fleet", "traffic", "policy", "desk", "riders", "broker")


@dataclass(frozen=True)
class Setting:
    """The requests of `demand` have the direct drive at the map's speeds, as `direct_s` and
    `direct_m`."""

    roads: Roads
    times: TravelTimes
    demand: Demand
    traffic: Traffic
    calibration: Calibration | None
    speeds: StoredSpeeds | None

    def with_requests(self, requests: pd.DataFrame) -> "Setting":
        """The same, with other requests."""
        return replace(self, demand=replace(self.demand, requests=requests))


def stream(seed: int, name: str) -> np.random.Generator:
    """The random numbers of one source of chance."""
    return np.random.default_rng([seed, _STREAMS.index(name)])


def read_demand(
    scenario: Scenario,
    roads: Roads,
    source_rows: tuple[int, ...] | None,
    reach: Reach | None = None,
) -> Demand:
    """With `source_rows`, only those rows of the trip files become requests."""
    rng = stream(scenario.seed, "demand")
    demand = load_demand(scenario.demand, roads, rng, scenario.map, reach)
    if source_rows is None:
        return demand
    chosen = demand.requests[demand.requests["source_row"].isin(source_rows)]
    return replace(demand, requests=chosen.reset_index(drop=True))


def stored_input_warnings(scenario: Scenario) -> list[str]:
    """For a scenario from a run's folder, the files that have changed since."""
    return changed_inputs(scenario, input_files(scenario)) if scenario._stored_inputs else []


def make_setting(scenario: Scenario, roads: Roads, demand: Demand, warnings: list[str]) -> Setting:
    """Settle the speeds, and draw the traffic."""
    speeds, speed_by_hour = None, scenario.traffic.speed_by_hour
    if scenario.traffic.speeds:
        roads, speeds = read_speeds(scenario.traffic.speeds, roads, warnings)
        speed_by_hour = speeds.speed_by_hour
    on_map = replace(demand, requests=demand.requests[is_on_map(demand.requests)])
    roads, calibration = check_speeds(scenario, roads, on_map, speed_by_hour, warnings)
    speed_by_hour = calibration.speed_by_hour if calibration else speed_by_hour
    times = travel_times(roads, scenario.map.backend)
    traffic = make_traffic(
        speed_by_hour, scenario.traffic.noise, demand, roads, stream(scenario.seed, "traffic")
    )
    demand = replace(demand, requests=with_direct_drives(demand.requests, roads, times))
    return Setting(roads, times, demand, traffic, calibration, speeds)


def is_on_map(requests: pd.DataFrame) -> "pd.Series[bool]":
    """Only beside transit may a trip have an end beyond the map."""
    return (requests["origin"] >= 0) & (requests["destination"] >= 0)


def with_direct_drives(requests: pd.DataFrame, roads: Roads, times: TravelTimes) -> pd.DataFrame:
    """Add `direct_s` at the map's speeds and `direct_m`. They are NaN beyond the map."""
    rows = is_on_map(requests).to_numpy()
    ends = [frozen(requests[end].to_numpy()[rows], np.int64) for end in ("origin", "destination")]
    direct_s, direct_m = np.full((2, len(requests)), np.nan)
    direct_s[rows], direct_m[rows] = (
        times.between(*ends),
        path_lengths(roads.split.edges, times, *ends),
    )
    return requests.assign(direct_s=direct_s, direct_m=direct_m)


def check_round_count(scenario: Scenario, demand: Demand) -> None:
    """Rounds are held only while somebody waits."""
    stay_s = scenario.service.patience_s + scenario.dispatch.round_s
    gaps_s = np.diff(demand.requests["requested_s"], append=np.inf)
    ROUNDS.check(np.minimum(gaps_s, stay_s).sum() / scenario.dispatch.round_s, scenario.name)
    if any(kind.battery_kwh for kind in scenario.fleet):  # batteries are watched throughout
        ROUNDS.check(demand.duration_s / max(scenario.dispatch.round_s, 60), scenario.name)
