"""Reading the flexible routes of a feed, in the adopted form of GTFS-Flex or the draft one."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.transit.calendar import Calendar
from jitney.maps.transit.feed import Feed, Rows, source_files
from jitney.sim.flex.booking import read_booking_rules
from jitney.sim.flex.locations import Locations, read_locations
from jitney.sim.flex.routes import KEY, BookingRule, Call, FlexFeed, FlexRoute, Link, ServiceDays

WINDOW = ["start_pickup_drop_off_window", "end_pickup_drop_off_window"]
RULES = ["pickup_booking_rule_id", "drop_off_booking_rule_id"]
FIXED_TRIP = "its trip is not flexible"
REPEAT = "repeats another row"
FIXED_TIMES = "fixed times at stops of a deviating route"
HAILING = "trips that may be hailed along their path"
REPEATING = "trips that repeat at an interval"
DURATIONS = "trips with their own estimates of travel time"

_FILE = "stop_times.txt"
_PLACES = ["stop_id", "location_id", "location_group_id"]
_TIMES = ["arrival_time", "departure_time"]
_TYPES = ["pickup_type", "drop_off_type"]
_CONTINUOUS = ["continuous_pickup", "continuous_drop_off"]
_FACTORS = [f"{kind}_duration_{part}" for kind in ("mean", "safe") for part in ("factor", "offset")]
_NOT_AVAILABLE = 1
_PAIRS = Limit(2_000_000, "pairs of stop times", "Cut the feed down to the routes that you need.")


def read_flex(source: str) -> FlexFeed:
    """The feed at a path or an address. It is read again only if its files have changed."""
    return _read(source, tuple(map(file_digest, source_files(source, KEY))))


@lru_cache(maxsize=8)
def _read(source: str, _digests: tuple[str, ...]) -> FlexFeed:
    feed = Feed.open(source, KEY)
    zone, services, locations = feed.zone(), _services(feed), read_locations(feed)
    names = ["route_short_name", "route_long_name"]
    routes = feed.rows("routes.txt", ["route_id"], [*names, *_CONTINUOUS])
    routes = feed.distinct("routes.txt", routes, "route_id")
    trips = feed.rows("trips.txt", ["trip_id", "route_id", "service_id"], _FACTORS)
    trips = feed.distinct("trips.txt", trips, "trip_id")
    is_known = trips["route_id"].isin(routes["route_id"]) & trips["service_id"].isin(services)
    feed.drop("trips.txt", "its route or service is not in the feed", (~is_known).sum())
    trips = trips.only(is_known.to_numpy(bool))
    calls = _calls(feed, trips, locations, read_booking_rules(feed, services))
    _PAIRS.check((calls["trip_id"].value_counts() ** 2).sum() / 2, feed)
    by_trip = defaultdict(list)
    for call in calls.itertuples():
        by_trip[call.trip_id].append(call)
    links: dict[str, list[Link]] = defaultdict(list)
    for trip_id, route_id, service_id, *_ in trips.text.itertuples(index=False):
        own = list(_links(by_trip[trip_id], services[service_id]))
        feed.drop(
            _FILE, "its trip has no pick-up before a drop-off", len(by_trip[trip_id]) * (not own)
        )
        links[route_id] += own
    unused = _not_modelled(feed, routes, trips, calls)
    found = [
        FlexRoute(key, short or long or key, tuple(dict.fromkeys(links[key])), long, unused[key])
        for key, short, long, *_ in routes.text.itertuples(index=False)
        if links[key]
    ]
    dropped = {f"{name}, {why}": n for name, own in feed.dropped.items() for why, n in own.items()}
    if not found:
        raise InputError(
            f"{feed} has no flexible route: no usable trip serves a zone or a group of stops, or "
            f"has a time window. Rows left out: {counted(dropped)}. Name a GTFS-Flex feed here, "
            "and ordinary timetables in transit.feeds."
        )
    return FlexFeed(source, zone, found, dropped)


def counted(counts: dict[str, int]) -> str:
    """Counts by reason, for a message."""
    return "; ".join(f"{reason}: {count:,}" for reason, count in counts.items()) or "none"


def _services(feed: Feed) -> dict[str, ServiceDays]:
    calendar, services = Calendar.read(feed), {}
    first, last, dated = (
        days.astype("datetime64[D]")
        for days in (calendar.first_day, calendar.last_day, calendar.exception_day)
    )
    for number, service_id in enumerate(calendar.ids):
        is_own = calendar.exception_service == number
        services[service_id] = ServiceDays(
            weekdays=frozenset(np.flatnonzero(calendar.weekdays[number]).tolist()),
            first=first[number].item(),
            last=last[number].item(),
            added=frozenset(dated[is_own & calendar.is_added].tolist()),
            removed=frozenset(dated[is_own & ~calendar.is_added].tolist()),
        )
    return services


def _calls(
    feed: Feed, trips: Rows, locations: Locations, rules: dict[str, BookingRule]
) -> pd.DataFrame:
    """The rows of the flexible trips, in order. One with a fixed time at a stop gets the time of
    its whole trip as a window."""
    optional = [*_PLACES, *_TIMES, *WINDOW, *_TYPES, *RULES, *_CONTINUOUS, *_FACTORS]
    rows = feed.rows(_FILE, ["trip_id", "stop_sequence"], optional)
    rows = _kept(feed, rows, rows["trip_id"].isin(trips["trip_id"]), "its trip is not in the feed")
    rows = _kept(
        feed, rows, rows["trip_id"].isin(rows["trip_id"][_is_flexible(rows, locations)]), FIXED_TRIP
    )
    for column in RULES:
        is_known = rows[column].isin(["", *rules]).to_numpy(bool)
        rows.check(column, is_known, "Name a rule of booking_rules.txt, or leave it empty.")
    for column, other in (WINDOW, WINDOW[::-1]):
        rows.check(column, rows.has(column) | ~rows.has(other), "A window needs both its ends.")
    opens_s, closes_s, arrives_s, leaves_s = (rows.times_s(x) for x in (*WINDOW, *_TIMES))
    rows.check(WINDOW[1], ~(closes_s < opens_s), "Write a time after midnight like 25:30:00.")
    has_window = rows.has(WINDOW[0])
    columns: dict[str, Any] = {
        "sequence": rows.codes("stop_sequence", range(2**53)),
        "locations": [locations.named(*ids) for ids in rows.text[_PLACES].itertuples(index=False)],
        "start_s": np.where(has_window, opens_s, np.fmin(arrives_s, leaves_s)),
        "end_s": np.where(has_window, closes_s, np.fmax(arrives_s, leaves_s)),
        "is_fixed": ~has_window,
        "picks_up": rows.codes(_TYPES[0], range(4), 0) != _NOT_AVAILABLE,
        "drops_off": rows.codes(_TYPES[1], range(4), 0) != _NOT_AVAILABLE,
        "pickup_rule": [rules.get(key, BookingRule()) for key in rows[RULES[0]]],
        "dropoff_rule": [rules.get(key, BookingRule()) for key in rows[RULES[1]]],
    }
    calls = rows.text.assign(**columns)
    trip = calls.groupby("trip_id")
    calls["start_s"] = calls["start_s"].where(has_window, trip["start_s"].transform("min"))
    calls["end_s"] = calls["end_s"].where(has_window, trip["end_s"].transform("max"))
    is_placed, is_timed = calls["locations"].map(len) > 0, calls["start_s"].notna()
    feed.drop(_FILE, "its zone, group or stop is not in the feed", (~is_placed).sum())
    feed.drop(_FILE, "its trip has no times", (is_placed & ~is_timed).sum())
    # The draft form may repeat a stop_sequence, for rides within one zone.
    return calls[is_placed & is_timed].sort_values("sequence", kind="stable")


def _is_flexible(rows: Rows, locations: Locations) -> Any:
    areas = (locations.zones.keys() | locations.groups.keys()) - locations.stops.keys()
    has_any = np.any([rows.has(column) for column in (*_PLACES[1:], *WINDOW)], axis=0)
    return has_any | rows["stop_id"].isin(areas).to_numpy(bool)


def _kept(feed: Feed, rows: Rows, is_kept: "pd.Series[bool]", otherwise: str) -> Rows:
    feed.drop(_FILE, otherwise, (~is_kept).sum())
    return rows.only(is_kept.to_numpy(bool))


def _links(calls: list[Any], days: ServiceDays) -> Iterator[Link]:
    """A trip with a single row can only mean rides within that place."""
    for on, off in combinations(calls * 2 if len(calls) == 1 else calls, 2):
        if on.picks_up and off.drops_off:
            for origin, destination in product(on.locations, off.locations):
                yield Link(
                    Call(origin, on.start_s, on.end_s, on.pickup_rule),
                    Call(destination, off.start_s, off.end_s, off.dropoff_rule),
                    days,
                )


def _not_modelled(
    feed: Feed, routes: Rows, trips: Rows, calls: pd.DataFrame
) -> dict[str, dict[str, int]]:
    """For each route, how often the feed says something that Jitney does not apply."""

    def is_hailed(table: pd.DataFrame) -> "pd.Series[bool]":
        return ~table[_CONTINUOUS].isin(["", "1"]).all(axis=1)

    def has_factors(table: pd.DataFrame) -> "pd.Series[bool]":
        return (table[_FACTORS] != "").any(axis=1)

    own = trips.text[trips["trip_id"].isin(calls["trip_id"])]
    ids, repeating = own["trip_id"], feed.rows("frequencies.txt", ["trip_id"], required=False)
    counts: dict[str, Any] = {
        FIXED_TIMES: ids.map(calls.groupby("trip_id")["is_fixed"].sum()),
        HAILING: ids.isin(calls["trip_id"][is_hailed(calls)])
        | own["route_id"].isin(routes["route_id"][is_hailed(routes.text)]),
        REPEATING: ids.isin(repeating["trip_id"]),
        DURATIONS: ids.isin(calls["trip_id"][has_factors(calls)]) | has_factors(own),
    }
    found: dict[str, dict[str, int]] = defaultdict(Counter)
    for what, each in counts.items():
        for route_id, count in zip(own["route_id"], each, strict=True):
            if count:
                found[route_id][what] += int(count)
    return found
