"""Transit journeys by trying every ride after every other, on feeds that the plain reader read."""

import math
from itertools import product
from typing import NamedTuple

from support.gtfs_replay import PlainFeed, Visit, metres


class Event(NamedTuple):
    """One run of a trip at one of its stops."""

    feed: PlainFeed
    trip_id: str
    run: int
    order: int
    visit: Visit

    @property
    def stop(self):
        return self.feed, self.visit.stop


class Brute:
    """A place is a dict from (feed, stop id) to seconds."""

    def __init__(self, plain, duration_s, *, change_s, max_changes, max_walk_m, walk_kph):
        self.least_s, self.max_walk_m, self.walk_kph = change_s, max_walk_m, walk_kph
        self.max_rides = math.inf if max_changes is None else max_changes + 1
        runs = [
            (feed, trip_id, visits)
            for feed in plain.feeds
            for trip_id in feed.trips
            for visits in feed.runs(trip_id, plain.start, 0, duration_s)
        ]
        self.runs = [
            [Event(feed, trip_id, run, order, visit) for order, visit in enumerate(visits)]
            for run, (feed, trip_id, visits) in enumerate(runs)
        ]
        self.boardings = [event for run in self.runs for event in run[:-1] if event.visit.boards]
        self._changes = {}

    def walk_s(self, a, b):
        """Between two (lon, lat); infinite if it is too far."""
        straight = metres(a, b)
        return 1.3 * straight / (self.walk_kph / 3.6) if straight <= self.max_walk_m else math.inf

    def change_walk_s(self, off, on):
        return self.walk_s(off.feed.position(off.visit.stop), on.feed.position(on.visit.stop))

    def stated_s(self, off, on):
        """What the most specific row of transfers.txt asks, and the strictest of equals."""
        found = [((), 0)]
        for rule in off.feed.transfers if off.feed is on.feed else []:
            trips = routes = own_stops = 0
            for end, event in (("from", off), ("to", on)):
                stop, route, trip = (rule.get(f"{end}_{x}_id") for x in ("stop", "route", "trip"))
                station = event.feed.stops[event.visit.stop].get("parent_station")
                if (
                    stop not in (event.visit.stop, station)
                    or (route and route != event.feed.trips[event.trip_id]["route_id"])
                    or (trip and trip != event.trip_id)
                ):
                    break
                trips, routes = trips + bool(trip), routes + bool(route and not trip)
                own_stops += stop == event.visit.stop
            else:
                least_s = float(rule.get("min_transfer_time") or 0)
                is_forbidden = rule["transfer_type"] == "3"
                found.append(((trips, routes, own_stops), math.inf if is_forbidden else least_s))
        return max(found)[1]

    def changes(self, off):
        """Every boarding that can follow getting off."""
        if off not in self._changes:
            self._changes[off] = {
                on
                for on in self.boardings
                if (spare_s := on.visit.departure_s - off.visit.arrival_s) >= self.least_s
                and spare_s >= self.change_walk_s(off, on)
                and spare_s >= self.stated_s(off, on)
            }
        return self._changes[off]

    def exits(self, on):
        return [event for event in self.runs[on.run][on.order + 1 :] if event.visit.alights]

    def first_boardings(self, origin, leave_s):
        return {
            on
            for on in self.boardings
            if leave_s + origin.get(on.stop, math.inf) <= on.visit.departure_s + 1e-7
        }

    def reach(self, boardings):
        """The fewest rides with which one can get off at each event."""
        reached, rides = {}, 0
        while boardings and rides < self.max_rides:
            rides += 1
            new = {off for on in boardings for off in self.exits(on) if off not in reached}
            reached |= dict.fromkeys(new, rides)
            boardings = {on for off in new for on in self.changes(off)}
        return reached

    @staticmethod
    def arrival(reached, destination):
        """The earliest arrival, and the fewest rides that give it."""
        ends = [
            (off.visit.arrival_s + destination[off.stop], rides)
            for off, rides in reached.items()
            if off.stop in destination
        ]
        return min(ends, default=(math.inf, 0))

    def latest_departure(self, origin, destination, arrive_by_s):
        starts = [
            on.visit.departure_s - origin[on.stop]
            for on in self.boardings
            if on.stop in origin
            and self.arrival(self.reach({on}), destination)[0] <= arrive_by_s + 1e-7
        ]
        return max(starts, default=-math.inf)

    def least_walking(self, runs, origin, leave_s, destination, arrival_s):
        """Over every choice of stops on these runs that arrives by that time."""
        walked = {on: origin[on.stop] for on in self.first_boardings(origin, leave_s)}
        for run in runs:
            offs = [(off, s) for on, s in walked.items() if on.run == run for off in self.exits(on)]
            walked = {}
            for (off, s), on in product(offs, self.boardings):
                if on in self.changes(off):
                    walked[on] = min(walked.get(on, math.inf), s + self.change_walk_s(off, on))
        return min(
            s + destination[off.stop]
            for off, s in offs
            if off.visit.arrival_s + destination.get(off.stop, math.inf) <= arrival_s + 1e-7
        )
