"""The replay's checks of shifts, depots, breaks, energy and plugs."""

from datetime import datetime

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from support.service_replay import EPS, dwell_s, patient_until_s

DAY_S = 86_400


def audit(scenario, summary, requests, legs, cars, duties, roads):
    served, open_until_s = requests[requests.status == "served"], 0
    if "file" in scenario["demand"] and "end" not in scenario["demand"]:
        waits_s = np.fmax(patient_until_s(requests, scenario["service"]), requests.latest_pickup_s)
        open_until_s = waits_s.max() + scenario["service"].get("negotiation_window_s", 0)
        if "all_duties" in scenario:  # it was also open for the rides that went elsewhere
            open_until_s = DAY_S * 1000
    kinds = scenario["fleet"] if isinstance(scenario["fleet"], list) else [scenario["fleet"]]
    kind_of = [kind for kind in kinds for _ in range(kind["count"])]
    sites = dict(zip(summary["inputs"].get("chargers", []), scenario["charger"], strict=False))
    on_duty_s = (duties.end_s - duties.start_s.clip(lower=scenario["warmup_s"])).clip(lower=0)
    assert summary["fleet_duty_s"] == pytest.approx(on_duty_s[duties.kind == "shift"].sum())
    assert scenario["traffic"]["noise"] or not duties.late_s.any(), "a duty was missed"
    if not sites and not any(kind["shifts"] for kind in kinds):
        assert (duties.kind == "shift").all()
        return
    site_rows = roads.index.get_indexer(list(sites))
    to_site_m = dijkstra(roads.lengths.T, indices=site_rows, min_only=True) if sites else None
    for car, kind in zip(cars.itertuples(), kind_of, strict=True):
        own_legs, own, riders = (table[table.car == car.car] for table in (legs, duties, served))
        standing(own[own.kind != "shift"], own_legs, riders, car, scenario["service"])
        if kind["shifts"]:
            shifts(own, own_legs, riders, car)
            break_places(own[own.kind == "break"], kind.get("break_places", []), car, roads)
        if isinstance(kind["shifts"], list) and kind["shifts"]:
            as_rostered(own, kind["shifts"], summary["inputs"], open_until_s)
        if "battery_kwh" in kind:
            energy(own[own.kind == "charge"], own_legs, kind, sites)
            away_m = to_site_m[roads.index.get_indexer(own_legs.destination)]
            assert (own_legs.battery_kwh >= away_m * kind["kwh_per_km"] / 1000 - EPS).all()
    assert duties.node[duties.kind.isin(["queue", "charge"])].isin(sites).all()
    for node, site in sites.items():
        at_site = scenario.get("all_duties", duties)  # other operators take plugs too
        plugs(at_site[at_site.node == node], site["plugs"])


def place_at(time_s, legs, car):
    return [car.start, *legs.destination][np.searchsorted(legs.end_s, time_s + EPS)]


def standing(duties, legs, riders, car, service):
    busy_until_s = riders.dropoff_s + dwell_s(riders, service)
    for duty in duties.itertuples():
        assert place_at(duty.start_s, legs, car) == duty.node
        for starts_s, ends_s in ((legs.start_s, legs.end_s), (riders.pickup_s, busy_until_s)):
            assert not ((starts_s < duty.end_s - EPS) & (ends_s > duty.start_s + EPS)).any()


def shifts(duties, legs, riders, car):
    own, depot = duties[duties.kind == "shift"], car.start
    assert (own.node == depot).all()
    assert all(place_at(time_s, legs, car) == depot for time_s in (*own.start_s, *own.end_s))

    def on_shift(starts_s, ends_s):
        within = np.searchsorted(own.start_s, starts_s + EPS) - 1
        return (within >= 0) & (ends_s <= own.end_s.to_numpy()[within] + EPS)

    assert on_shift(riders.pickup_s, riders.dropoff_s).all()
    off = legs[~on_shift(legs.start_s, legs.end_s)]  # only to a charger, and straight back
    assert off.purpose.tolist() == ["charge", "depot"] * (len(off) // 2)
    assert not off.on_board.any()


def break_places(breaks, stated, car, roads):
    if stated != "anywhere" and all(isinstance(place, str) for place in stated):
        assert breaks.node.astype(str).isin([str(car.start), *stated]).all()


def as_rostered(duties, specs, inputs, open_until_s):
    """For times of day, on a clock that does not change. Later shifts may serve those who wait."""
    text = inputs["demand"]["start"]
    start = datetime.fromisoformat(text if len(text) > 8 else f"2000-01-01 {text}")
    clock_s, wanted = start.hour * 3600 + start.minute * 60 + start.second, []
    if any(spec["days"] or not isinstance(spec["start"], float) for spec in specs):
        return
    for day in range(-1, int(inputs["duration_s"] // DAY_S) + 2):
        for spec in specs:
            start_s = day * DAY_S + spec["start"] - clock_s
            after = {k: start_s + (spec[k] - spec["start"]) % DAY_S for k in spec if k != "days"}
            is_worked = np.isclose(duties.start_s[duties.kind == "shift"], start_s).any()
            until_s = max(inputs["duration_s"], EPS, open_until_s * is_worked)
            if after["end"] > 0 and start_s < until_s:
                wanted.append((start_s, after, spec["break_s"]))
    own, breaks = (duties[duties.kind == kind] for kind in ("shift", "break"))
    assert len(own) == len(wanted)
    for shift, (start_s, after, break_s) in zip(
        own.itertuples(), sorted(wanted, key=lambda shift: shift[0]), strict=True
    ):
        assert shift.end_s - shift.late_s == pytest.approx(after["end"], abs=EPS)
        taken = breaks[(breaks.start_s >= shift.start_s) & (breaks.start_s < shift.end_s)]
        assert len(taken) == bool(break_s) or start_s < 0
        for rest in taken.itertuples():
            assert rest.end_s - rest.start_s == pytest.approx(break_s)
            assert rest.start_s >= after.get("break_from", start_s)
            assert rest.end_s - rest.late_s <= after.get("break_until", after["end"]) + EPS


def energy(charges, legs, kind, sites):
    full_kwh = kind["battery_kwh"]
    kwh, events = full_kwh * kind["start_charge"], [*legs.itertuples(), *charges.itertuples()]
    for event in sorted(events, key=lambda event: event.start_s + event.end_s):
        if hasattr(event, "distance_m"):
            kwh -= event.distance_m / 1000 * kind["kwh_per_km"]
            assert kwh >= -EPS and event.battery_kwh == pytest.approx(kwh, abs=EPS)
        else:
            filled, step_h = kwh, (event.end_s - event.start_s) / 3600 / 400
            for _ in range(400):
                filled += (
                    sites[event.node]["kw"] * step_h * min(1, 1 - 4 * (filled / full_kwh - 0.8))
                )
            assert event.kwh == pytest.approx(filled - kwh, rel=0.01)
            kwh += event.kwh
            assert kwh <= full_kwh + EPS


def plugs(duties, count):
    charges, queues = (duties[duties.kind == kind] for kind in ("charge", "queue"))
    starts_s, ends_s = np.sort(charges.start_s), np.sort(charges.end_s)

    def taken(times_s):
        return np.searchsorted(starts_s, times_s) - np.searchsorted(ends_s, times_s)

    assert (taken(starts_s + EPS) <= count).all(), "more cars than plugs"
    for queue in queues.itertuples():
        moments_s = np.append(queue.start_s, ends_s[ends_s > queue.start_s]) + EPS
        assert (taken(moments_s[moments_s < queue.end_s]) == count).all(), "a plug stood free"
