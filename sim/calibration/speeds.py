"""Measuring speeds from rides, some of which made detours for other riders."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.sim.records.local_clock import HOUR_S
from jitney.sim.traffic.calibration import FEWEST_TRIPS, ObservedTrips, hourly_speeds

_QUICKER = (0.15, 0.55)  # by pace within their hour: few of these made a detour
_FEWEST_PER_HOUR = 40
_CLEARLY = 3.5  # standard errors; more than usual, since riders share their vehicles' luck


@dataclass(frozen=True)
class RideTimes:
    """The completed rides, and which of them are known to have gone straight to their end."""

    hour: Ints
    map_s: Floats
    ride_s: Floats
    own_boarding_s: Floats  # NaN where the log does not say
    is_direct: Bools | None

    @classmethod
    def of(cls, rides: pd.DataFrame, *, is_solo: bool) -> Self:
        """From a log's `rides`."""
        ride_s = rides["observed_travel_time_s"].to_numpy(np.float64)
        midway_s = rides["time_s"] + rides["observed_wait_s"] + ride_s / 2
        is_direct = np.ones(len(rides), np.bool_) if is_solo else _had_no_other_stop(rides)
        return cls(
            hour=(midway_s // HOUR_S % 24).to_numpy(np.int64),
            map_s=rides["map_s"].to_numpy(np.float64),
            ride_s=ride_s,
            own_boarding_s=rides["observed_boarding_s"].to_numpy(np.float64),
            is_direct=is_direct,
        )

    def speed_by_hour(self, boarding_s: float) -> Floats:
        """The factors on the map's speeds, once boarding is taken out of each ride.

        Where the direct rides are not known, the quicker ones stand in for them. An hour gets a
        factor of its own only if it clearly differs from the others.
        """
        drive_s = self.ride_s - np.nan_to_num(self.own_boarding_s, nan=boarding_s)
        rows = ObservedTrips.plausible(self.hour, self.map_s, self.ride_s).row
        if self.is_direct is not None:
            chosen = rows[self.is_direct[rows]]
        else:
            pace = pd.Series(drive_s[rows] / self.map_s[rows])
            chosen = rows[pace.groupby(self.hour[rows]).rank(pct=True).between(*_QUICKER)]
        drive_s = np.maximum(drive_s, self.ride_s / 10)
        chosen = chosen if len(chosen) else np.arange(len(drive_s))
        hour, map_s = self.hour[chosen], self.map_s[chosen]
        speeds, _ = hourly_speeds(hour, map_s, drive_s[chosen])
        usual = map_s.sum() / drive_s[chosen].sum()
        rows = rows if self.is_direct is None else chosen
        counts = np.bincount(self.hour[rows], minlength=24)
        spread = np.log(drive_s[rows] / self.map_s[rows]).std() if len(rows) else 0
        differs = np.abs(np.log(speeds / usual)) * np.sqrt(counts) > _CLEARLY * spread
        is_own = differs & (counts >= _FEWEST_PER_HOUR)
        if (rest := ~is_own[hour]).any():
            usual = map_s[rest].sum() / drive_s[chosen][rest].sum()
        return np.where(is_own, speeds, usual)


def has_vehicle_ids(rides: pd.DataFrame) -> bool:
    """Whether nearly every ride names its vehicle."""
    return bool(rides["observed_vehicle"].notna().mean() > 0.9)


def _had_no_other_stop(rides: pd.DataFrame) -> Bools | None:
    """By the vehicles' ids; None without them, or if too few rides were direct."""
    if not has_vehicle_ids(rides):
        return None
    pickup_s = (rides["requested_s"] + rides["observed_wait_s"]).to_numpy(np.float64)
    dropoff_s = pickup_s + rides["observed_travel_time_s"].to_numpy(np.float64)
    is_direct = np.zeros(len(rides), np.bool_)
    for own in rides.groupby("observed_vehicle").indices.values():
        stops_s = np.sort(np.append(pickup_s[own], dropoff_s[own]))
        inside = stops_s.searchsorted(dropoff_s[own]) - stops_s.searchsorted(pickup_s[own], "right")
        is_direct[own] = inside <= 0
    return is_direct if is_direct.sum() >= FEWEST_TRIPS else None
