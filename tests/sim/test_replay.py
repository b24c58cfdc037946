"""Every policy with every feature, audited by the independent replay."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from jitney.sim import load_run, load_scenario, run
from jitney.sim.plugins.registry import POLICIES
from support.records import assert_same_records
from support.replay import audit
from support.towns import TOWN, write_town

MIXED = [
    {"count": 5, "seats": 2, "speed_factor": 1.3},
    {"count": 4, "seats": 7, "speed_factor": 0.8, "shift_end_s": 700},
    {"count": 4, "shift_start_s": 400},
]
RUSH = {"traffic.speed_by_hour": [0.6, 1.4, 0.5] * 8}
FEATURES = {
    "promises": {},
    "no promises": {"service.max_wait_s": None, "service.max_delay_s": None},
    "latency": {"dispatch.objective": "latency", "warmup_s": 300},
    "oldest first": {"dispatch.shortage": "oldest", "fleet.count": 4},
    "mixed fleet and shifts": {"fleet": MIXED},
    "deliveries": {"demand.deliveries": True, "service.boarding_s": 0},
    "bookings": {"demand.booked_share": 0.5, "dispatch.lookahead_s": 200},
    "relative delay": {"service.max_delay_factor": 0.8, "service.delay_allowance_s": 90},
    "speeding up": RUSH | {"demand.start": "00:50"},
    "slowing down": RUSH | {"demand.start": "01:50"},
    "noise": {"traffic.noise": 0.4},
    "reactive": {"dispatch.rebalancing": "reactive", "service.max_wait_s": 70, "fleet.count": 20},
    "forecast": {
        "dispatch.rebalancing": "forecast",
        "dispatch.rebalancing_options.zone_s": 40,
        "fleet.count": 30,
    },
    "three per car": {"dispatch.requests_per_car": 3, "dispatch.certify": True},
}
FEATURES["all at once"] = {
    key: value
    for name in (
        "latency",
        "bookings",
        "relative delay",
        "speeding up",
        "forecast",
        "mixed fleet and shifts",
    )
    for key, value in FEATURES[name].items()
    if key != "fleet.count"
}
STOPS = {"stops": {"spacing_m": 350, "max_walk_m": 400, "walk_kph": 12}}
LIMITS = {"service.max_ride_factor": 0.3, "service.ride_allowance_s": 40}
WHEELCHAIRS = {"demand.wheelchair_share": 0.3, "service.wheelchair_boarding_s": 35}
CONFIRMED = {
    "demand.booked_share": 0.6,
    "demand.booked_ahead_s": 700,
    "service.confirm_bookings": True,
}
SERVICE = STOPS | LIMITS | WHEELCHAIRS | CONFIRMED | {
    "demand.arrive_by_share": 0.3, "service.max_delay_s": None, "dispatch.rebalancing": "reactive",
    "fleet": [kind | {"wheelchair_places": k} for k, kind in enumerate(MIXED)],
    "service.area": [0, 0, 0.0125, 0.02],
}  # fmt: skip
FEATURES |= {
    "stops": STOPS,
    "every junction": {"stops": {"max_walk_m": 200, "walk_kph": 20, "board_together": False}},
    "ride limits": LIMITS | {"demand.booked_share": 0.5, "dispatch.lookahead_s": 400},
    "wheelchairs": WHEELCHAIRS | {"fleet.wheelchair_places": 1, "fleet.seats": 2},
    "confirmed": CONFIRMED | {"dispatch.rebalancing": "forecast", "service.max_wait_s": None},
    "a whole service": SERVICE,
    "that speeding up": SERVICE | FEATURES["speeding up"] | {"dispatch.objective": "latency"},
    "that slowing down": SERVICE | FEATURES["slowing down"] | {"service.max_wait_s": None},
    "that with noise": SERVICE | FEATURES["noise"] | {"dispatch.certify": True},
}
SHIFTS = [
    {"start": 0, "end": 1500, "break_s": 120, "break_from": 400, "break_until": 1000},
    {"start": 1500, "end": 2400},
    {"start": 2700, "end": 4200, "break_s": 200},
]
ROSTERED = {"demand.duration_s": 3600, "demand.rate_per_h": 150, "fleet.shifts": SHIFTS}
BATTERY = {"battery_kwh": 2, "kwh_per_km": 0.25}
ELECTRIC = {
    "demand.duration_s": 3600, "demand.rate_per_h": 150,
    "charger": [{"at": 27, "plugs": 1, "kw": 20}, {"at": 6, "plugs": 1, "kw": 10}],
}  # fmt: skip
VANS = [
    BATTERY | {"count": 6, "depot": 27, "shifts": SHIFTS, "wheelchair_places": 1},
    BATTERY | {"count": 3, "speed_factor": 1.2, "start_charge": 0.6},
    {"count": 1, "shift_end_s": 2000},
]
FLEET = SERVICE | ELECTRIC | {"fleet": VANS, "demand.booked_ahead_s": 2000}
FEATURES |= {
    "shifts": ROSTERED | {"demand.booked_share": 0.3, "dispatch.rebalancing": "forecast"},
    "batteries": ELECTRIC | {"fleet": BATTERY | {"count": 12}, "dispatch.charging": "threshold"},
    "a whole fleet": FLEET,
    "that by the hour": FLEET | FEATURES["speeding up"] | {"dispatch.certify": True},
    "that in traffic": FLEET | FEATURES["noise"] | {"dispatch.charging": "threshold"},
}
CHOOSING = {
    "riders": {"choice": "logit", "cancel_share": 0.15, "no_show_share": 0.1},
    "prices.fare_per_ride": 3,
}
FEATURES |= {"riders who choose": CHOOSING, "those of a whole fleet": FLEET | CHOOSING}
SEARCHING = {"refined": 0.01, "reopt": 0.2, "anticipate": 0.2, "hindsight": 0.0001}
QUICKER = {
    "refined": {"dispatch.options.effort": 0.05},
    "hindsight": {"dispatch.options.effort": 0.001},
}


@pytest.mark.parametrize("policy", [name for name in POLICIES.built_in if "-" not in name])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_records_replay(tmp_path, policy, feature):
    changes = FEATURES[feature] | QUICKER.get(policy, {})
    if policy == "ma":
        changes = changes | {"dispatch.requests_per_car": 2}
    result = run(TOWN, changes, policy=policy, out=tmp_path / "run")
    assert result.summary["served"] > 10
    audit(tmp_path / "run")


@pytest.mark.parametrize(
    ("table", "column", "change"),
    [
        ("legs", "end_s", -1), ("legs", "on_board", 1), ("legs", "origin", 1),
        ("legs", "distance_m", 1), ("requests", "pickup_s", 400), ("requests", "car", 1),
        ("requests", "party_size", 1),
    ],
)  # fmt: skip
def test_the_replay_notices_tampering(tmp_path, table, column, change):
    frame = getattr(run(TOWN, out=tmp_path / "run"), table)
    frame.loc[3, column] += change
    frame.to_parquet(tmp_path / f"run/{table}.parquet")
    with pytest.raises((AssertionError, IndexError)):
        audit(tmp_path / "run")


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("walk_to_s", 5), ("pickup_node", 1), ("wheelchairs", 3), ("arrive_by_s", -900),
        ("max_ride_s", -200), ("answered_s", 40),
    ],
)  # fmt: skip
def test_the_replay_notices_tampering_with_a_service(tmp_path, column, change):
    requests = run(TOWN, SERVICE, out=tmp_path / "run").requests
    requests[column] += change
    requests.to_parquet(tmp_path / "run/requests.parquet")
    with pytest.raises((AssertionError, IndexError, ValueError)):
        audit(tmp_path / "run")


@pytest.mark.parametrize(
    ("kind", "column", "change"),
    [
        ("charge", "kwh", 0.1), ("charge", "end_s", 200), ("charge", "node", 1),
        ("queue", "start_s", -300), ("break", "start_s", 1), ("break", "node", 1),
        ("shift", "end_s", -30), ("shift", "late_s", 1),
    ],
)  # fmt: skip
def test_the_replay_notices_tampering_with_duties(tmp_path, kind, column, change):
    duties = run(TOWN, FLEET, out=tmp_path / "run").duties
    duties.loc[duties.kind == kind, column] += change
    duties.to_parquet(tmp_path / "run/duties.parquet")
    with pytest.raises(AssertionError):
        audit(tmp_path / "run")


@pytest.mark.parametrize("policy", POLICIES.built_in)
def test_plain_python_gives_the_records_of_compiled_code(policy, tmp_path):
    keys = {"demand.duration_s": 500, "demand.rate_per_h": 100, "fleet.0.count": 1}
    keys |= {"fleet.1.count": 1, "demand.booked_share": 0.2, "dispatch.policy": policy}
    keys |= {"dispatch.options.effort": SEARCHING[policy]} if policy in SEARCHING else {}
    scenario = load_scenario(TOWN, FLEET | CHOOSING | FEATURES["speeding up"])
    compiled = run(scenario, keys, out=tmp_path / "compiled")
    assert compiled.summary["served"]
    command = [sys.executable, "-m", "jitney.sim", "run", tmp_path / "compiled"]
    plain = os.environ | {"JITNEY_COMPILE": "never"}
    subprocess.run([*command, "--out", tmp_path / "plain"], env=plain, check=True)
    assert_same_records(load_run(tmp_path / "plain"), load_run(tmp_path / "compiled"))


def test_hash_seeds_do_not_matter(tmp_path):
    """From raw OSM and a cold cache, where sets and dictionaries do the most."""
    script = """
import sys
from jitney.sim import run
for policy in ("refined", "reopt"):
    changes = {"map.file": "builtin:helsinki", "traffic.noise": 0.2}
    changes |= {"dispatch.rebalancing": "forecast", "dispatch.options.effort": 0.2}
    run(sys.argv[1], changes, policy=policy, out=sys.argv[2] + policy)
"""
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", script, write_town(tmp_path), tmp_path / seed],
            env=os.environ
            | {"PYTHONHASHSEED": seed, "JITNEY_CACHE": str(tmp_path / f"cache{seed}")},
        )
        for seed in "12"
    ]
    assert [process.wait() for process in processes] == [0, 0]
    for policy in ("refined", "reopt"):
        assert_same_records(load_run(tmp_path / f"1{policy}"), load_run(tmp_path / f"2{policy}"))


@pytest.mark.parametrize("policy", ["ca", "reopt"])
def test_the_back_end_does_not_matter(policy):
    assert_same_records(
        *(run(TOWN, {"map.backend": b}, policy=policy) for b in ("matrix", "labels"))
    )


def test_policies_and_fleet_sizes_meet_the_same_world():
    small, large = run(TOWN, policy="reopt"), run(TOWN, {"fleet.count": 20}, policy="ta")
    asked = ["requested_s", "origin", "destination", "party_size"]
    pd.testing.assert_frame_equal(small.requests[asked], large.requests[asked])
    assert small.cars.start.tolist() == large.cars.start[:12].tolist()
    assert not run(TOWN, {"seed": 2}).requests.origin.equals(small.requests.origin)
