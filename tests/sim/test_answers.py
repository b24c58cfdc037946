"""Answers that would mislead if they were given without a word."""

import pandas as pd
import pytest

from jitney.sim import check, compare, init, load_run, load_scenario, load_study, run, size
from support.replay import audit
from support.towns import street

POLICIES = ["ma", "ta", "ca", "nearest", "insertion", "batch", "reopt"]


def booked(trips, **sections):
    scenario, table = street(trips, **{"service": {"max_wait_s": 300}} | sections)
    return scenario, table.assign(booked_time=0)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_booking_gets_a_far_idle_car_in_time(policy, tmp_path):
    scenario, trips = booked([(7200, 10, 9)])
    result = run(scenario, policy=policy, trips=trips, out=tmp_path / "run")
    assert result.requests[["assigned_s", "pickup_s"]].to_numpy().tolist() == [[6180, 7200]]
    audit(tmp_path / "run")


def test_two_bookings_do_not_count_on_one_car():
    scenario, trips = booked(
        [(7200, 10, 0), (7200, 10, 1)], fleet={"count": 2, "seats": 1, "start_nodes": [0, 10]}
    )
    assert run(scenario, trips=trips).requests.pickup_s.min() == 7200
    assert run(scenario, trips=trips).summary["served"] == 2


def test_a_booking_leaves_the_car_free_until_it_must_go():
    scenario, trips = booked([(7200, 10, 9), (5000, 0, 2)])
    requests = run(scenario, trips=trips.assign(booked_time=[0, 5000])).requests
    assert requests[["assigned_s", "pickup_s"]].to_numpy().tolist() == [[5010, 5010], [6390, 7200]]


def test_a_booking_in_a_slow_hour_with_a_slow_car():
    fleet = {"count": 1, "start_nodes": [0], "speed_factor": 0.5}
    traffic = {"speed_by_hour": [1] + [0.25] * 23}
    scenario, trips = booked([(7200, 10, 9)], fleet=fleet, traffic=traffic)
    assert run(scenario, trips=trips).requests.pickup_s[0] == 7200


def test_a_stated_shift_is_paid_in_full():
    fleet = [{"count": 1, "shift_start_s": 3600, "shift_end_s": 28_800}, {"count": 1}]
    scenario, trips = street([(0, 0, 1)], fleet=fleet, prices={"cost_per_car_hour": 36})
    assert run(scenario, trips=trips).summary["cost"] == 7 * 36 + 1


@pytest.mark.parametrize(
    ("service", "speed", "reasons"),
    [
        ({"max_delay_factor": 0.5, "boarding_s": 60}, 1, ["impossible_promise", "served"]),
        ({"max_delay_s": 50, "boarding_s": 60}, 1, ["impossible_promise"] * 2),
        ({"max_delay_s": 50, "boarding_s": 60}, 2, ["served"] * 2),
        ({"max_delay_s": 150}, 0.5, ["served", "impossible_promise"]),
    ],
)
def test_a_promise_that_no_car_can_keep(service, speed, reasons):
    fleet = {"count": 2, "start_nodes": [0, 5], "speed_factor": speed}
    scenario, trips = street([(0, 0, 1), (0, 5, 8)], service=service, fleet=fleet)
    assert run(scenario, trips=trips).requests.reason.fillna("served").tolist() == reasons
    said = " ".join(check(scenario, trips=trips).inputs["warnings"])
    assert ("even by a car at the door" in said) == ("impossible_promise" in reasons)


def one_way_traffic():
    """Everybody goes from one end to the other, where the cars then stand."""
    trips = [(120 * k, 0, 6) for k in range(60)]
    return street(trips, service={"max_wait_s": 200}, fleet={"count": 30, "start_nodes": [0]})


def test_idle_cars_are_named_in_every_answer(tmp_path):
    scenario, trips = one_way_traffic()
    scenario["dispatch"] = {"policy": "nearest"}
    result = run(scenario, trips=trips, out=tmp_path / "run")
    assert result.summary["served"] == 30
    assert result.summary["idle_at_rejection_share"] > 0.95
    assert "stood idle" in load_run(tmp_path / "run").inputs["warnings"][0]
    compare(scenario, "nearest,ca", trips=trips, workers=1, out=tmp_path / "compare")
    size(scenario, trips=trips, workers=1, out=tmp_path / "size")
    for study in map(load_study, (tmp_path / "compare", tmp_path / "size")):
        assert "stood idle" in study.answer and "dispatch.rebalancing" in study.warnings[0]
    moving = run(scenario, {"dispatch.rebalancing": "reactive"}, trips=trips)
    assert moving.summary["served"] > 30 and "longer wait" in moving.inputs["warnings"][0]


@pytest.mark.parametrize("command", [["run"], ["run", "--json"], ["compare", "--workers=1"]])
def test_idle_vehicles_are_named_once_and_by_their_name(cli, capsys, tmp_path, command):
    scenario, trips = one_way_traffic()
    scenario["fleet"]["name"], scenario["dispatch"] = "van", {"policy": "nearest"}
    run(scenario, trips=trips, out=tmp_path / "first")
    capsys.readouterr()
    code, out, err = cli(*command, "first")
    assert code == 0 and "cars stood idle" not in out + err
    counts = [text.count("of the vans stood idle") for text in (out, err)]
    assert counts == ([0, 1] if "--json" in command else [1, 0])


def test_too_few_cars_are_not_called_idle():
    scenario, trips = street([(30 * k, k % 2, 1 - k % 2) for k in range(200)])
    result = run(scenario, policy="nearest", trips=trips)
    assert result.summary["served_share"] < 0.5 and not result.inputs["warnings"]


def test_init_recommends_rebalancing_and_a_warm_up(tmp_path):
    scenario = load_scenario(init(tmp_path))
    assert scenario.dispatch.rebalancing == "forecast" and scenario.map.drivable_only
    assert scenario.warmup_s > 0 and not run(scenario).inputs["warnings"]


@pytest.mark.parametrize(
    ("case", "column", "value"),
    [
        ("booking_beside_idle_car", "pickup_s", 7200),
        ("duration_clock", "direct_s", 420),
        ("edges_directional_times", "direct_s", 300),
        ("gmns_feet", "direct_s", 89.5),
        ("gmns_miles", "direct_m", 1001),
        ("gpkg_as_table", "direct_m", 1000),
        ("graph_all_oneway", "direct_m", 1000),
        ("graph_railway", "direct_m", 3000),
        ("graphml_default", "direct_s", 360),
        ("osm_bollard", "direct_m", 3000),
        ("osm_maxspeed_direction", "direct_s", 36),
        ("osm_merged_limits", "direct_s", 40.2),
        ("osm_ring", "served", 12),
        ("snap_on_road", "requests", 2),
        ("trips_folder", "requests", 1),
        ("clock_from_midnight", "cost", 7),
        ("shift_paid_in_part", "cost", 288),
    ],
)
def test_the_shared_cases(shared, case, column, value):
    result = run(shared / "cases" / case / "scenario.toml")
    found = pd.Series(result.summary | result.requests.iloc[0].to_dict())
    assert found[column] == pytest.approx(value, rel=1e-3)
