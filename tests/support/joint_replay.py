"""The replay's checks of several operators, groups of riders, overflow taxis and whole journeys.

Each ride is checked against the rules of the operator that made it.
"""

from copy import deepcopy
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from support import admission_replay, flex_replay, journey_replay, replay, service_replay
from support.service_replay import EPS

DAY_S = 86_400
WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
STOPS = {"walk_kph": 4.5, "board_together": True, "wheelchairs_at_door": True}


def audit(folder, scenario, summary, tables, roads):
    requests, legs, rounds, cars, duties = tables
    replay.every_row_once(requests, summary)
    rides = requests
    if "transit" in scenario or "overflow" in scenario:
        rides = pd.read_parquet(folder / "rides.parquet")
    rides = rides.assign(request=rides.get("request", rides.id), from_hub=False, to_hub=False)
    for name in scenario["demand"].get("keep", ()):
        rides[name] = requests[name].array[rides.request]
    replay.outcomes(rides, rounds)
    with np.load(folder / "roads.npz") as saved:
        places = pd.DataFrame({"lon": saved["lon"], "lat": saved["lat"]}, saved["ids"])
    if "transit" in scenario:
        journeys = pd.read_parquet(folder / "journeys.parquet")
        rides = journey_replay.audit(scenario, summary, (requests, rides, journeys), places)
    if "overflow" in scenario:
        taxis(requests, rides, scenario, summary)
    first = 0
    for stated in scenario["operator"] or [{"name": None}]:
        name, own = stated["name"], laid_over(scenario, stated)
        numbers = range(first, first + sum(kind["count"] for kind in own["fleet"]))
        first = numbers.stop
        if name:
            assert (rides.operator.isin([name]) == rides.car.isin(numbers))[rides.car.notna()].all()
        is_own = rides.operator.isin([name]) if name else rides.status != "rejected"
        parts = [rides[is_own], *(table[table.car.isin(numbers)] for table in (legs, cars, duties))]
        parts = [x.assign(car=x.car - numbers.start).reset_index(drop=True) for x in parts]
        if len(scenario["operator"]) > 1:
            figures(name, *parts[:2], summary, scenario["warmup_s"])
        own |= {"all_duties": duties, "takes_rides_back": "transit" in scenario}
        one_operator(name, own, summary, parts, roads, places)
    assert first == len(cars)
    counted = requests[requests.requested_s >= scenario["warmup_s"]]
    assert summary["served"] == (counted.status == "served").sum()
    assert (counted.latency_s.notna() == (counted.status == "served")).all()
    for name in ("wait", "latency"):
        if counted[f"{name}_s"].count():
            assert summary[f"{name}_mean_s"] == pytest.approx(counted[f"{name}_s"].mean())
    turned_away = sum(count for key, count in summary.items() if key.startswith("rejected_"))
    assert turned_away == (counted.status == "rejected").sum()


def laid_over(scenario, operator):
    def merged(base, own):
        return {key: value for key, value in (base | own).items() if value != "none" or (key in base
                and base[key] == "none")}  # fmt: skip

    own = deepcopy(scenario)
    for table in ("service", "dispatch", "prices"):
        own[table] = merged(own[table], operator.get(table, {}))
    stated = operator.get("service", {})
    if "patience_s" in stated:
        own["service"]["patience_covers_window"] = False
    elif own["service"]["patience_covers_window"] and "max_wait_s" in stated:
        own["service"]["patience_s"] = max(300, own["service"].get("max_wait_s", 0))
    if operator.get("stops") == "none":
        own.pop("stops", None)
    elif "stops" in operator:
        own["stops"] = own.get("stops", STOPS) | operator["stops"]
    base, kinds = (listed(keys.get("fleet", {})) for keys in (own, operator))
    own["fleet"] = [merged(base[0], kind) for kind in kinds] if any(kinds) else base
    for kind in own["fleet"]:
        if isinstance(kind["shifts"], list):
            kind["shifts"] = [{"days": [], "break_s": 0} | shift for shift in kind["shifts"]]
    return own


def listed(tables):
    return tables if isinstance(tables, list) else [tables]


def one_operator(name, scenario, summary, tables, roads, places):
    rides, legs, cars, duties = tables
    service, inputs = scenario["service"], summary["inputs"]
    inputs = inputs | (inputs["operators"][name] if name else {})
    rides = rides.assign(id=np.arange(len(rides)))
    admitted(rides, service, inputs, places)
    if "agreed_s" in rides:
        moved_s = (rides.agreed_s - rides.requested_s).abs().fillna(0)
        window_s = service["negotiation_window_s"] * ~(rides.to_hub | rides.from_hub)
        assert (moved_s <= window_s + EPS).all()
        rides = rides.assign(requested_s=rides.agreed_s.fillna(rides.requested_s))
    if "flex" in service:
        flex_replay.admitted(rides, scenario, inputs, places)
    progress, left, dwells_s = replay.road_clock(scenario, inputs), rides, []
    for group in [*listed(service["group"]), {"where": {}}]:
        is_in = matches(left, group["where"])
        members, left = left[is_in], left[~is_in]
        own = scenario | {"service": service | group}
        if "max_wait_s" in group and service["patience_covers_window"]:
            own["service"]["patience_s"] = max(service["patience_s"], group["max_wait_s"])
        notice_s = members.requested_s - members.booked_s
        assert (notice_s >= own["service"]["min_notice_s"] - EPS)[members.booked_s > 0].all()
        served = members[members.status == "served"]
        # Under hindsight, only a ride that is booked again gets its car after the start.
        is_planned = (served.assigned_s == 0) | ~served.from_hub
        for part, sees_future in (
            (served[is_planned], own["sees_future"]),
            (served[~is_planned], False),
        ):
            replay.timings(part, members, own | {"sees_future": sees_future}, roads, progress)
        dwells_s.append(pd.Series(service_replay.dwell_s(members, own["service"]), members.index))
    rides = rides.assign(dwell_s=pd.concat(dwells_s).astype(float))
    if "transit" not in scenario:
        service_replay.bookings(rides, scenario)
    shifts = duties[duties.kind == "shift"]
    duty_s = (shifts.end_s - shifts.start_s.clip(lower=scenario["warmup_s"])).clip(lower=0).sum()
    own_summary = summary | {"inputs": inputs, "fleet_duty_s": duty_s}
    if len(cars):
        replay.one_fleet(scenario, own_summary, (rides, legs, cars, duties), roads)
    if len(cars) and "transit" not in scenario:
        admission_replay.reserve(rides, scenario, duties)


def matches(rides, conditions):
    found = pd.Series(True, rides.index)
    for column, values in conditions.items():
        if listed(values) in ([True], [False]):
            found &= rides[column].fillna(0).astype(bool) == listed(values)[0]
        else:
            found &= rides[column].astype(str).isin(map(str, listed(values)))
    return found


def admitted(rides, service, inputs, places):
    """The operator's area, hours and eligibility hold for all to whom it gave a car."""
    assert matches(rides, service["eligible"]).all(), "a rider was not eligible"
    area = service.get("area", [])
    hubs = [hub["node"] for hub in inputs.get("transit", {}).get("hubs", ())]
    boxes = [area] if area and not isinstance(area, str) and np.ndim(area[0]) == 0 else area
    for end, at_hub in (("origin", rides.from_hub), ("destination", rides.to_hub)):
        at_hub = at_hub | rides[end].isin(hubs)
        lon, lat = places.loc[rides[end][~at_hub]].to_numpy().T
        if boxes and not any(isinstance(box, str) for box in [area, *boxes]):
            inside = [(w <= lon) & (lon <= e) & (s <= lat) & (lat <= n) for w, s, e, n in boxes]
            assert np.any(inside, axis=0).all(), "a ride left its operator's area"
    if hours := listed(service["hours"]):
        text = inputs["demand"]["start"]
        start = datetime.fromisoformat(text if len(text) > 8 else f"2000-01-01 {text}")
        clock_s = start.hour * 3600 + start.minute * 60 + start.second
        for time_s in (clock_s + rides.requested_s[~rides.from_hub]).tolist():
            assert any(is_open(own, start, time_s) for own in hours), "a ride was out of hours"


def is_open(hours, start, time_s):
    from_s, until_s = (seconds(hours[key]) for key in ("start", "end"))
    day, into_s = divmod(time_s - from_s, DAY_S)
    is_its_day = WEEK[(start.weekday() + int(day)) % 7] in (hours.get("days") or WEEK)
    return is_its_day and into_s <= ((until_s - from_s) % DAY_S or DAY_S)


def seconds(time):
    if not isinstance(time, str):
        return time
    return sum(int(part) * unit for part, unit in zip(time.split(":"), (3600, 60, 1), strict=False))


def figures(name, rides, legs, summary, warmup_s):
    served = rides[(rides.status == "served") & (rides.requested_s >= warmup_s)]
    assert summary[f"operator.{name}.served"] == len(served)
    if not warmup_s:
        assert summary[f"operator.{name}.fleet_distance_m"] == pytest.approx(legs.distance_m.sum())


def taxis(requests, rides, scenario, summary):
    spec, by_taxi = scenario["overflow"], requests[requests.operator.isin(["overflow"])]
    assert (by_taxi.status == "served").all() and by_taxi.car.isna().all()
    assert not rides.request[rides.status != "rejected"].isin(by_taxi.id).any()
    comes_s = by_taxi.answered_s + spec["wait_s"]
    assert np.allclose(by_taxi.pickup_s, np.maximum(by_taxi.requested_s, comes_s))
    only = scenario["operator"][0] if len(scenario["operator"]) == 1 else {}
    service, left = laid_over(scenario, only)["service"], by_taxi
    progress = replay.road_clock(scenario, summary["inputs"])
    for group in [*listed(service["group"]), {"where": {}}]:
        is_in = matches(left, group["where"])
        own, left = left[is_in], left[~is_in]
        leaves_s = own.pickup_s + service_replay.dwell_s(own, service | group)
        direct_s = progress(own.requested_s + own.direct_s) - progress(own.requested_s)
        assert np.allclose(progress(own.dropoff_s) - progress(leaves_s), direct_s)
    if not spec["eligible_only"]:
        left = requests[(requests.status == "rejected") & requests.direct_s.notna()]
        assert left.reason.isin(["stranded"]).all(), "a taxi did not come"
    counted = by_taxi[by_taxi.requested_s >= scenario["warmup_s"]]
    cost = (spec["cost_per_ride"] + spec["cost_per_km"] * counted.direct_m / 1000).sum()
    assert summary["overflow_cost"] == pytest.approx(cost) and summary["cost"] >= cost - EPS
