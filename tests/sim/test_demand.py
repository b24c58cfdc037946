"""The generator, and speeds fitted to trips."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jitney.sim import InputError, check
from support.towns import street, village


def generated(**demand):
    return check({"demand": {"rate_per_h": 6000} | demand}, graph=village(6)).requests


def test_arrivals_are_poisson_and_places_uniform():
    requests = generated()
    assert stats.kstest(np.diff(requests.requested_s), "expon", (0, 0.6)).pvalue > 0.01
    assert stats.chisquare(requests.origin.value_counts()).pvalue > 0.01
    assert (requests.origin != requests.destination).all()


def test_the_profile_shapes_arrivals_and_keeps_the_mean():
    counts = np.histogram(generated(profile=[1, 0, 3]).requested_s, 3, (0, 3600))[0]
    assert counts == pytest.approx([1500, 0, 4500], rel=0.07)


def test_hot_spots_parties_and_deliveries():
    spot = [{"lon": 24.94, "lat": 60.17}]
    requests = generated(
        hotspots=spot,
        hotspot_radius_m=10,
        hotspot_share=0.5,
        deliveries=True,
        party_size_weights=[3, 1],
    )
    assert (requests.destination == 100).mean() == pytest.approx(0.5 + 0.5 / 36, abs=0.02)
    assert requests.party_size.mean() == pytest.approx(1.25, abs=0.02)
    assert (requests.origin == requests.destination).all()


def timed_trips(slowdown):
    """Trips of 200 map seconds in hours 0 and 2; `slowdown(k, hour)` stretches the kth."""
    scenario, trips = street([(7200 * hour + 10 * k, 1, 3) for hour in (0, 1) for k in range(100)])
    durations = [200 * slowdown(k, 2 * hour) for hour in (0, 1) for k in range(100)]
    return scenario, trips.assign(duration_s=pd.Series(durations))


def test_calibration_recovers_speeds_by_hour():
    scenario, trips = timed_trips(lambda k, hour: 40 if k == 50 else 2 + hour)  # one meter left on
    checked = check(scenario, {"traffic.calibrate": True}, trips=trips)
    fit = checked.inputs["calibration"]
    assert [fit["speed_by_hour"][hour] for hour in (23, 0, 2, 3)] == [0.5, 0.5, 0.25, 0.25]
    assert (fit["fitted_hours"], fit["fitted_trips"], fit["mean_error_s"]) == ([0, 2], 99, 0)
    assert set(checked.requests.direct_s) == {400, 800}


def test_the_error_is_measured_on_trips_that_the_fit_did_not_see():
    scenario, trips = timed_trips(lambda k, hour: 2 + k % 2)
    fit = check(scenario, {"traffic.calibrate": True}, trips=trips).inputs["calibration"]
    assert (fit["speed_by_hour"][0], fit["mean_error_s"]) == (0.5, 200)


def test_speeds_far_from_the_trips_own_are_warned_of():
    scenario, trips = timed_trips(lambda k, hour: 4)
    assert "4.0 times as fast" in check(scenario, trips=trips).inputs["warnings"][0]
    assert (
        check(scenario, {"traffic.speed_by_hour": [0.3] * 24}, trips=trips).inputs["warnings"] == []
    )
    assert check(scenario, {"fleet.speed_factor": 0.25}, trips=trips).inputs["warnings"] == []
    with pytest.raises(InputError, match="needs at least 20 trips with a duration"):
        check(scenario, {"traffic.calibrate": True}, trips=trips.drop(columns="duration_s"))
