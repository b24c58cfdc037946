"""Speeds by hour, fitted to the durations in the trip file."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints

FEWEST_TRIPS = 20
_MIN_TRIPS_PER_HOUR = 10
_SHORTEST_S, _LONGEST_S = 60, 3 * 3600
_OUTLIER_RATIO = 4  # from the median trip's; beyond it a meter was left running, or never ran


@dataclass(frozen=True)
class ObservedTrips:
    """Trips with a plausible recorded duration."""

    hour: Ints  # of the day, half-way through the trip
    map_s: Floats
    observed_s: Floats
    row: Ints  # among all the requests

    @classmethod
    def plausible(cls, hour: Ints, map_s: Floats, observed_s: Floats) -> "ObservedTrips":
        """Leave out trips whose duration is missing or an outlier."""
        kept = (observed_s >= _SHORTEST_S) & (observed_s <= _LONGEST_S) & (map_s > 0)
        if kept.any():
            ratio = np.log(observed_s[kept] / map_s[kept])
            kept[kept] = np.abs(ratio - np.median(ratio)) <= np.log(_OUTLIER_RATIO)
        return cls(hour[kept], map_s[kept], observed_s[kept], np.flatnonzero(kept))

    def speed_ratio(self, speed_by_hour: list[float] | None) -> float:
        """How many times faster the scenario drives these trips than they were driven."""
        speed = np.array(speed_by_hour or [1.0] * 24)[self.hour]
        return float(self.observed_s.sum() / (self.map_s / speed).sum())


@dataclass(frozen=True)
class Calibration:
    """The fitted speeds, and their error on the trips that the fit did not see."""

    speed_by_hour: list[float]
    fitted_hours: list[int]  # the others take the nearest fitted hour's speed
    fitted_trips: int
    tested_trips: int
    mean_error_s: float  # absolute
    median_error_share: float
    bias_share: float
    uncalibrated_mean_error_s: float


def hourly_speeds(hour: Ints, map_s: Floats, observed_s: Floats) -> tuple[Floats, Ints]:
    """The factors that match each hour's total observed time, and the hours with enough trips."""
    on_map_s, taken_s = np.bincount(hour, map_s, 24), np.bincount(hour, observed_s, 24)
    fitted = np.flatnonzero(np.bincount(hour, minlength=24) >= _MIN_TRIPS_PER_HOUR)
    speed = np.full(24, on_map_s.sum() / taken_s.sum())
    if len(fitted):
        apart = np.abs(np.arange(24)[:, None] - fitted)
        nearest = fitted[np.minimum(apart, 24 - apart).argmin(1)]
        speed = on_map_s[nearest] / taken_s[nearest]
    return speed.round(4).clip(0.01, 100), fitted


def calibrate(trips: ObservedTrips) -> Calibration:
    """Fit on every other trip, and test on the rest."""
    hour = trips.hour[::2]
    speed, fitted = hourly_speeds(hour, trips.map_s[::2], trips.observed_s[::2])
    truth_s = trips.observed_s[1::2]
    error_s = trips.map_s[1::2] / speed[trips.hour[1::2]] - truth_s
    return Calibration(
        speed_by_hour=speed.tolist(),
        fitted_hours=fitted.tolist(),
        fitted_trips=len(hour),
        tested_trips=len(truth_s),
        mean_error_s=float(np.abs(error_s).mean()),
        median_error_share=float(np.median(np.abs(error_s) / truth_s)),
        bias_share=float(error_s.sum() / truth_s.sum()),
        uncalibrated_mean_error_s=float(np.abs(trips.map_s[1::2] - truth_s).mean()),
    )
