"""What a calibration is free to choose, and the scenario that each choice makes."""

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.sim.calibration.behaviour import measure_riders
from jitney.sim.calibration.hours import Hours
from jitney.sim.calibration.limits import RIDE_LIMITS, measure_ride_limit, measure_waiting
from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.calibration.settings import FITTED, MEASURED, Setting
from jitney.sim.calibration.speeds import RideTimes, has_vehicle_ids
from jitney.sim.plugins.registry import POLICIES
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import override
from jitney.sim.world.building import World
from jitney.sim.world.shift_table import read_roster

_OWN_HOURS = {"fleet.shifts", "fleet.file", "fleet.shift_start_s", "fleet.shift_end_s"}


class Candidate(NamedTuple):
    """One choice of all that may be fitted."""

    vehicles: tuple[int, ...]  # in each period
    boarding_s: float = 60
    latency_weight: float = 1
    speed: float = 1  # a factor on the speeds of the quicker rides
    noise: float = 0
    detour: float = 1  # a factor on the detour that the log's longest rides had
    rebalances: bool = False


class Parameter(NamedTuple):
    """A number of a `Candidate`, on a scale where a change of 1 shows above the noise."""

    name: str
    key: str  # that it sets, or else its name
    bounds: tuple[float, float]
    scaled: Callable[[float], float]
    rounded: Callable[[float], float]  # from the scale

    def at(self, scaled: float) -> float:
        """The value at this point of the scale, within the bounds."""
        return min(max(self.rounded(float(scaled)), self.bounds[0]), self.bounds[1])


BOARDING = Parameter(
    "boarding_s", "service.boarding_s", (0, 300), lambda x: x / 30, lambda u: 5 * round(6 * u)
)
WEIGHT = Parameter(
    "latency_weight",
    "dispatch.options.latency_weight",
    (0, 10),
    lambda x: math.log(x + 0.1, 4),
    lambda u: round(4**u - 0.1, 1),
)
NOISE = Parameter("noise", "traffic.noise", (0, 0.5), lambda x: x / 0.1, lambda u: round(u / 10, 2))
SPEED = Parameter(
    "speed",
    "traffic.speed_by_hour",
    (0.7, 1.4),
    lambda x: math.log(x, 1.1),
    lambda u: round(1.1**u, 2),
)
DETOUR = Parameter(
    "detour", "detour", (0.2, 1.5), lambda x: x / 0.3, lambda u: round(0.05 * round(6 * u), 2)
)
_NOTES = {
    BOARDING: "The dwell time at each pick-up and drop-off.",
    WEIGHT: "The seconds of driving that the dispatcher gives for a second of a rider's time.",
    NOISE: "The mean delay that the dispatcher does not foresee, as a share of driving time.",
}


class Model:
    """A scenario with all that its log shows directly, and the `free` parameters that are left."""

    def __init__(self, world: World, log: ServiceLog, stated: set[str]) -> None:
        self.base, self.log, self.stated = world.scenario, log, stated
        scenario, rides = self.base, log.rides
        self.is_solo = _carries_one_party(scenario)
        self._rides = RideTimes.of(rides, is_solo=self.is_solo)
        self._stated_direct_s = rides["direct_s"].to_numpy(np.float64)
        self._measures_speeds = stated.isdisjoint(("traffic.speed_by_hour", "traffic.speeds"))
        self._measured = measure_waiting(log, stated)
        self._measured += measure_riders(log.fitted, scenario.riders, stated)
        if scenario.demand.log and "demand.log" not in stated:
            note = "Errors and tests in the log are left out, and reports show no rider's position."
            self._measured.append(Setting("demand.log", True, MEASURED, note))
        self._prepare_fleet()
        self.start = Candidate(self._first_guess())
        self.free: list[Parameter] = []
        if "service.boarding_s" in stated:
            self.start = self.start._replace(boarding_s=scenario.service.boarding_s)
        elif rides["observed_boarding_s"].notna().mean() > 0.5:
            boarding_s = 5 * round(rides["observed_boarding_s"].mean() / 5)
            self.start = self.start._replace(boarding_s=boarding_s)
            note = "The mean time from the vehicle's arrival to the start of the ride."
            self._measured.append(Setting("service.boarding_s", boarding_s, MEASURED, note))
        else:
            self.free.append(BOARDING)
        if WEIGHT.key not in stated and _weighs_latency(scenario):
            self.free.append(WEIGHT)
        if self._measures_speeds and self._rides.is_direct is None:
            self.free.append(SPEED)
        if not self.is_solo and stated.isdisjoint(RIDE_LIMITS):
            self.free.append(DETOUR)
        self.start = self.start._replace(noise=scenario.traffic.noise)
        # Only pick-ups that come later than they were offered can show unforeseen delays.
        late_s = rides["observed_wait_s"] - rides["observed_offered_wait_s"]
        if NOISE.key not in stated and late_s.notna().mean() > 0.5:
            self.free.append(NOISE)
            guess = NOISE.scaled(late_s.median() / max(rides["observed_wait_s"].mean(), 1))
            self.start = self.start._replace(noise=NOISE.at(guess))

    def scenario(self, candidate: Candidate) -> Scenario:
        """The base with the candidate's settings."""
        return override(self.base, {one.key: one.value for one in self.settings(candidate)})

    def settings(self, candidate: Candidate) -> list[Setting]:
        """Every key that the calibration adds."""
        settings = [*self._fleet(candidate.vehicles), *self._measured]
        settings += [
            Setting(one.key, getattr(candidate, one.name), FITTED, _NOTES[one])
            for one in self.free
            if one in _NOTES
        ]
        if candidate.rebalances:
            note = "Waits were too long even with more cars, until idle ones moved towards demand."
            settings.append(Setting("dispatch.rebalancing", "forecast", FITTED, note))
        direct_s = self._stated_direct_s
        if self._measures_speeds:
            settings.append(speeds := self._speeds(candidate))
            direct_s = self._rides.map_s / np.array(speeds.value)[self._rides.hour]
        if DETOUR in self.free:
            limit = measure_ride_limit(direct_s, self._rides.ride_s - candidate.boarding_s)
            settings += limit.settings(candidate.detour, candidate.boarding_s)
        return settings

    def _prepare_fleet(self) -> None:
        """Decide whether the `count` is known, and whether vehicles by period are to be fitted."""
        fleet, stated = self.base.fleet, self.stated
        if len(fleet) > 1 and "fleet.count" not in stated:
            raise InputError(
                "calibrate cannot tell vehicle types apart. Give each [[fleet]] its count, or "
                "describe one type."
            )
        self.sets_shifts = len(fleet) == 1 and stated.isdisjoint(_OWN_HOURS)
        self.hours = Hours.measure(self.log) if self.sets_shifts else Hours.whole()
        self.count = sum(kind.count for kind in fleet) if "fleet.count" in stated else None
        if self.count == 0:
            raise InputError(
                "fleet.count is 0. Remove it to have it fitted, or state the real one."
            )
        self._seen: tuple[int, ...] | None = None
        if not self.count and isinstance(fleet[0].shifts, str):
            named = read_roster(fleet[0]).shifts
            self._seen = None if "" in named else (len(named),)
        if not self._seen and has_vehicle_ids(self.log.rides):
            seen = (self.hours if self.sets_shifts else Hours.measure(self.log)).vehicles_seen(
                self.log
            )
            self._seen = seen if self.sets_shifts else (max(seen),)
        self.fits_vehicles = not self._seen and (self.sets_shifts or not self.count)

    def _first_guess(self) -> tuple[int, ...]:
        if self._seen:
            return scaled_to(self._seen, self.count or max(self._seen))
        load = self.hours.workload(self.log)
        # Quiet hours need more vehicles for each ride than busy ones.
        guess = (1.8 if self.is_solo else 1.6) * np.sqrt(load * load.max())
        vehicles = tuple(np.rint(guess).clip(1).astype(int).tolist())
        return scaled_to(vehicles, self.count or max(vehicles))

    def _fleet(self, vehicles: tuple[int, ...]) -> list[Setting]:
        source = FITTED if self.fits_vehicles else MEASURED
        by_ids = "" if self.fits_vehicles else ", by the vehicles' ids"
        settings = []
        if not self.count:
            note = f"The most cars on duty at once{by_ids}."
            settings.append(Setting("fleet.count", max(vehicles), source, note))
        if self.sets_shifts:
            note = (
                f"The hours of service are the log's. Each share of the cars is {source}{by_ids}."
            )
            settings.append(Setting("fleet.shifts", self.hours.shifts(vehicles), source, note))
        return settings

    def mean_speed(self, candidate: Candidate) -> float:
        """The candidate's factor on the map's speeds, over the hours of the log's rides."""
        return float(np.array(self._speeds(candidate).value)[self._rides.hour].mean())

    def _speeds(self, candidate: Candidate) -> Setting:
        own = max(self.base.fleet, key=lambda kind: kind.count).speed_factor
        speeds = self._rides.speed_by_hour(candidate.boarding_s) * candidate.speed / own
        speeds *= 1 + candidate.noise  # the rides' times include the delays
        note = "Factors on the map's speeds for each hour from midnight, from the rides "
        if SPEED in self.free:
            note += "that were quicker than most. The log does not say which made detours, so "
            note += f"the level is fitted. The mean is {speeds[self._rides.hour].mean():.2f}."
        else:
            note += "without another stop on the way."
        source = FITTED if SPEED in self.free else MEASURED
        return Setting(SPEED.key, speeds.round(2).clip(0.01, 100).tolist(), source, note)


def scaled_to(vehicles: tuple[int, ...], peak: int) -> tuple[int, ...]:
    """The same pattern with another largest number."""
    return tuple(max(1, int(count * peak / max(vehicles) + 0.5)) for count in vehicles)


def _carries_one_party(scenario: Scenario) -> bool:
    dispatch = scenario.dispatch
    if dispatch.policy in POLICIES.built_in and "max_riders" not in _options(scenario):
        return dispatch.requests_per_car == 1
    return dispatch.options.get("max_riders") == 1 or all(x.seats == 1 for x in scenario.fleet)


def _weighs_latency(scenario: Scenario) -> bool:
    is_alone = scenario.dispatch.options.get("max_riders") == 1  # then both costs rank cars alike
    is_weighed = scenario.dispatch.objective == "travel_time" and not is_alone
    return is_weighed and "latency_weight" in _options(scenario)


def _options(scenario: Scenario) -> list[str]:
    return list(inspect.signature(POLICIES.find(scenario.dispatch.policy)).parameters)
