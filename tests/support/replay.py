"""An audit of a run's folder that shares no code with Jitney: it reads the files and the rules."""

import json
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from support import admission_replay, fleet_replay, service_replay, turn_replay
from support.service_replay import EPS, dwell_s

LEFT = {"declined": "declined", "cancelled": "cancelled", "no_show": "no_shows"}


def audit(folder):
    folder = Path(folder)
    scenario = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    summary = json.loads((folder / "summary.json").read_text())
    requests, legs, rounds, cars = (
        pd.read_parquet(folder / f"{name}.parquet")
        for name in ("requests", "legs", "rounds", "cars")
    )
    if summary["format_version"] == 1:
        requests, cars = service_replay.plain_service(requests, cars, scenario)
    scenario["sees_future"] = (
        "sees_future" in summary or scenario["dispatch"]["policy"] == "hindsight"
    )
    roads = Roads(folder / "roads.npz")
    duties = pd.read_parquet(folder / "duties.parquet") if summary["format_version"] > 1 else None
    if any(map(scenario.get, ("operator", "transit", "overflow"))) or has_rules(
        scenario["service"]
    ):
        from support import joint_replay

        joint_replay.audit(folder, scenario, summary, (requests, legs, rounds, cars, duties), roads)
        return
    as_asked, requests = requests, admission_replay.as_agreed(requests, scenario, summary)
    every_request_once(requests, rounds, summary)
    served = requests[requests.status == "served"]
    timings(served, requests, scenario, roads, road_clock(scenario, summary["inputs"]))
    service_replay.bookings(requests, scenario)
    one_fleet(scenario, summary, (requests, legs, cars, duties), roads)
    if duties is not None:
        admission_replay.reserve(requests, scenario, duties)
    totals(as_asked, legs, summary, scenario["warmup_s"])


def has_rules(service):
    return any(map(service.get, ("group", "hours", "eligible", "min_notice_s", "flex")))


def one_fleet(scenario, summary, tables, roads):
    requests, legs, cars, duties = tables
    served, progress = (
        requests[requests.status == "served"],
        road_clock(scenario, summary["inputs"]),
    )
    driving(legs, cars, scenario, roads, progress, requests)
    for car, own in legs.groupby("car"):
        one_car(own, served[served.car == car], cars.iloc[car], scenario["service"])
        service_replay.standing(own, served[served.car == car], cars.iloc[car], scenario)
    service_replay.walks(requests, scenario, summary["inputs"], roads)
    unmoved = served[~served.car.isin(legs.car)]
    assert (
        unmoved.dropoff_node.to_numpy() == cars.start.to_numpy()[unmoved.car.to_numpy(int)]
    ).all()
    shifts(served, scenario)
    if duties is not None:
        fleet_replay.audit(scenario, summary, requests, legs, cars, duties, roads)


class Roads:
    def __init__(self, path):
        with np.load(path) as saved:
            self.index = pd.Index(saved["ids"])
            self.graph = csr_array((saved["ticks"] / 8192, saved["head"], saved["first"]))
            lengths_m = np.maximum(saved["length_m"].astype(float), 1e-9)
            self.lengths = csr_array((lengths_m, saved["head"], saved["first"]))
            self.turns = turn_replay.Turns(saved) if "turns_ban_step" in saved else None

    def seconds(self, origins, destinations):
        if self.turns:
            return self.turns.seconds(*map(self.index.get_indexer, (origins, destinations)))
        starts, row = np.unique(self.index.get_indexer(origins), return_inverse=True)
        if not len(starts):
            return np.empty(0)
        return dijkstra(self.graph, indices=starts)[row, self.index.get_indexer(destinations)]


def road_clock(scenario, inputs):
    """A function from time to the map seconds that could be driven since the start."""
    source = inputs["calibration"] or inputs.get("speeds") or scenario["traffic"]
    speeds = source.get("speed_by_hour")
    if not speeds:
        return np.asarray
    text = inputs["demand"]["start"]
    start = datetime.fromisoformat(text if len(text) > 8 else f"2000-01-01 {text}")
    seconds = np.arange(4 * 86_400)
    hour = (start.hour * 3600 + start.minute * 60 + start.second + seconds) // 3600 % 24
    driven = np.concatenate(([0], np.cumsum(np.array(speeds)[hour])[:-1]))
    return lambda times: np.interp(times, seconds, driven)


def every_row_once(requests, summary):
    demand = summary["inputs"]["demand"]
    assert demand["rows_read"] == demand["used"] + sum(demand["dropped"].values())
    flows = demand.get("flows")
    count = flows["requests"] if flows else demand["used"] + demand["copies_added"]
    assert list(requests.id) == list(range(count))


def every_request_once(requests, rounds, summary):
    every_row_once(requests, summary)
    outcomes(requests, rounds)


def outcomes(requests, rounds):
    served = requests.status == "served"
    left = requests.status.isin(LEFT)
    assert (served | left | (requests.status == "rejected")).all()
    assert (requests.reason[left] == requests.status[left]).all()
    accepted = served | requests.status.isin(["cancelled", "no_show"])
    assert (requests.assigned_s.notna() == accepted).all()
    assert (requests.reason.isna() == served).all()
    if "cause" in requests:
        assert (requests.cause.notna() == (requests.status == "rejected")).all()
    for column in ("car", "pickup_s", "dropoff_s", "latency_s", "planned_latency_s"):
        assert (requests[column].notna() == served).all(), column
    by_round = requests.assigned_s.value_counts().to_dict()
    assert by_round == rounds[rounds.assigned > 0].groupby("time_s").assigned.sum().to_dict()


def timings(served, requests, scenario, roads, progress):
    service = scenario["service"]
    direct = progress(requests.requested_s + requests.direct_s) - progress(requests.requested_s)
    assert np.allclose(direct, roads.seconds(requests.origin, requests.destination), atol=EPS)
    if scenario["sees_future"]:
        in_advance(served, scenario)
    else:
        assert (served.booked_s <= served.assigned_s + EPS).all()
    assert (served.assigned_s <= service_replay.patient_until_s(served, service) + EPS).all()
    assert (np.maximum(served.assigned_s, served.requested_s) <= served.pickup_s + EPS).all()
    assert (served.pickup_s + dwell_s(served, service) <= served.dropoff_s + EPS).all()
    wait = served.pickup_s - served.requested_s - served.walk_to_s
    latency = served.dropoff_s + served.walk_from_s - served.requested_s
    delay = latency - served.direct_s
    derived = np.column_stack((wait, served.dropoff_s - served.pickup_s, latency, delay))
    assert np.allclose(served[["wait_s", "travel_time_s", "latency_s", "delay_s"]], derived)
    late = np.maximum(
        wait - service.get("max_wait_s", np.inf), delay - service.get("max_delay_s", np.inf)
    )
    if "max_delay_factor" in service:
        allowed = service["delay_allowance_s"] + service["max_delay_factor"] * served.direct_s
        late = np.maximum(late, delay - allowed)
    late = np.maximum(late, service_replay.overdue_s(served, scenario, roads, progress))
    assert np.allclose(served.late_s, late.clip(lower=0), atol=2 * EPS)
    if not scenario["traffic"]["noise"]:
        assert (late <= EPS).all(), "a promise was broken"


def in_advance(served, scenario):
    """Everybody has a car from the start, so it is the pick-up that patience must limit."""
    assert (served.assigned_s == 0).all()
    unpromised = served[served.latest_pickup_s.isna() & served.arrive_by_s.isna()]
    if not scenario["traffic"]["noise"]:
        assert (unpromised.wait_s <= scenario["service"]["patience_s"] + EPS).all()


def driving(legs, cars, scenario, roads, progress, requests):
    could = (progress(legs.end_s) - progress(legs.start_s)) * cars.speed_factor.to_numpy()[legs.car]
    needed = roads.seconds(legs.origin, legs.destination)
    assert (could >= needed - EPS).all(), "a car was faster than the roads"
    if roads.turns:
        needed = turn_replay.driving(legs, np.asarray(could), requests, scenario, roads)
    if not scenario["traffic"]["noise"]:
        assert np.allclose(could, needed, atol=EPS)
    by_street = scenario["traffic"]["calibrate"] == "streets" or "speeds" in scenario["traffic"]
    is_known = not (by_street or np.isnan(needed).any())
    if (speed_kph := scenario["map"].get("speed_kph")) and is_known:
        assert np.allclose(legs.distance_m, needed * speed_kph / 3.6, atol=0.5)
    assert (legs.on_board[~legs.purpose.isin(["pickup", "dropoff"])] == 0).all()
    assert (legs.on_board[legs.purpose == "dropoff"] > 0).all()


def one_car(legs, riders, car, service):
    start, end = legs.start_s.to_numpy(), legs.end_s.to_numpy()
    assert (start[1:] >= end[:-1] - EPS).all(), "a car was in two places"
    places = np.array([car.start, *legs.destination])
    assert (legs.origin.to_numpy() == places[:-1]).all(), "a car jumped"
    before = legs.purpose[start < car.on_duty_s].tolist()  # a car may charge before its first shift
    assert before == ["charge", "depot"] * (len(before) // 2) and end[-1] <= car.off_duty_s
    times = np.concatenate((riders.pickup_s, riders.dropoff_s))
    standing = np.searchsorted(end, times + EPS)  # the legs driven before each stop
    assert (places[standing] == np.concatenate((riders.pickup_node, riders.dropoff_node))).all()
    done = times + np.tile(dwell_s(riders, service), 2)
    assert (done <= np.append(start, np.inf)[standing] + EPS).all()
    inside = (riders.pickup_s.to_numpy()[:, None] <= start + EPS) & (
        riders.dropoff_s.to_numpy()[:, None] >= end - EPS
    )
    assert (riders.party_size.to_numpy() @ inside == legs.on_board).all()
    wheelchairs = riders.wheelchairs.to_numpy()
    seated = riders.party_size.to_numpy() - wheelchairs
    for taken, room in ((seated, car.seats), (wheelchairs, car.wheelchair_places)):
        assert (taken @ inside <= room).all() and (taken <= room).all()
    assert ((inside & (inside.sum(0) > 1)).any(1) == riders.shared).all()


def shifts(served, scenario):
    kinds = scenario["fleet"] if isinstance(scenario["fleet"], list) else [scenario["fleet"]]
    kind_of = np.repeat(np.arange(len(kinds)), [kind["count"] for kind in kinds])
    for number, kind in enumerate(kinds):
        own = served[kind_of[served.car.to_numpy(int)] == number]
        assert (own.pickup_s >= kind["shift_start_s"]).all()
        assert (own.assigned_s < kind.get("shift_end_s", np.inf)).all()
        if scenario["sees_future"] and not scenario["traffic"]["noise"]:
            assert (own.pickup_s <= kind.get("shift_end_s", np.inf) + EPS).all()


def totals(requests, legs, summary, warmup_s):
    def share_left(start, end):
        return 1 if start >= warmup_s else (end - warmup_s) / (end - start) if end > warmup_s else 0

    rides = requests[requests.status == "served"].itertuples()
    direct_m = sum(ride.direct_m * share_left(ride.pickup_s, ride.dropoff_s) for ride in rides)
    legs = legs.assign(
        distance_m=legs.distance_m * list(map(share_left, legs.start_s, legs.end_s)),
        start_s=legs.start_s.clip(lower=warmup_s),
    )[legs.end_s > warmup_s]
    requests = requests[requests.requested_s >= warmup_s]
    served = requests[requests.status == "served"]
    expected = {
        "requests": len(requests),
        "served": len(served),
        "fleet_distance_m": legs.distance_m.sum(),
        "fleet_travel_time_s": (legs.end_s - legs.start_s).sum(),
        **{
            LEFT.get(reason, f"rejected_{reason}"): count
            for reason, count in requests.reason.value_counts().items()
        },
    }
    if len(served):
        expected |= {
            "served_share": len(served) / len(requests),
            "shared_share": served.shared.mean(),
        }
        for name in ("wait", "travel_time", "latency", "delay"):
            values = served[f"{name}_s"].to_numpy()
            expected[f"{name}_mean_s"], expected[f"{name}_median_s"] = (
                values.mean(),
                np.median(values),
            )
            expected[f"{name}_p95_s"] = np.percentile(values, 95)
    if len(legs):
        expected["occupancy"] = np.average(legs.on_board, weights=legs.distance_m)
        expected["empty_share"] = np.average(legs.on_board == 0, weights=legs.distance_m)
    if direct_m:
        expected["distance_saved_share"] = 1 - legs.distance_m.sum() / direct_m
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
