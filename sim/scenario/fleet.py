"""The keys for the cars, their drivers' shifts and their chargers."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator, model_validator

from jitney.maps.files.section import Section, Source, absolute
from jitney.sim.demand.spec import DAY_S, Moment
from jitney.sim.scenario.vehicles import MAX_SEATS, read_vehicles

Factor = Annotated[float, Field(ge=0.01, le=100)]
Place = tuple[float, float] | str
_START_KEYS = ("file", "start_nodes", "start_points", "depot")
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
RosterColumn = Literal[
    "vehicle", "start", "end", "date", "days", "break_s", "break_from", "break_until", "seats",
    "wheelchair_places", "depot", "depot_lon", "depot_lat",
]  # fmt: skip


class ShiftSpec(Section):
    """One driver's shift, with an optional break."""

    start: Moment
    """When the car may leave its depot. A time of day repeats every day; a date and time does
    not."""
    end: Moment
    """When the car must be back at its depot. A time of day that is not after `start` falls on the
    next day."""
    days: list[Weekday] = Field(default_factory=list)
    """The days of the week on which the shift starts, such as ["mon", "tue"]. The default is every
    day."""
    share: float | None = Field(default=None, gt=0, le=1)
    """The share of this type's cars, from 0 to 1, that work this shift; by default all. It is
    rounded to whole cars, and is at least one. A car that works two such shifts in a row stays out
    between them."""
    break_s: float = Field(default=0, ge=0, le=DAY_S)
    """The length of the driver's break, in seconds."""
    break_from: Moment | None = None
    """The earliest time at which the break may start. By default the break lies in the middle half
    of the shift."""
    break_until: Moment | None = None
    """The time by which the break must be over."""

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
    """One vehicle type. In a mixed fleet, write `[[fleet]]` once for each type."""

    name: str | None = None
    """The name of this vehicle type, shown as `kind` in the `cars` table. Summaries and reports use
    it too if it is a word for a vehicle, such as "van" or "minibus"."""
    file: Source | None = None
    """A MATSim DVRP vehicles file. The cars take its vehicles' start links, seats and service hours
    in turn. By default `count` is then the number of vehicles in the file, and `seats` their
    largest capacity."""
    count: int = Field(default=100, ge=0)
    """The number of cars of this type."""
    seats: int = Field(default=4, ge=1, le=MAX_SEATS)
    """The number of passenger seats in each car."""
    wheelchair_places: int = Field(default=0, ge=0, le=10_000)
    """The number of wheelchair places in each car, in addition to its seats."""
    speed_factor: Factor = 1
    """A factor on the road speeds for these cars. With 0.8, they drive 20% slower."""
    start_nodes: list[str] = Field(default_factory=list)
    """The ids of the nodes where the cars start, used in turn. By default each car starts at the
    origin of a randomly chosen request."""
    start_points: list[tuple[float, float]] = Field(default_factory=list)
    """The points where the cars start, as [longitude, latitude] pairs that are used in turn."""
    shift_start_s: NonNegativeFloat = 0
    """When the cars come on duty, in seconds from the start of the run."""
    shift_end_s: NonNegativeFloat | None = None
    """When the cars stop taking new riders, in seconds from the start of the run. They still finish
    the rides that they have."""
    depot: Place | None = None
    """Where the cars start and end their shifts and, by default, take their breaks, as
    [longitude, latitude] or a node id."""
    break_places: list[Place] | Literal["anywhere"] = Field(default_factory=list)
    """Where drivers may take their breaks besides the depot: a list of [longitude, latitude] pairs
    or node ids, or "anywhere" for wherever the car is empty."""
    shifts: list[ShiftSpec] | Source = Field(default_factory=list)
    """A list of shifts that every car of this type works, or the path of a roster. A roster is a
    table of shifts, which may also give each vehicle its own seats, wheelchair places and depot."""
    columns: dict[RosterColumn, str] = Field(default_factory=dict)
    """The names of the columns in your roster, such as `vehicle = "Bus no"`. An empty name ("")
    ignores that column."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns of the roster that should not be read."""
    day_first: bool | None = None
    """How to read ambiguous dates in the roster: 01/02/2024 is 1 February if true, and 2 January if
    false."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in the roster, "." or ",". It is needed only if the numbers are
    ambiguous."""
    encoding: str | None = None
    """The text encoding of the roster, if it is neither Unicode nor Windows-1252."""
    battery_kwh: float | None = Field(default=None, gt=0, le=1e6)
    """The usable capacity of each car's battery, in kWh. Without it, the range is unlimited."""
    kwh_per_km: float | None = Field(default=None, gt=0, le=1000)
    """The energy that a car uses, in kWh per kilometre."""
    start_charge: float = Field(default=1, gt=0, le=1)
    """The state of charge at the start of the run, as a share of `battery_kwh`."""
    cost_per_day: NonNegativeFloat | None = None
    """The daily cost of one car of this type, in place of `prices.cost_per_day`."""
    cost_per_car_hour: NonNegativeFloat | None = None
    """The cost of an hour on duty for this type, in place of `prices.cost_per_car_hour`."""
    cost_per_km: NonNegativeFloat | None = None
    """The cost of a kilometre for this type, in place of `prices.cost_per_km`."""
    cost_per_kwh: NonNegativeFloat | None = None
    """The cost of a kWh for this type, in place of `prices.cost_per_kwh`."""
    co2_g_per_km: NonNegativeFloat | None = None
    """The grams of CO2 per kilometre for this type, in place of `prices.co2_g_per_km`."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_from_file(cls, keys: object, info: ValidationInfo) -> object:
        """Take `count` and `seats` from the file now, so that a stored scenario opens without
        it."""
        if not isinstance(keys, dict) or not keys.get("file") or keys.keys() >= {"count", "seats"}:
            return keys
        if not isinstance(source := absolute(keys["file"], info), str):
            return keys
        vehicles = read_vehicles(source)
        return {"count": len(vehicles), "seats": max(one.seats for one in vehicles)} | keys

    @field_validator("break_places", mode="before")
    @classmethod
    def _list_or_anywhere(cls, places: object) -> object:
        if isinstance(places, str) and places != "anywhere":
            raise ValueError(f'write "anywhere" or a list of places, not {places!r}')
        return places

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        hours = [key for key in ("shifts", "shift_start_s", "shift_end_s") if getattr(self, key)]
        if self.file and hours:
            raise ValueError(f"file and {hours[0]} both give the cars' hours; keep one")
        if self.shift_end_s is not None and self.shift_end_s <= self.shift_start_s:
            raise ValueError("shift_end_s must be later than shift_start_s")
        start_keys = [key for key in _START_KEYS if getattr(self, key)]
        if len(start_keys) > 1:
            raise ValueError(f"{start_keys[0]} and {start_keys[1]} both place the cars; keep one")
        if self.shifts and (self.shift_start_s or self.shift_end_s is not None):
            raise ValueError("shifts takes the place of shift_start_s and shift_end_s; keep one")
        if self.break_places and not self.shifts:
            raise ValueError("break_places needs shifts with a break; add them or remove it")
        if self.battery_kwh and not self.kwh_per_km:
            raise ValueError("battery_kwh needs kwh_per_km, such as 0.2; add it")
        return self


class ChargerSpec(Section):
    """A charging station with identical plugs and one queue."""

    at: Place
    """The location of the charging station, as [longitude, latitude] or a node id."""
    plugs: int = Field(default=1, ge=1, le=200_000)
    """The number of cars that can charge at the same time."""
    kw: float = Field(default=50, ge=0.1, le=10_000)
    """The power of each plug, in kW. Charging slows down once a battery is 80% full."""
