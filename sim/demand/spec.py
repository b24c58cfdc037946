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
    "destination_point",
]  # fmt: skip
USUAL_SNAP_M = 250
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
    """A place that draws generated trips."""

    lon: float = Field(ge=-180, le=180)
    """Its longitude."""
    lat: float = Field(ge=-90, le=90)
    """Its latitude."""
    weight: float = Field(default=1, gt=0)
    """Its pull, relative to the other hot spots."""


class DemandSpec(Section):
    """Who wants to travel: a trip file, flows between zones, or a generator with `rate_per_h`."""

    file: Source | list[Source] | None = None
    """CSV (plain or packed), Parquet or xlsx: a path, a URL, a folder of parts, or a list of
    them. Or MATSim's plans."""
    modes: list[str] = Field(default_factory=list)
    """The modes whose legs are requests, in MATSim's plans. By default "drt", or else "taxi"."""
    od: Source | None = None
    """Flows between `zones`, as a list or a matrix: CSV, xlsx, Parquet or OMX."""
    periods: dict[str, tuple[TimeOfDay, TimeOfDay]] = Field(default_factory=dict)
    """The start and end of each period, column, sheet or matrix of `od` that has a name, such as
    `AM = ["07:00", "09:00"]`."""
    columns: dict[TripColumn, str] = Field(default_factory=dict)
    """Your names for the file's columns; "" leaves one out."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns to leave out of the trips, flows, zones and weights; in a matrix, rows too."""
    transpose: bool | None = None
    """Swap the origins and destinations of `od`, as for a matrix whose rows are destinations. By
    default a matrix is swapped only if its title says so."""
    crs: str | None = None
    """The system of coordinates in tables, such as "EPSG:28992", if they are not degrees; "map"
    for those of a map with plain x and y."""
    keep: list[str] = Field(default_factory=list)
    """Columns of the file to carry into the `requests` table."""
    zones: Source | None = None
    """The zones' polygons or centroids: GeoJSON, GeoPackage, a (zipped) shapefile or a table; or a
    table of nodes and their zones, as GMNS has."""
    zone_id: str | None = None
    """The column of `zones` that holds the ids, if it has no usual name."""
    weights: Source | None = None
    """Points or polygons, such as homes or a population grid, that draw trip ends within zones."""
    weight_column: str | None = None
    """The column of `weights` that holds the weight, if it has no usual name; "" for none."""
    start: Moment | None = None
    """Where the window and the clock start: a local date and time, a time of day, or seconds.
    By default, the minute of the first request."""
    end: Moment | None = None
    """Where the window ends; requests at this moment are left out."""
    timezone: str | None = None
    """The zone of the local clock, such as "Europe/Berlin". TLC and Chicago files imply theirs."""
    repeated_hour: Literal["first", "second", "drop"] = "first"
    """How to read a time in the hour that comes twice when clocks go back."""
    unix_time: Literal["utc", "local"] | None = None
    """Whether Unix times are true ones, "utc", or count to what the local clock showed, "local".
    By default they are true ones."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February, where the file leaves that in doubt."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it in doubt."""
    encoding: str | None = None
    """The file's encoding, if it is not Unicode and names in it matter."""
    keep_long_rows: bool = False
    """Read rows that have text beyond the header. By default they are dropped and counted."""
    max_snap_m: float = Field(default=USUAL_SNAP_M, gt=0)
    """A point further than this from every junction and road is off the map. Below 250, only
    junctions count. Unless it is set, MATSim plans on their own network reach up to 20 km."""
    keep_same_node: bool = False
    """Keep trips that start and end at one node."""
    spread_s: float = Field(default=0, ge=0, le=DAY_S)
    """Undo rounding: spread each time evenly over this many seconds around it."""
    scale: float = Field(default=1, gt=0)
    """Below 1, a random sample of the trips; above 1, with copies nearby in time and place. Of
    flows, the share that takes the service."""
    rate_per_h: NonNegativeFloat | None = None
    """Generate Poisson arrivals at this mean rate."""
    duration_s: float = Field(default=3600, ge=0, le=366 * DAY_S)
    """How long generated arrivals last; or flows without periods, whose default is a day."""
    profile: list[NonNegativeFloat] = Field(default_factory=lambda: [1.0])
    """Relative rates for equal parts of the duration, or of the day for flows."""
    hotspots: Annotated[int, Field(ge=0, le=1000)] | list[Hotspot] = 0
    """A number of seeded hot spots, or a list of them. Without any, places are uniform."""
    hotspot_share: Share = 0.6
    """The share of generated trip ends that lie at a hot spot."""
    hotspot_radius_m: float = Field(default=400, gt=0)
    """The standard deviation of places around a hot spot."""
    party_size_weights: list[NonNegativeFloat] = Field(default_factory=lambda: [1.0])
    """How common parties of 1, 2, 3, ... people are, in generated demand and flows."""
    party_size: int | None = Field(default=None, ge=1, le=10_000)
    """One size for every party, in place of the file's."""
    deliveries: bool = False
    """Make each request one stop at its destination: the paper's s = t."""
    booked_share: Share = 0
    """The share of requests that are booked in advance, besides those the file marks."""
    booked_ahead_s: float = Field(default=1800, ge=0)
    """How long in advance those are booked."""
    arrive_by_share: Share = 0
    """The share of requests whose time is taken as `arrive_by`, besides those the file marks."""
    wheelchair_share: Share = 0
    """The share of parties that have a wheelchair, besides those the file marks."""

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
        """Spelling out the default would make it a stated limit in a copy of the scenario."""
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
    def _a_day_of_flows(cls, keys: object) -> object:
        """Set here, so that a stored scenario spells it out."""
        if isinstance(keys, dict) and keys.get("od"):
            return {"duration_s": DAY_S} | keys
        return keys

    def _is_set(self, key: str) -> bool:
        default = DemandSpec.model_fields[key].get_default(call_default_factory=True)
        return bool(getattr(self, key) != default)

    @model_validator(mode="after")
    def _flows_fit(self) -> Self:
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
        idle = [*filter(self._is_set, NOT_FOR_FLOWS)]
        if idle := idle + [f"columns.{x}" for x in self.columns if x not in _FLOW_COLUMNS]:
            raise ValueError(f"{idle[0]} has no effect on flows; remove it")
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
