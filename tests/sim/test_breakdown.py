"""Figures by zone, hour and column, and the targets of `size` that rest on them."""

import json

import pandas as pd
import pytest
from scipy import stats

from jitney.sim import InputError, breakdown, compare, load_study, run, size
from support.towns import TOWN, street, village

LONG = {"demand.duration_s": 7200, "demand.rate_per_h": 120, "demand.start": "07:00"}


def test_a_runs_groups_agree_with_pandas_and_scipy():
    result = run(TOWN, {"fleet.count": 9, "warmup_s": 200})
    found = breakdown(result, "party_size").set_index("group")
    for size_, own in result.requests.query("requested_s >= 200").groupby("party_size"):
        row, waits_s = found.loc[str(size_)], own.wait_s.dropna()
        wilson = stats.binomtest(len(waits_s), len(own)).proportion_ci(method="wilson")
        student = stats.ttest_1samp(waits_s, 0).confidence_interval()
        assert (row.requests, row.small) == (len(own), len(own) < 30)
        assert (row.served_low, row.served_high) == pytest.approx(wilson)
        assert (row.wait_low_s, row.wait_high_s) == pytest.approx(student)
        assert row.latency_mean_s == pytest.approx(own.latency_s.mean())
    assert found.small.any() and not found.small.all()


def test_hours_follow_the_local_clock_through_midnight_and_its_change():
    scenario, _ = street([], demand={"timezone": "Europe/Berlin"})
    times = ["2024-03-30 23:50", "2024-03-31 01:59", "2024-03-31 03:00", "2024-03-31 03:30"]
    trips = pd.DataFrame({"time": times, "origin": 0, "destination": 1})
    found = breakdown(run(scenario, trips=trips), "hour")
    assert found[["group", "requests"]].to_numpy().tolist() == [
        ["23:00", 1],
        ["01:00", 1],
        ["03:00", 2],
    ]


def test_zones_have_their_names_and_otherwise_are_squares(tmp_path, cli):
    west = [[24.93, 60.16], [24.945, 60.16], [24.945, 60.18], [24.93, 60.18], [24.93, 60.16]]
    shape = {"type": "Polygon", "coordinates": [west]}
    zone = {"type": "Feature", "properties": {"zone": 7, "name": "=West"}, "geometry": shape}
    (tmp_path / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [zone]})
    )
    trips = pd.DataFrame({"time_s": [0, 1, 2], "origin": [100, 101, 115], "destination": 110})
    run({"demand": {"zones": "zones.geojson"}}, graph=village(), trips=trips, out="run")
    assert breakdown("run")[["group", "name", "requests"]].to_numpy().tolist() == [
        ["7", "=West", 2],
        ["(none)", "(none)", 1],
    ]
    status, printed, _ = cli("breakdown", "run", "--out", "table.csv")
    assert status == 0 and "=West*" in printed and "'=West" in (tmp_path / "table.csv").read_text()
    squares = breakdown(run({}, graph=village(), trips=trips))
    assert squares[["group", "requests"]].to_numpy().tolist() == [["A1", 2], ["C3", 1]]
    with pytest.raises(InputError, match=r"no column 'purpose'.*demand\.keep"):
        breakdown("run", "purpose")


def test_a_study_pools_its_seeds_whether_stored_resumed_or_not(tmp_path):
    changes = LONG | {"fleet.count": 3}
    studies = [
        compare(TOWN, "batch", changes, seeds=3, workers=1, out=out)
        for out in (None, tmp_path, tmp_path)
    ]
    found = breakdown(studies[0], "hour")
    for other in (*studies[1:], load_study(tmp_path)):
        pd.testing.assert_frame_equal(breakdown(other, "hour"), found)
    requests = pd.concat(run(TOWN, changes | {"seed": seed}).requests for seed in (1, 2, 3))
    served = (requests.status == "served").groupby(requests.requested_s // 3600)
    assert found.served_share.tolist() == pytest.approx(served.mean().tolist())
    assert breakdown(tmp_path, "party_size").requests.sum() == pytest.approx(len(requests) / 3)
    with pytest.raises(InputError, match="Run it with out"):
        breakdown(studies[0], "party_size")


def test_more_seeds_of_the_same_trips_are_no_more_riders():
    scenario, trips = street([(100 * k, 0, 1) for k in range(20)])
    one, many = (
        breakdown(compare(scenario, "ca", seeds=n, trips=trips, workers=1)) for n in (1, 4)
    )
    pd.testing.assert_frame_equal(one, many)
    assert many.small.all()


@pytest.mark.parametrize(
    ("target", "is_met"),
    [
        ({"wait_mean_s": 70}, lambda result: result.summary["wait_mean_s"] <= 70),
        ({"worst_hour": 0.9}, lambda result: breakdown(result, "hour").served_share.min() >= 0.9),
    ],
)
def test_size_meets_every_target_and_one_car_fewer_does_not(target, is_met):
    changes = LONG | {"demand.profile": [3, 1], "fleet.count": 4}
    row = size(TOWN, changes, served=0.5, workers=1, **target).sizes.iloc[0]
    assert [is_met(run(TOWN, changes | {"fleet.count": row.cars - k})) for k in (0, 1)] == [
        True,
        False,
    ]
    assert row.missed_below in target


def test_size_counts_vehicles_by_kind_and_prices_the_fleet():
    fleet = [
        {"name": "van", "count": 2, "cost_per_day": 100},
        {"name": "car", "count": 4, "cost_per_day": 10},
    ]
    found = size(TOWN | {"fleet": fleet, "prices": {"currency": "CHF"}}, served=0.8, workers=1)
    row = found.sizes.iloc[0]
    assert (row.cars, row.cost) == (
        row.cars_of_van + row.cars_of_car,
        100 * row.cars_of_van + 10 * row.cars_of_car,
    )
    assert (
        f"({row.cars_of_van} van{'s' * int(row.cars_of_van != 1)} and {row.cars_of_car} cars)"
        in found.answer
        and "CHF a ride" in found.answer
    )
    with pytest.raises(InputError, match="no zone has 30 requests"):
        size(TOWN, worst_zone=0.5, workers=1)
