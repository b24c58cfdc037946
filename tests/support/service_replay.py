"""The replay's checks of stops, windows, ride limits, wheelchairs and confirmed bookings."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

EPS = 1e-4
CHOOSERS = ("batch", "insertion", "reopt", "anticipate", "hindsight")


def plain_service(requests, cars, scenario):
    """What a run from before these features implies for their columns."""
    scenario["service"]["confirm_bookings"] = False
    unlimited = dict.fromkeys(("arrive_by_s", "latest_pickup_s", "max_ride_s"), np.nan)
    requests = requests.assign(
        booked=requests.booked_s < requests.requested_s,
        answered_s=requests.assigned_s.fillna(requests.rejected_s),
        pickup_node=requests.origin,
        dropoff_node=requests.destination,
        **unlimited | dict.fromkeys(("walk_to_s", "walk_from_s", "wheelchairs"), 0),
    )
    return requests, cars.assign(wheelchair_places=0)


def dwell_s(riders, service):
    if "dwell_s" in riders:  # by the group of each
        return riders.dwell_s.to_numpy()
    longer_s = service.get("wheelchair_boarding_s", service["boarding_s"])
    return np.where(riders.wheelchairs > 0, longer_s, service["boarding_s"])


def patient_until_s(requests, service):
    """A rider may stay for a window of their own, and always for a time to arrive by."""
    until_s = np.fmax(requests.requested_s + service["patience_s"], requests.arrive_by_s)
    if service.get("patience_covers_window"):
        return np.fmax(until_s, requests.latest_pickup_s)
    return until_s


def walks(requests, scenario, inputs, roads):
    served, spec = requests[requests.status == "served"], scenario.get("stops")
    at_door = np.full(len(requests), True)
    if spec:
        at_door = (requests.wheelchairs > 0).to_numpy() & spec["wheelchairs_at_door"]
    for door, stop, walk in (
        ("origin", "pickup_node", "walk_to_s"),
        ("destination", "dropoff_node", "walk_from_s"),
    ):
        own = served[at_door[served.id]]
        assert (own[door] == own[stop]).all() and (own[walk] == 0).all()
    if not spec:
        return
    stops = roads.index.get_indexer(inputs["stops"]["nodes"] or roads.index)
    reach_m = spec.get("max_walk_m", max(400, spec.get("spacing_m", 0))) + 0.01
    walk_m = dijkstra(roads.lengths, directed=False, indices=stops, limit=reach_m)
    walkers, nearest_m = served[~at_door[served.id]], walk_m.min(0)
    in_reach = np.full(len(requests), True)
    for door, stop, walk in (
        ("origin", "pickup_node", "walk_to_s"),
        ("destination", "dropoff_node", "walk_from_s"),
    ):
        in_reach &= np.isfinite(nearest_m[roads.index.get_indexer(requests[door])])
        doors, used = (roads.index.get_indexer(walkers[name]) for name in (door, stop))
        assert np.isin(used, stops).all(), "a rider used no stop"
        walked_m = walk_m[np.searchsorted(stops, used), doors]
        assert np.allclose(walkers[walk] * spec["walk_kph"] / 3.6, walked_m, atol=0.01)
        if scenario["dispatch"]["policy"] not in CHOOSERS:  # but the booking desk always chooses
            own = ~(walkers.booked & scenario["service"]["confirm_bookings"]).to_numpy()
            own &= ~np.asarray(walkers.get("from_hub", False))
            assert np.allclose(walked_m[own], nearest_m[doors][own], atol=0.01)
    in_area = (requests.reason != "outside_area").fillna(True)
    assert ((requests.reason == "no_stop").fillna(False) == (~in_reach & ~at_door & in_area)).all()
    told_s = np.maximum(served.requested_s, served.assigned_s)
    assert (served.pickup_s >= told_s + served.walk_to_s - EPS).all(), "a rider ran"


def overdue_s(served, scenario, roads, progress):
    """By how much each ride breaks a window or a ride limit of its own or the service's."""
    service, ride_s = scenario["service"], served.dropoff_s - served.pickup_s
    overdue = [
        served.dropoff_s + served.walk_from_s - served.arrive_by_s,
        served.pickup_s - served.latest_pickup_s,
        ride_s - served.max_ride_s,
        ride_s - service.get("max_ride_s", np.inf),
    ]
    if "max_ride_factor" in service:
        direct_s = (served.max_ride_s - service["ride_allowance_s"]) / (
            1 + service["max_ride_factor"]
        )
        driven_s = progress(served.requested_s + direct_s) - progress(served.requested_s)
        assert (driven_s <= roads.seconds(served.pickup_node, served.dropoff_node) + EPS).all()
    return np.fmax.reduce(overdue)


def bookings(requests, scenario):
    booked = requests[requests.booked]
    assert (requests.answered_s == requests.assigned_s.fillna(requests.rejected_s)).all()
    if scenario["service"]["confirm_bookings"]:
        if scenario["sees_future"]:  # its yes comes before the question
            booked = booked[booked.assigned_s.isna()]
        assert (
            (booked.answered_s - booked.booked_s)
            .between(-EPS, scenario["dispatch"]["round_s"])
            .all()
        )
        assert not booked.reason.isin(["patience", "max_wait"]).any()
    assert not (requests.reason[~requests.booked] == "fully_booked").any()


def standing(legs, riders, car, scenario):
    """Stops overlap only where riders may board together; and who may not wait, does not."""
    service, together = scenario["service"], scenario.get("stops", {}).get("board_together")
    stands_s = np.tile(dwell_s(riders, service), 2)
    times = np.concatenate((riders.pickup_s, riders.dropoff_s))
    boards = np.arange(len(times)) < len(riders)
    signs = np.where(boards, 1, -1)
    people, chairs = (np.tile(riders[c], 2) * signs for c in ("party_size", "wheelchairs"))
    legs_end_s = legs.end_s.to_numpy()
    riding = scenario.get("riders", {})
    is_foreseen = not scenario["traffic"].get("speed_by_hour") and not (
        riding.get("cancel_share")
        or riding.get("no_show_share")
        or riding.get("choice", "none") != "none"
        or scenario.get("takes_rides_back")
    )
    free_s, before, aboard, places = -np.inf, None, 0, 0
    for k in np.lexsort((boards, stands_s > 0, times)):  # of two at one time, one takes none
        if times[k] < free_s - EPS:
            assert together and boards[k] == boards[before], "two stops overlap"
        arrived_s = legs_end_s[legs_end_s <= times[k] + EPS].max(initial=-np.inf)
        if service["confirm_bookings"] and aboard and is_foreseen:
            assert times[k] <= max(free_s, arrived_s) + EPS, "riders waited on board"
        aboard, places = aboard + people[k], places + chairs[k]
        if service["boarding_s"]:
            assert places <= car.wheelchair_places and aboard - places <= car.seats
        free_s, before = max(free_s, times[k] + stands_s[k]), k
