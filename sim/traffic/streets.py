"""Calibrating speeds by street, with the amount of regularisation chosen on held-out trips."""

import logging
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitney.maps.backends.choice import travel_times
from jitney.maps.files.cache import cached_arrays, digest
from jitney.maps.installation import BUILD
from jitney.maps.jit.compiled import Floats, Int32s, Ints, frozen
from jitney.maps.network.roads import Roads
from jitney.sim.traffic.calibration import Calibration, ObservedTrips, calibrate, hourly_speeds

log = logging.getLogger("jitney")

_SHRINKAGES = (10, 3, 1, 0.3, 0.1, 0.03, 0.01)
_MIN_IMPROVEMENT = 0.005  # as a share of the error; less shrinkage gives noisier street times
_MAX_NON_IMPROVING = 2
_VALIDATE_EVERY = 4
_MIN_VALIDATION_TRIPS = 30
_STANDARD_ERRORS = 2  # by which the fit by street must beat the hourly fit
_FINAL_REFITS = 2
_MAX_ROUTE_EDGES = 20_000_000  # edges in all routes together; it bounds memory and time


@dataclass(frozen=True)
class StreetChoice:
    """How the fit by street was chosen, and what it had to beat."""

    shrinkage: float | None  # None if the map's times were kept
    trips: int
    validation_trips: int  # among those; 0 if there were too few to try
    hourly_mean_error_s: float  # on the tested trips


@dataclass(frozen=True)
class StreetCalibration(Calibration):
    """The hourly speeds and errors that go with the fitted edge times."""

    streets: StreetChoice


class _Trips(NamedTuple):
    origin: Ints
    destination: Ints
    hour: Ints
    observed_s: Floats

    def take(self, rows: slice | Ints) -> "_Trips":
        return _Trips._make(column[rows] for column in self)


def calibrate_streets(
    roads: Roads, backend: str, trips: ObservedTrips, origin: Ints, destination: Ints
) -> tuple[Roads, StreetCalibration]:
    """Fit on the half that `calibrate` fits on, and test on the same other half."""
    half = _Trips(origin, destination, trips.hour, trips.observed_s).take(slice(0, None, 2))
    key = digest(BUILD, *roads.edges, *(roads.turns or ()), roads.lon, roads.lat, *half)
    fit = cached_arrays("streets", key, lambda: _fit(roads, half))
    hourly, shrinkage = calibrate(trips), float(fit["shrinkage"][0]) or None
    if shrinkage:
        roads = with_edge_times(roads, fit["ticks"])
        trips = replace(trips, map_s=travel_times(roads, backend).between(origin, destination))
    found = replace(calibrate(trips), uncalibrated_mean_error_s=hourly.uncalibrated_mean_error_s)
    used, validated = fit["counts"].tolist()
    choice = StreetChoice(shrinkage, used, validated, hourly.mean_error_s)
    return roads, StreetCalibration(**vars(found), streets=choice)


def with_edge_times(roads: Roads, ticks: Int32s) -> Roads:
    """The same roads with other edge times."""
    return _with_edge_times(roads, frozen(ticks, np.int32).tobytes())


@lru_cache(maxsize=2)
def _with_edge_times(roads: Roads, ticks: bytes) -> Roads:
    """One object for all runs of a study, which then share its travel times and archive."""
    return replace(roads, edges=roads.edges._replace(ticks=np.frombuffer(ticks, np.int32)))


def _fit(roads: Roads, trips: _Trips) -> dict[str, NDArray[Any]]:
    from jitney.sim.traffic.factors import Factors  # late, since most runs fit nothing

    def result(ticks: Int32s, shrinkage: float, validated: int) -> dict[str, NDArray[Any]]:
        counts = np.array([len(trips.hour), validated])
        return {"ticks": ticks, "shrinkage": np.array([shrinkage]), "counts": counts}

    if len(trips.hour) < _VALIDATE_EVERY * _MIN_VALIDATION_TRIPS:
        return result(roads.edges.ticks, 0, 0)
    log.info("Fitting speeds by street (once; they are then cached)")
    factors = Factors(roads)
    log_factors = np.zeros(factors.count)
    sample = _subsample(trips, 1000)
    edges_per_trip = factors.route(log_factors, sample.origin, sample.destination)[0].nnz / len(
        sample.hour
    )
    trips = _subsample(trips, int(_MAX_ROUTE_EDGES / edges_per_trip))
    held_out = np.arange(len(trips.hour)) % _VALIDATE_EVERY == 0
    hour, observed_s = trips.hour[~held_out], trips.observed_s[~held_out]

    def errors_s(trip_s: Floats) -> Floats:
        speed, _ = hourly_speeds(hour, trip_s[~held_out], observed_s)
        return np.asarray(np.abs(trip_s / speed[trips.hour] - trips.observed_s)[held_out])

    routes, trip_s = factors.route(log_factors, trips.origin, trips.destination)
    hourly_s = best_s = errors_s(trip_s)
    best, chosen, misses = log_factors, 0.0, 0
    # Warm-start each fit from the one with more shrinkage, so that the routes change gradually.
    for shrinkage in _SHRINKAGES:
        log_factors = factors.improve(log_factors, routes[~held_out], hour, observed_s, shrinkage)
        routes, trip_s = factors.route(log_factors, trips.origin, trips.destination)
        if (error_s := errors_s(trip_s)).mean() < (1 - _MIN_IMPROVEMENT) * best_s.mean():
            best, best_s, chosen, misses = log_factors, error_s, shrinkage, 0
        elif (misses := misses + 1) >= _MAX_NON_IMPROVING and chosen:
            break
    gain_s = hourly_s - best_s
    if gain_s.mean() <= _STANDARD_ERRORS * gain_s.std(ddof=1) / np.sqrt(len(gain_s)):
        return result(roads.edges.ticks, 0, len(gain_s))
    for _ in range(_FINAL_REFITS):
        routes, _ = factors.route(best, trips.origin, trips.destination)
        best = factors.improve(best, routes, trips.hour, trips.observed_s, chosen)
    return result(factors.ticks(best), chosen, len(gain_s))


def _subsample(trips: _Trips, most: int) -> _Trips:
    """At most so many, evenly spread over the period."""
    rows = np.linspace(0, len(trips.hour) - 1, min(most, len(trips.hour))).round().astype(int)
    return trips.take(rows)
