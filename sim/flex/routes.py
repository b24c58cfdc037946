"""A flexible route, as it is read from a feed or written to one.

Times of day are seconds from the start of a service day, and may exceed 24 hours.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from jitney.maps.files.errors import InputError, suggest

KEY = "service.flex"


class Stop(NamedTuple):
    """A stop, with its position in degrees."""

    name: str
    lon: float
    lat: float


@dataclass(frozen=True, eq=False)
class Location:
    """Where riders may get on or off: anywhere in a zone, or else at any of some stops."""

    name: str
    zone: Any = None  # a shapely geometry in degrees
    stops: tuple[Stop, ...] = ()


@dataclass(frozen=True)
class ServiceDays:
    """A weekly pattern between two dates, with exceptions."""

    weekdays: frozenset[int]  # Monday is 0
    first: date
    last: date
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()

    def __contains__(self, day: date) -> bool:
        is_usual = day.weekday() in self.weekdays and self.first <= day <= self.last
        return day in self.added or (is_usual and day not in self.removed)

    @cached_property
    def dates(self) -> list[date]:
        """All the days, in order."""
        span = (self.first + timedelta(k) for k in range((self.last - self.first).days + 1))
        return sorted(self.added.union(filter(self.__contains__, span)))


class DaysBefore(NamedTuple):
    """A time of day, some days before the ride."""

    days: int
    time_s: float


class BookingRule(NamedTuple):
    """When a ride may be booked. By default that is at any time."""

    min_notice_s: float = 0
    max_notice_s: float | None = None
    closes: DaysBefore | None = None
    opens: DaysBefore | None = None
    counted_days: ServiceDays | None = None  # such as business days; by default all count


class Call(NamedTuple):
    """One end of a ride: its place, its time window and its booking rule."""

    location: Location
    start_s: float
    end_s: float
    rule: BookingRule = BookingRule()


class Link(NamedTuple):
    """A pick-up, and a drop-off that comes later in the same trip of the feed."""

    pickup: Call
    dropoff: Call
    days: ServiceDays


@dataclass(frozen=True)
class FlexRoute:
    """`not_modelled` counts what the feed says of the route that Jitney does not apply."""

    id: str
    name: str
    links: tuple[Link, ...]
    long_name: str = ""
    not_modelled: dict[str, int] = field(default_factory=dict)

    @cached_property
    def links_between(self) -> dict[tuple[Location, Location], list[Link]]:
        """The links, by where they start and end."""
        groups: dict[tuple[Location, Location], list[Link]] = {}
        for link in self.links:
            groups.setdefault((link.pickup.location, link.dropoff.location), []).append(link)
        return groups

    @cached_property
    def locations(self) -> list[Location]:
        """Each of the route's zones and groups of stops."""
        return list(dict.fromkeys(end for ends in self.links_between for end in ends))

    @cached_property
    def rules(self) -> list[BookingRule]:
        """Those that limit when a ride may be booked."""
        rules = (call.rule for link in self.links for call in (link.pickup, link.dropoff))
        return [rule for rule in dict.fromkeys(rules) if rule != BookingRule()]

    @cached_property
    def dates(self) -> list[date]:
        """The days with service, in order."""
        return sorted({day for days in {link.days for link in self.links} for day in days.dates})

    @property
    def has_zones(self) -> bool:
        """If it has none, riders walk to its stops."""
        return any(location.zone is not None for location in self.locations)


@dataclass(frozen=True)
class FlexFeed:
    """The flexible routes of a feed. `dropped` counts the rows left out, by table and reason."""

    source: str
    zone: ZoneInfo
    routes: list[FlexRoute]
    dropped: dict[str, int] = field(default_factory=dict)

    def route(self, word: str) -> FlexRoute:
        """The route with this id or, failing that, this name."""
        found = [route for route in self.routes if route.id == word]
        found = found or [route for route in self.routes if word in (route.name, route.long_name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{KEY}_route: {len(found)} routes of {self.source} are named {word!r}. "
                f"Give one of their ids: {', '.join(route.id for route in found)}."
            )
        raise InputError(
            f"{KEY}_route: {self.source} has no flexible route {word!r}. "
            + suggest(word, [route.name for route in self.routes])
        )
