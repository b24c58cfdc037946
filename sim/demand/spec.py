"""The `[demand]` table of a scenario."""

import math
import re
from datetime import datetime, time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from jitney.maps.files.limits import Limit
from jitney.maps.files.section import Section, Source
from jitney.maps.tabular import times

TripColumn = Literal[
    "time", "date", "origin_lon", "origin_lat", "destination_lon", "destination_lat",
    "origin_zone", "destination_zone", "origin_node", "destination_node", "party_size",
    "booked_time", "pickup_time", "dropoff_time", "duration_s", "count", "arrive_by",
    "latest_pickup", "max_ride_s", "max_ride_factor", "wheelchairs", "origin_point",
    "destination_point", "origin_name", "destination_name", "status", "offered_wait",
    "planned_pickup_time", "vehicle_arrival_time", "cancel_time", "no_show_time", "vehicle",
    "rider",
]  # fmt: skip
Status = Literal["served", "rejected", "declined", "cancelled", "no_show", "ignore"]
DEFAULT_SNAP_M = 250
GENERATOR_KEYS = (
    "duration_s", "profile", "hotspots", "hotspot_share", "hotspot_radius_m", "party_size_weights",
)  # fmt: skip
TRIP_ROWS = Limit(30_000_000, "trips", "Cut a window with demand.start and demand.end.")
REQUESTS = Limit(10_000_000, "requests", "Shorten the period, or lower the rate or demand.scale.")
DAY_S = times.DAY_S
MAP_CRS = "map"
NOT_FOR_FLOWS = ("keep", "spread_s", "hotspots", "hotspot_share", "hotspot_radius_m")
_FLOW_COLUMNS = ("origin_zone", "destination_zone", "count", "time", "date")


def _moment(value: object) -> object:
    """A time of day becomes seconds from midnight."""
    if isinstance(value, time):
        value = f"{value:%H:%M:%S}"
    if isinstance(value, str) and not re.match(r"\d{4}-\d\d-\d\d|[\d.]+$", value):
        if math.isnan(seconds := times.time_of_day_s(value, below_h=100)):
            raise ValueError(
                "should be a date and time like 2024-03-12 18:00, a time like 07:30, or seconds; "
                f"not {value!r}"
            )
        return seconds
    return value


Moment = Annotated[Annotated[float, Field(ge=0, le=4e9)] | datetime, BeforeValidator(_moment)]
TimeOfDay = Annotated[float, Field(ge=0, le=2 * DAY_S), BeforeValidator(_moment)]
Share = Annotated[float, Field(ge=0, le=1)]


class Hotspot(Section):
    """A place around which generated trips start and end more often."""

    lon: float = Field(ge=-180, le=180)
    """The longitude of the hot spot, in degrees."""
    lat: float = Field(ge=-90, le=90)
    """The latitude of the hot spot, in degrees."""
    weight: float = Field(default=1, gt=0)
    """How many trips this hot spot attracts, relative to the other hot spots."""


class DemandSpec(Section):
    """Who wants to travel: a trip file, flows between zones, or a generator with `rate_per_h`."""

    file: Source | list[Source] | None = None
    """The trip file, with a row for each trip: CSV (which may be compressed), Parquet or xlsx.
    MATSim plans are also read. Give a path, a URL, a folder of files, or a list of these."""
    modes: list[str] = Field(default_factory=list)
    """In MATSim plans, the modes whose legs become requests. The default is "drt", or "taxi" if no
    leg uses "drt"."""
    od: Source | None = None
    """A file of origin-destination flows between the `zones`, as a list or a matrix in CSV, xlsx,
    Parquet or OMX."""
    periods: dict[str, tuple[TimeOfDay, TimeOfDay]] = Field(default_factory=dict)
    """The start and end time of each named period in `od`, such as `AM = ["07:00", "09:00"]`. The
    name may be that of a column, a sheet, a matrix or a value in a period column."""
    columns: dict[TripColumn, str] = Field(default_factory=dict)
    """The names of the columns in your trip or flow file, such as `time = "Requested at"`. An empty
    name ("") ignores that column."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns that should not be read from the files of trips, flows, zones and weights. In a
    matrix, rows with these labels are ignored too."""
    log: bool = False
    """If true, the trips are an operator's log: rows whose status marks an error or a test are left
    out, and reports show no rider's position. Via's export is a log without this key, and so is a
    file whose statuses the scenario describes."""
    statuses: dict[str, Status] = Field(default_factory=dict)
    """What the statuses in an operator's log mean, such as `"No van free" = "rejected"`. Each is
    "served", "rejected", "declined", "cancelled" or "no_show", or "ignore" to leave such rows out.
    Common English words need no entry."""
    merge_retries: bool = False
    """If true, a rider in a log who was refused and tried again within 15 minutes counts once, by
    the last attempt."""
    transpose: bool | None = None
    """If true, the origins and destinations of `od` are swapped, as for a matrix whose rows are
    destinations. By default a matrix is swapped only if its title says so."""
    crs: str | None = None
    """The coordinate system of the demand's tables, such as "EPSG:28992", if they are not in
    degrees. Write "map" if they share the plain x and y of a map that has no coordinate system."""
    keep: list[str] = Field(default_factory=list)
    """Columns of the trip file to copy into the `requests` table, for example to break the results
    down by them."""
    zones: Source | None = None
    """A file with the zones' polygons or centroids: GeoJSON, a GeoPackage, a shapefile (which may
    be zipped) or a table. It may also be a table that gives each node's zone, as in GMNS."""
    zone_id: str | None = None
    """The column of `zones` that holds the zone ids. Common names, such as `zone_id` and `taz`, are
    found without it."""
    weights: Source | None = None
    """A file of points or polygons, such as homes or a population grid. Within each zone, trips
    start and end in proportion to their weights."""
    weight_column: str | None = None
    """The column of `weights` that holds the weight. Common names, such as `population`, are found
    without it. With "", all places weigh the same."""
    start: Moment | None = None
    """The start of the simulated period, as a local date and time, a time of day, or seconds.
    Earlier trips are left out. The default is the minute of the first request."""
    end: Moment | None = None
    """The end of the simulated period, written like `start`. Trips requested at or after this time
    are left out."""
    timezone: str | None = None
    """The local time zone, such as "Europe/Berlin". New York's and Chicago's taxi files do not need
    it."""
    repeated_hour: Literal["first", "second", "drop"] = "first"
    """How to read a time in the hour that occurs twice when the clocks go back: as the "first" or
    the "second" occurrence, or "drop" the trip."""
    unix_time: Literal["utc", "local"] | None = None
    """How to read Unix timestamps. With "utc", the default, they are converted to local time. With
    "local", they are taken to be in local time already."""
    day_first: bool | None = None
    """How to read ambiguous dates: 01/02/2024 is 1 February if true, and 2 January if false."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in the demand's tables, "." or ",". It is needed only if the numbers are
    ambiguous."""
    encoding: str | None = None
    """The text encoding of the demand's tables, such as "cp1252", if it is not Unicode."""
    keep_long_rows: bool = False
    """If true, rows with more cells than the header are read. By default they are dropped and
    counted."""
    max_snap_m: float = Field(default=DEFAULT_SNAP_M, gt=0)
    """How far a trip may start or end from the nearest junction or road, in metres. Other trips are
    dropped as off the map. With a value below 250, only junctions count. If you do not set it,
    MATSim plans on their own network may be up to 20 km away."""
    keep_same_node: bool = False
    """If true, trips that start and end at the same node are kept. By default they are dropped."""
    spread_s: float = Field(default=0, ge=0, le=DAY_S)
    """Move each requested time at random within a window of this many seconds, centred on it. Use
    900 for a file whose times are rounded to the quarter hour."""
    scale: float = Field(default=1, gt=0)
    """A factor on the amount of demand. For a trip file, a value below 1 takes a random sample, and
    a value above 1 adds copies at nearby times and places. For flows, it is the share of the trips
    that use the service."""
    rate_per_h: NonNegativeFloat | None = None
    """Generate random requests (a Poisson process) at this mean number per hour."""
    duration_s: float = Field(default=3600, ge=0, le=366 * DAY_S)
    """The length of the generated demand, in seconds. For flows without periods, it is the time
    that they are spread over, and the default is then a day."""
    profile: list[NonNegativeFloat] = Field(default_factory=lambda: [1.0])
    """The relative demand in equal parts of `duration_s`, or of the day for flows. With [1, 3], the
    second half has three times the requests of the first."""
    hotspots: Annotated[int, Field(ge=0, le=1000)] | list[Hotspot] = 0
    """Places where generated trips concentrate: a number of them to place at random, or a list.
    Without hot spots, all junctions are equally likely."""
    hotspot_share: Share = 0.6
    """The share of generated origins and destinations, from 0 to 1, that lie around a hot spot."""
    hotspot_radius_m: float = Field(default=400, gt=0)
    """How widely trips scatter around a hot spot, as a standard deviation in metres."""
    party_size_weights: list[NonNegativeFloat] = Field(default_factory=lambda: [1.0])
    """The relative frequency of parties of 1, 2, 3, ... people in generated demand and flows. With
    [8, 2], a fifth of the requests are for two people."""
    party_size: int | None = Field(default=None, ge=1, le=10_000)
    """The number of people in every party, in place of the sizes in the trip file."""
    deliveries: bool = False
    """If true, each request is a single stop at its destination, like a delivery. This is the
    paper's case s = t."""
    booked_share: Share = 0
    """The share of requests, from 0 to 1, that are booked in advance, in addition to any bookings
    in the trip file."""
    booked_ahead_s: float = Field(default=1800, ge=0)
    """How many seconds in advance the requests of `booked_share` are booked."""
    arrive_by_share: Share = 0
    """The share of requests, from 0 to 1, whose time is a time to arrive by rather than to leave,
    in addition to any such requests in the trip file."""
    wheelchair_share: Share = 0
    """The share of parties, from 0 to 1, that have a wheelchair, in addition to any in the trip
    file."""

    @property
    def files(self) -> list[str]:
        """The trip files as a list."""
        return [self.file] if isinstance(self.file, str) else self.file or []

    @property
    def _snaps_like_matsim(self) -> bool:
        """Whether the trips are XML, as MATSim's plans are, and `max_snap_m` is not stated."""
        is_xml = any(".xml" in source.rpartition("/")[2].lower() for source in self.files)
        return is_xml and "max_snap_m" not in self.model_fields_set

    @model_serializer(mode="wrap")
    def _keep_snap_unstated(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Omit the default `max_snap_m`, which a copy of the scenario would take as the user's."""
        keys: dict[str, Any] = dump(self)
        if self._snaps_like_matsim:
            keys.pop("max_snap_m", None)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _none_restores_snap(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("max_snap_m", 0) is None:
            return {key: value for key, value in keys.items() if key != "max_snap_m"}
        return keys

    @field_validator("modes", mode="before")
    @classmethod
    def _as_list(cls, modes: object) -> object:
        return [modes] if isinstance(modes, str) else modes

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f'{name!r} is not a time zone; write it like "Europe/Berlin"'
            ) from None

    @field_validator("crs")
    @classmethod
    def _known_system(cls, name: str | None) -> str | None:
        if name is None or name == MAP_CRS:
            return name
        import pyproj

        try:
            pyproj.Transformer.from_crs(name, 4326)
        except pyproj.exceptions.ProjError:
            raise ValueError(
                f'{name!r} is not a coordinate system; write it like "EPSG:28992"'
            ) from None
        return name

    @field_validator("profile", "party_size_weights")
    @classmethod
    def _some_weight(cls, weights: list[float]) -> list[float]:
        if not any(weights):
            raise ValueError("at least one value must be above zero")
        return weights

    @model_validator(mode="before")
    @classmethod
    def _default_flow_duration(cls, keys: object) -> object:
        """Flows last a day by default. It is set here so that a stored scenario states it."""
        if isinstance(keys, dict) and keys.get("od"):
            return {"duration_s": DAY_S} | keys
        return keys

    def _is_set(self, key: str) -> bool:
        default = DemandSpec.model_fields[key].get_default(call_default_factory=True)
        return bool(getattr(self, key) != default)

    @model_validator(mode="after")
    def _check_flow_keys(self) -> Self:
        for key, needed in (
            ("od", "zones"), ("periods", "od"), ("weights", "zones"), ("weight_column", "weights"),
            ("modes", "file"), ("transpose", "od"),
        ):  # fmt: skip
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"{key} needs {needed}; set that too, or remove {key}")
        if not self.od:
            return self
        if self.files or self.rate_per_h is not None:
            other = "file" if self.files else "rate_per_h"
            raise ValueError(f"od and {other} each give the demand; keep one")
        unused = [*filter(self._is_set, NOT_FOR_FLOWS)]
        if unused := unused + [f"columns.{x}" for x in self.columns if x not in _FLOW_COLUMNS]:
            raise ValueError(f"{unused[0]} has no effect on flows; remove it")
        if not self.duration_s:
            raise ValueError("duration_s must be above zero for flows")
        for name, (begin_s, end_s) in self.periods.items():
            if max(begin_s, end_s) <= 48 or begin_s == end_s or begin_s >= end_s + DAY_S:
                raise ValueError(f'periods.{name} should be two times, like ["07:00", "09:00"]')
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.rate_per_h is not None:
            if self.files:
                raise ValueError("file and rate_per_h each give the demand; keep one")
            if self.keep:
                raise ValueError("keep names columns of a trip file, and there is none; remove it")
            if self.end is not None:
                raise ValueError("end cuts a trip file; for generated demand set duration_s")
            REQUESTS.check(self.rate_per_h * self.scale * self.duration_s / 3600, "the generator")
        for key in GENERATOR_KEYS if self.files else ():
            if self._is_set(key):
                raise ValueError(
                    f"{key} is for generated demand and has no effect on a file; remove it"
                )
        return self
