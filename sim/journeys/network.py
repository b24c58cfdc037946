"""A scenario's timetable on the run's clock, with its routers and hubs."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Floats
from jitney.maps.network.roads import Roads
from jitney.maps.transit.access import NearbyStops
from jitney.maps.transit.calendar import describe_dates
from jitney.maps.transit.loading import load_timetable, service_dates, stop_positions, time_zone
from jitney.maps.transit.router import Router
from jitney.maps.transit.timetable import Timetable
from jitney.sim.demand.clock import DATED_FROM_S, local_time
from jitney.sim.demand.loading import Demand
from jitney.sim.demand.places.snapping import Reach
from jitney.sim.journeys.hubs import Hubs, HubSites, choose_hubs, stated_hubs
from jitney.sim.scenario.transit import TransitSpec

_FOR_DELAYS_S = 3600
_LONG_GAP_S, _NOTEWORTHY_SHARE = 7200, 0.1


@dataclass(frozen=True)
class Network:
    """`complete` also has the routes in `without_routes`, and is None if there are none."""

    spec: TransitSpec
    router: Router
    complete: Router | None
    hubs: Hubs

    @property
    def timetable(self) -> Timetable:
        """The trips that run."""
        return self.router.timetable

    def describe(self, roads: Roads) -> dict[str, Any]:
        """What was read, and the hubs, as plain data."""
        hubs, stop_ids = self.hubs, self.timetable.stops["stop_id"].to_numpy()
        return self.timetable.report | {
            "hubs": [
                {"name": name, "node": node, "stops": stop_ids[hubs.access.take([k]).stop].tolist()}
                for k, (name, node) in enumerate(
                    zip(hubs.names, roads.ids[hubs.node].tolist(), strict=True)
                )
            ]
        }


def within_walk(spec: TransitSpec) -> Reach:
    """A test of whether points lie within a walk of some stop."""
    stops = NearbyStops(*stop_positions(spec.feeds))

    def reach(lon: Floats, lat: Floats) -> Bools:
        return np.bincount(stops.within(lon, lat, spec.max_walk_m)[0], minlength=len(lon)) > 0

    return reach


def load_network(
    spec: TransitSpec, demand: Demand, roads: Roads, sites: HubSites, warnings: list[str]
) -> Network:
    """Without stated hubs, they are chosen among `sites`."""
    start, duration_s = _start(spec, demand), demand.duration_s + spec.max_journey_s + _FOR_DELAYS_S
    keys = spec.model_dump(include={"change_s", "max_changes", "max_walk_m", "walk_kph"})
    timetable = load_timetable(spec.feeds, start, duration_s, spec.without_routes)
    warnings += timetable.warnings + _idle_feed_warnings(timetable, demand)
    complete = None
    if spec.without_routes:
        complete = Router(load_timetable(spec.feeds, start, duration_s), **keys)
    if spec.hubs:
        hubs = stated_hubs(spec, timetable, roads, warnings)
    else:
        hubs = choose_hubs(spec, timetable, roads, sites, warnings)
    return Network(spec, Router(timetable, **keys), complete, hubs)


def _idle_feed_warnings(timetable: Timetable, demand: Demand) -> list[str]:
    """A feed may be an extract of some hours, which makes transit look worse than it is."""
    times, warnings = timetable.stop_times, []
    feeds, requested_s = (
        timetable.stops["feed"].to_numpy()[times.stop],
        demand.requests["requested_s"],
    )
    for feed in np.unique(feeds).tolist():
        departures_s = np.append(np.sort(times.departure_s[feeds == feed]), np.inf)
        gaps_s = departures_s[departures_s.searchsorted(requested_s)] - requested_s
        if (share := (gaps_s > _LONG_GAP_S).mean()) > _NOTEWORTHY_SHARE:
            warnings.append(
                f"For {share:.0%} of the requests, nothing in {timetable.feed_names[feed]} departs "
                "within two hours. Check that this feed covers the hours of the run."
            )
    return warnings


def _start(spec: TransitSpec, demand: Demand) -> datetime:
    """The run's start, on the feed's clock unless the demand has a time zone."""
    if demand.start_s >= DATED_FROM_S:
        local = local_time(demand.start_s, demand.zone).replace(tzinfo=demand.zone)
        if spec.date and demand.zone:
            local = local.astimezone(time_zone(spec.feeds))
        return datetime.combine(spec.date, local.timetz()) if spec.date else local
    if spec.date is None:
        dates = service_dates(spec.feeds)
        known = f" The feeds have service on {describe_dates(dates, dates[0])}." if dates else ""
        raise InputError(
            f"the demand has no date, so the day of the timetable is not known.{known} "
            "Set transit.date, or give demand.start a date."
        )
    return datetime.combine(spec.date, time(), demand.zone) + timedelta(seconds=demand.start_s)
