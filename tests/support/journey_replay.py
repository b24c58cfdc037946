"""The replay's checks of whole journeys: each transit leg against the feed, and each change."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.gtfs_replay import PlainFeeds, metres
from support.service_replay import EPS

CONFIGS = Path(__file__).parents[2] / "configs"


def audit(scenario, summary, tables, places):
    """Return the rides, marked with whether they go to a hub or come from one."""
    requests, rides, journeys = tables
    spec, read = scenario["transit"], summary["inputs"]["transit"]
    paths = [CONFIGS / x.removeprefix("builtin:") if "builtin:" in x else x for x in spec["feeds"]]
    feeds = PlainFeeds(paths, datetime.fromisoformat(read["start"]))
    hubs = {hub["node"]: hub["stops"] for hub in read["hubs"]}
    rides = rides.set_index("id", drop=False)
    by_request = {request: list(legs.itertuples()) for request, legs in journeys.groupby("request")}
    assert set(journeys.ride.dropna()) == set(rides.id[rides.status == "served"])
    for traveller in requests.itertuples():
        legs = by_request.get(traveller.id, [])
        is_stranded = traveller.reason is not pd.NA and traveller.reason == "stranded"
        assert bool(legs) == (traveller.status == "served" or is_stranded)
        if legs:
            journey = Journey(traveller, legs, rides, scenario, (feeds, hubs, places))
            journey.check_legs()
            if not journey.vehicles:
                journey.check_walk()
            elif not is_stranded:
                journey.check_whole()
            for ride, column in journey.hub_rides():
                rides.loc[ride, column] = True
    if not scenario["traffic"]["noise"]:
        assert (
            not requests.missed_connections.any() and not requests.reason.isin(["stranded"]).any()
        )
    counted = requests[requests.requested_s >= scenario["warmup_s"]]
    for mode, count in counted["mode"].value_counts().items():
        assert summary[f"served_by_{mode.replace('+', '_')}"] == count
    assert summary["missed_connections"] == counted.missed_connections.sum()
    unmade = rides[rides.status != "served"]
    for end, column in (("origin", "from_hub"), ("destination", "to_hub")):
        own_ends = requests[end].array[unmade.request]
        rides.loc[unmade.index, column] = (unmade[end] != own_ends).fillna(True).astype(bool)
    return rides.reset_index(drop=True)


class Journey:
    def __init__(self, traveller, legs, rides, scenario, network):
        self.traveller, self.legs, self.spec = traveller, legs, scenario["transit"]
        self.noise = scenario["traffic"]["noise"]
        self.feeds, self.hubs, self.places = network
        self.vehicles = [leg for leg in legs if leg.mode != "walk"]
        self.rides = {leg.ride: rides.loc[leg.ride] for leg in legs if leg.ride is not pd.NA}

    def hub_rides(self):
        for at, leg in enumerate(self.vehicles):
            if leg.mode == "car" and len(self.vehicles) > 1:
                yield leg.ride, "from_hub" if at else "to_hub"
            elif leg.mode == "car" and self.traveller.status != "served":
                yield leg.ride, "to_hub"

    def check_legs(self):
        for before, after in pairwise(self.legs):
            assert before.end_s <= after.start_s + EPS, "a traveller was in two places"
        for leg in self.vehicles:
            if leg.mode == "transit":
                stated = leg.trip_id, leg.from_stop, leg.to_stop, leg.start_s, leg.end_s
                assert self.feeds.has_leg(*stated), f"the feed has no {stated}"
                assert leg.route not in self.spec["without_routes"]
            elif ride := self.rides.get(leg.ride, pd.Series()).to_dict():
                assert (ride["pickup_s"], ride["dropoff_s"]) == (leg.start_s, leg.end_s)
                assert (ride["request"], ride["car"]) == (self.traveller.id, leg.car)
        for before, after in pairwise(self.vehicles):
            self.check_change(before, after)

    def check_change(self, before, after):
        assert "transit" in (before.mode, after.mode), "two cars in a row"
        free_s, due_s = before.end_s, after.start_s
        if before.mode == "car":
            ride = self.rides[before.ride]
            assert after.from_stop in self.hubs[ride.destination], "a car met transit at no hub"
            start, free_s = self.places.loc[ride.destination], free_s + ride.walk_from_s
            is_late = free_s > ride.arrive_by_s + EPS
            assert self.traveller.missed_connections == is_late
        else:
            start = self.feeds.position(before.to_stop, before.trip_id)
        if after.mode == "car":
            ride = self.rides[after.ride]
            assert before.to_stop in self.hubs[ride.origin], "a car met transit at no hub"
            end, due_s = self.places.loc[ride.origin], due_s - ride.walk_to_s
            assert ride.assigned_s <= before.end_s or self.noise, "a rider had no ride waiting"
        else:
            end = self.feeds.position(after.from_stop, after.trip_id)
        away_m = metres(tuple(start), tuple(end))
        assert away_m <= self.spec["max_walk_m"] + 0.1 or "car" in (before.mode, after.mode)
        least_s = max(self.spec["change_s"], self.walk_s(away_m))
        assert due_s - free_s >= least_s - 0.1, "a change was too quick"

    def check_walk(self):
        traveller, (leg,) = self.traveller, self.legs
        origin = traveller.origin_lon, traveller.origin_lat
        away_m = metres(origin, (traveller.destination_lon, traveller.destination_lat))
        assert traveller.mode == "walk" and away_m <= 2 * self.spec["max_walk_m"] + 0.1
        assert leg.end_s - leg.start_s == pytest.approx(self.walk_s(away_m), abs=0.1)
        assert leg.start_s >= max(traveller.requested_s, traveller.answered_s) - EPS
        assert traveller.latency_s == pytest.approx(leg.end_s - traveller.requested_s, abs=EPS)
        assert not leg.end_s > traveller.arrive_by_s + 10 * EPS, "late for arrive_by"

    def check_whole(self):
        traveller, first, last = self.traveller, self.vehicles[0], self.vehicles[-1]
        modes = [leg.mode for leg in self.vehicles]
        if on_board := [leg for leg in self.vehicles if leg.mode == "transit"]:
            assert on_board[0].from_stop != on_board[-1].to_stop, "a traveller rode out and back"
        changes = modes.count("transit") - 1
        assert changes <= self.spec.get("max_changes", np.inf)
        distinct = [mode for k, mode in enumerate(modes) if not k or mode != modes[k - 1]]
        assert traveller.mode == "+".join(distinct)
        asked_s = traveller.requested_s
        if (agreed_s := getattr(traveller, "agreed_s", np.nan)) > 0 and traveller.mode == "car":
            asked_s = agreed_s
        assert self.legs[0].start_s >= asked_s - EPS
        assert traveller.latency_s == pytest.approx(self.legs[-1].end_s - asked_s, abs=EPS)
        if first.mode == "transit":
            origin = traveller.origin_lon, traveller.origin_lat
            away_m = metres(origin, self.feeds.position(first.from_stop, first.trip_id))
            assert away_m <= self.spec["max_walk_m"] + 0.1
            told_s = max(asked_s, traveller.answered_s)
            assert first.start_s - told_s >= self.walk_s(away_m) - 0.1, "a traveller ran"
        elif first.ride is not pd.NA:
            assert self.rides[first.ride].origin == traveller.origin
        if last.mode == "transit":
            destination = traveller.destination_lon, traveller.destination_lat
            away_m = metres(self.feeds.position(last.to_stop, last.trip_id), destination)
            assert away_m <= self.spec["max_walk_m"] + 0.1
            assert self.legs[-1].end_s - last.end_s == pytest.approx(self.walk_s(away_m), abs=0.1)
        elif last.ride is not pd.NA:
            assert self.rides[last.ride].destination == traveller.destination
        is_by_taxi = last.mode == "car" and last.ride is pd.NA
        if not self.noise and not is_by_taxi:
            assert not self.legs[-1].end_s > traveller.arrive_by_s + 10 * EPS, "late for arrive_by"

    def walk_s(self, away_m):
        return 1.3 * away_m * 3.6 / self.spec["walk_kph"]
