"""The keys for the cars, their drivers' shifts and their chargers."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, ValidationInfo, model_validator

from jitney.maps.files.section import Section, Source, absolute
from jitney.sim.demand.spec import DAY_S, Moment
from jitney.sim.scenario.vehicles import MOST_SEATS, read_vehicles

Factor = Annotated[float, Field(ge=0.01, le=100)]
Place = tuple[float, float] | str
_PLACING = ("file", "start_nodes", "start_points", "depot")
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
RosterColumn = Literal[
    "vehicle", "start", "end", "date", "days", "break_s", "break_from", "break_until", "seats",
    "wheelchair_places", "depot", "depot_lon", "depot_lat",
]  # fmt: skip


class ShiftSpec(Section):
    """One driver's time at the wheel."""

    start: Moment
    """When the car may leave its depot: a time of day, for every day, or a date and time."""
    end: Moment
    """When it must be back. A time of day that is not after `start` is on the next day."""
    days: list[Weekday] = Field(default_factory=list)
    """The days on which it starts, such as ["mon", "tue"]; by default all."""
    break_s: float = Field(default=0, ge=0, le=DAY_S)
    """The length of its break, which is taken at the depot."""
    break_from: Moment | None = None
    """The break starts no earlier. By default it lies in the middle half of the shift."""
    break_until: Moment | None = None
    """The break ends no later."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        moments = (self.end, self.break_from, self.break_until)
        if not isinstance(self.start, datetime) and any(isinstance(m, datetime) for m in moments):
            raise ValueError("a shift with a date needs one in start too")
        if self.days and isinstance(self.start, datetime):
            raise ValueError("days repeats a shift that has no date; remove the one or the other")
        if not self.break_s and (self.break_from, self.break_until) != (None, None):
            raise ValueError("the break has a window and no length; set break_s")
        return self


class FleetSpec(Section):
    """One kind of car. Write `[[fleet]]` once for each kind."""

    name: str | None = None
    """What the `cars` table calls this kind."""
    file: Source | None = None
    """MATSim's DVRP vehicles, whose places, seats and hours the cars take in turn. `count` is then
    by default their number, and `seats` their largest capacity."""
    count: int = Field(default=100, ge=0)
    """How many cars."""
    seats: int = Field(default=4, ge=1, le=MOST_SEATS)
    """The people that a car can carry."""
    wheelchair_places: int = Field(default=0, ge=0, le=10_000)
    """The wheelchairs that it can carry besides."""
    speed_factor: Factor = 1
    """The cars' speed relative to the roads'."""
    start_nodes: list[str] = Field(default_factory=list)
    """Node ids to place the cars at, in turn. By default they start at sampled request origins."""
    start_points: list[tuple[float, float]] = Field(default_factory=list)
    """The same, as [longitude, latitude] pairs."""
    shift_start_s: NonNegativeFloat = 0
    """When the cars come on duty."""
    shift_end_s: NonNegativeFloat | None = None
    """From then on the cars take no new riders; they finish with those they have."""
    depot: Place | None = None
    """Where the cars start, rest and end their shifts: [longitude, latitude], or a node id."""
    shifts: list[ShiftSpec] | Source = Field(default_factory=list)
    """The shifts that each of the cars works; or a roster, which is a table of shifts that may
    also give each vehicle its own seats, wheelchair places and depot."""
    columns: dict[RosterColumn, str] = Field(default_factory=dict)
    """Your names for the roster's columns; "" leaves one out."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns of the roster to leave out."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February, where the roster leaves that in doubt."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the roster leaves it in doubt."""
    encoding: str | None = None
    """The roster's encoding, if it is neither Unicode nor Windows-1252."""
    battery_kwh: float | None = Field(default=None, gt=0, le=1e6)
    """The usable energy of a full battery. Without it, range is unlimited."""
    kwh_per_km: float | None = Field(default=None, gt=0, le=1000)
    """The energy that a kilometre takes."""
    start_charge: float = Field(default=1, gt=0, le=1)
    """How full the batteries are at first."""
    cost_per_day: NonNegativeFloat | None = None
    """This kind's own rate, in place of that under `[prices]`."""
    cost_per_car_hour: NonNegativeFloat | None = None
    """Likewise."""
    cost_per_km: NonNegativeFloat | None = None
    """Likewise."""
    cost_per_kwh: NonNegativeFloat | None = None
    """Likewise."""
    co2_g_per_km: NonNegativeFloat | None = None
    """Likewise."""

    @model_validator(mode="before")
    @classmethod
    def _as_in_the_file(cls, keys: object, info: ValidationInfo) -> object:
        """Set here, so that a stored scenario spells them out and opens without the file."""
        if not isinstance(keys, dict) or not keys.get("file") or keys.keys() >= {"count", "seats"}:
            return keys
        if not isinstance(source := absolute(keys["file"], info), str):
            return keys
        vehicles = read_vehicles(source)
        return {"count": len(vehicles), "seats": max(one.seats for one in vehicles)} | keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        hours = [key for key in ("shifts", "shift_start_s", "shift_end_s") if getattr(self, key)]
        if self.file and hours:
            raise ValueError(f"file and {hours[0]} both give the cars' hours; keep one")
        if self.shift_end_s is not None and self.shift_end_s <= self.shift_start_s:
            raise ValueError("shift_end_s must be later than shift_start_s")
        placing = [key for key in _PLACING if getattr(self, key)]
        if len(placing) > 1:
            raise ValueError(f"{placing[0]} and {placing[1]} both place the cars; keep one")
        if self.shifts and (self.shift_start_s or self.shift_end_s is not None):
            raise ValueError("shifts takes the place of shift_start_s and shift_end_s; keep one")
        if self.battery_kwh and not self.kwh_per_km:
            raise ValueError("battery_kwh needs kwh_per_km, such as 0.2; add it")
        return self


class ChargerSpec(Section):
    """A site with plugs that are all alike, and one queue."""

    at: Place
    """Where it is: [longitude, latitude], or a node id."""
    plugs: int = Field(default=1, ge=1, le=200_000)
    """How many cars can charge at once."""
    kw: float = Field(default=50, ge=0.1, le=10_000)
    """The power of each plug, up to 80% of a battery."""
