"""Each request's limits, between the stops that it may use. They are worked out only here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.sim.scenario.keys import UNLIMITED_FROM_S, Scenario
from jitney.sim.traffic.model import Traffic, durations_s
from jitney.sim.world.eligibility import NO_GROUP, group_numbers
from jitney.sim.world.hourly_limits import set_speeds
from jitney.sim.world.stops import Walks

RIDE = np.dtype(
    [
        ("request", np.int64),
        ("pickup", np.int64),
        ("dropoff", np.int64),
        ("walk_to_s", np.float64),
        ("walk_from_s", np.float64),
        ("dwell_s", np.float64),  # at each end
        ("ready_s", np.float64),  # when the rider can be at the pick-up
        ("due_pickup_s", np.float64),
        ("due_dropoff_s", np.float64),
        ("max_ride_s", np.float64),
        # Only where speeds change by the hour: see `hourly_limits`.
        ("ride_speed", np.float64),
        ("dwell_speed", np.float64),
        ("fits_until_s", np.float64),  # the last pick-up for which those two hold
    ]
)
_MOST_LISTED_CHOICES = 100_000


@dataclass(frozen=True)
class RideLimits:
    """Makes RIDEs for requests, which it knows by row."""

    scenario: Scenario
    requests: pd.DataFrame
    times: TravelTimes
    traffic: Traffic
    walks: Walks | None

    def nearest(self) -> Records:
        """Each request's ride between its nearest stops, or between its doors if it has none."""
        ids = np.arange(len(self.requests))
        rides = self.at_doors(ids)
        if self.walks:
            walks, (pickups, dropoffs) = self.walks, self._near(ids)
            self._set_stops(
                rides, walks, self._walkers & self.has_stops, pickups[:, 0], dropoffs[:, 0]
            )
        return self._promised(rides)

    def choices(self, ids: Ints) -> Records:
        """The rides between each pair of these requests' stops, request by request."""
        if (listed := self._all_choices) is None:
            return self._make_choices(ids)
        rides, first = listed
        rows = [row for at in ids.tolist() for row in range(first[at], first[at + 1])]
        return rides.take(np.array(rows, np.int64))

    @cached_property
    def _all_choices(self) -> tuple[Records, list[int]] | None:
        """Every request's choices and the row at which they begin, unless they are too many."""
        count = len(self.requests)
        if not self.walks or count * self.walks.stops.shape[1] ** 2 > _MOST_LISTED_CHOICES:
            return None
        rides = self._make_choices(np.arange(count))
        return rides, np.searchsorted(rides["request"], np.arange(count + 1)).tolist()

    def _make_choices(self, ids: Ints) -> Records:
        ids = ids[self._walkers[ids] & (self._origin[ids] != self._destination[ids])]
        if not self.walks:
            return self.at_doors(ids[:0])
        (pickups, dropoffs), stops = self._near(ids), self.walks.stops.ravel()
        pickup, dropoff = stops[pickups][:, :, None], stops[dropoffs][:, None, :]
        row, on, off = np.nonzero((pickup >= 0) & (dropoff >= 0) & (pickup != dropoff))
        rides = self.at_doors(ids[row])
        self._set_stops(rides, self.walks, slice(None), pickups[row, on], dropoffs[row, off])
        return self._promised(rides)

    @cached_property
    def has_stops(self) -> Bools:
        """Whether a request has a stop in reach at both ends, or needs none."""
        if not self.walks:
            return np.ones(len(self.requests), np.bool_)
        nearest = self.walks.stops[self.walks.row_of[[self._origin, self._destination]], 0]
        return np.asarray((nearest >= 0).all(0) | ~self._walkers)

    @cached_property
    def patient_until_s(self) -> Floats:
        """Until when each rider would stay without a car, if no promise ended sooner."""
        service, requested_s = self.scenario.service, self._column("requested_s")
        until_s = requested_s + service.patience_s
        if service.group and service.patience_covers_window:  # as for the service's own limit
            wait_s = self.stated("max_wait_s", slice(None))
            until_s = np.fmax(until_s, requested_s + np.where(wait_s < UNLIMITED_FROM_S, wait_s, 0))
        if "latest_pickup_s" not in self.requests and "arrive_by_s" not in self.requests:
            return until_s
        least_s = self.times.between(self._origin, self._destination) / self._speeds[1]
        window_s = np.fmin(self._column("latest_pickup_s"), self._column("arrive_by_s") - least_s)
        # Patience cannot count from a time of departure that the rider never asked for.
        stays = (self._column("is_arrive_by_only") == 1) | bool(service.patience_covers_window)
        stays &= window_s - requested_s < UNLIMITED_FROM_S
        return np.where(stays, np.fmax(until_s, window_s), until_s)

    @cached_property
    def is_answered_at_once(self) -> Bools:
        """Whether a request goes to the booking desk. One that meets a train always does."""
        is_confirmed = (self._column("is_booked") == 1) & self.scenario.service.confirm_bookings
        return np.asarray(is_confirmed | (self._column("meets_transit") == 1))

    def stated(self, key: str, ids: Ints | slice) -> Floats | float:
        """A key of `[service]`, or each request's group's own value. No limit is infinity."""
        service = self.scenario.service
        common = _limit(getattr(service, key))
        if not service.group:
            return common
        own = [getattr(group, key) for group in service.group]
        values = np.array([common if value is None else value for value in own])
        return np.where(self._groups[ids] == NO_GROUP, common, values[self._groups[ids]])

    @cached_property
    def _groups(self) -> Ints:
        return group_numbers(self.scenario.service, self.requests)

    @cached_property
    def longest_drive_s(self) -> float:
        """No car needs longer than this to reach anybody."""
        times, nodes = self.times, np.arange(self.times.node_count)
        return (
            float(times.between(nodes, 0).max() + times.between(0, nodes).max()) / self._speeds[0]
        )

    def limit_to_patience(self, rides: Records, which: Bools | bool = True) -> None:
        """Have these riders fetched within their patience, unless a limit of theirs says when."""
        has_no_time = np.isnan(self._column("arrive_by_s", rides["request"]))
        is_open = which & np.isinf(window_end_s(rides)) & has_no_time
        due_s = np.minimum(
            rides["ready_s"] + self.scenario.service.patience_s, rides["due_pickup_s"]
        )
        rides["due_pickup_s"][is_open] = due_s[is_open]

    def timed(self) -> pd.DataFrame:
        """The requests, where one with only a time to arrive by leaves so that a direct ride, at
        once, would bring it there as early as it may be."""
        rides, service = self.nearest(), self.scenario.service
        wanted_s, map_s = self._column("requested_s"), self._map_s(rides)
        early_s = np.minimum(service.arrive_early_s, self.stated("max_wait_s", slice(None)))
        ride_s = durations_s(self.traffic, frozen(np.maximum(wanted_s - map_s, 0), float), map_s)
        lead_s = rides["walk_to_s"] + rides["dwell_s"] + ride_s + rides["walk_from_s"] + early_s
        leaves_s = np.fmax(np.maximum(wanted_s - lead_s, 0), self._column("made_s"))
        leaves_s = np.where(
            self.requests["is_arrive_by_only"], np.minimum(leaves_s, wanted_s), wanted_s
        )
        # A time that was made up is put off if it falls too soon after the start.
        by_s = self._column("arrive_by_s")
        by_s = np.where(self.requests["is_drawn"], np.fmax(by_s, leaves_s + lead_s), by_s)
        return self.requests.assign(requested_s=leaves_s, arrive_by_s=by_s)

    @cached_property
    def _speeds(self) -> tuple[float, float]:
        """Of the slowest car in the slowest hour, and of the fastest in the fastest."""
        cars, hours = [kind.speed_factor for kind in self.scenario.fleet], self.traffic.speed
        return min(cars) * float(hours.min()), max(cars) * float(hours.max())

    @cached_property
    def _origin(self) -> Ints:
        return self.requests["origin"].to_numpy(np.int64)

    @cached_property
    def _destination(self) -> Ints:
        return self.requests["destination"].to_numpy(np.int64)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {}

    def _column(self, name: str, ids: Ints | slice = slice(None)) -> Floats:
        """NaN where there is no value."""
        if name not in self._columns:
            missing = np.broadcast_to(np.nan, len(self.requests))
            self._columns[name] = np.asarray(self.requests.get(name, missing), np.float64)
        return self._columns[name][ids]

    @cached_property
    def _walkers(self) -> Bools:
        stops = self.scenario.stops
        at_door = (self._column("wheelchairs") > 0) & bool(stops and stops.wheelchairs_at_door)
        return ~at_door & bool(stops)

    def _near(self, ids: Ints) -> tuple[Ints, Ints]:
        """Where in the flattened walks each request's stops are, at either end."""
        assert self.walks
        row_of, width = self.walks.row_of, self.walks.stops.shape[1]
        rows = row_of[[self._origin[ids], self._destination[ids]]]
        pickups, dropoffs = rows[:, :, None] * width + np.arange(width)
        return pickups, dropoffs

    def at_doors(self, ids: Ints) -> Records:
        """These requests' rides from door to door, with their boarding times but no limits."""
        rides, service = np.zeros(len(ids), RIDE), self.scenario.service
        rides["request"], rides["dwell_s"] = ids, self.stated("boarding_s", ids)
        rides["pickup"], rides["dropoff"] = self._origin[ids], self._destination[ids]
        if service.wheelchair_boarding_s is not None:
            rides["dwell_s"][self._column("wheelchairs", ids) > 0] = service.wheelchair_boarding_s
        return rides

    @staticmethod
    def _set_stops(
        rides: Records, walks: Walks, rows: Bools | slice, pickups: Ints, dropoffs: Ints
    ) -> None:
        for node, walk, at in (
            ("pickup", "walk_to_s", pickups),
            ("dropoff", "walk_from_s", dropoffs),
        ):
            rides[node][rows] = walks.stops.ravel()[at[rows]]
            rides[walk][rows] = walks.walk_s.ravel()[at[rows]]

    def _map_s(self, rides: Records) -> Floats:
        return self.times.between(rides["pickup"], rides["dropoff"])

    def _promised(self, rides: Records) -> Records:
        ids, service = rides["request"], self.scenario.service
        requested_s, direct_s = self._column("requested_s", ids), self._column("direct_s", ids)
        rides["ready_s"] = requested_s + rides["walk_to_s"]
        latest_s = self._column("latest_pickup_s", ids)
        rides["due_pickup_s"] = np.fmin(rides["ready_s"] + self.stated("max_wait_s", ids), latest_s)
        delay_s = self.stated("max_delay_s", ids)
        if service.max_delay_factor is not None:
            delay_s = np.fmin(
                delay_s, service.delay_allowance_s + service.max_delay_factor * direct_s
            )
        at_door_s = np.fmin(requested_s + direct_s + delay_s, self._column("arrive_by_s", ids))
        rides["due_dropoff_s"] = at_door_s - rides["walk_from_s"]
        if "is_booked" in self.requests and (at_once := self.is_answered_at_once[ids]).any():
            self.limit_to_patience(rides, at_once)  # once accepted, it cannot be put off for ever
        rides["max_ride_s"] = np.fmin(
            self.stated("max_ride_s", ids), self._column("max_ride_s", ids)
        )
        factor = np.fmin(self.stated("max_ride_factor", ids), self._column("max_ride_factor", ids))
        if (own := np.isfinite(factor)).any():
            starts_s = frozen(requested_s[own], np.float64)
            ride_s = durations_s(self.traffic, starts_s, self._map_s(rides[own]))
            limit_s = ride_s * (1 + factor[own]) + self.stated("ride_allowance_s", ids[own])
            rides["max_ride_s"][own] = np.minimum(rides["max_ride_s"][own], limit_s)
        rides["fits_until_s"] = np.inf
        if len(self.traffic.speed) > 1:
            fastest = max(kind.speed_factor for kind in self.scenario.fleet)
            reach_s = self.patient_until_s[ids] + rides["walk_to_s"] + self.longest_drive_s
            reach_s = np.where(np.isinf(due_s := window_end_s(rides)), reach_s, due_s)
            set_speeds(rides, self.traffic, self._map_s(rides) / fastest, reach_s)
        return rides


def window_end_s(rides: Records) -> Floats:
    """Each ride's latest pick-up, or infinity if that is so late as to mean no limit."""
    due_s = rides["due_pickup_s"]
    return np.where(due_s - rides["ready_s"] < UNLIMITED_FROM_S, due_s, np.inf)


def _limit(seconds: float | None) -> float:
    return np.inf if seconds is None else seconds
