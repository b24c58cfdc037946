"""Every key of a scenario, apart from those of `[map]` and `[demand]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from jitney.maps.files.limits import Limit
from jitney.maps.files.section import Section, Source, absolute
from jitney.maps.spec import MapSpec
from jitney.sim.demand.spec import DAY_S, DemandSpec, Share
from jitney.sim.scenario.fleet import ChargerSpec, Factor, FleetSpec
from jitney.sim.scenario.origin import Origin

CARS = Limit(200_000, "cars", "Lower fleet.count.")
UNLIMITED_FROM_S = DAY_S
"""A wait of a day or more is a way to write "no limit", so no default gives way to it."""
_PATIENCE_S = 300


def _anchored(name: object, info: ValidationInfo) -> object:
    if isinstance(name, str) and ".py:" in name:
        file, _, attribute = name.rpartition(":")
        return f"{absolute(file, info)}:{attribute}"
    return name


PluginName = Annotated[str, BeforeValidator(_anchored)]


class StopsSpec(Section):
    """Where riders get on and off, if not at their doors."""

    file: Source | None = None
    """A table of stops, points as GeoJSON, GeoPackage or a shapefile, a GTFS feed, or MATSim's
    transit schedule."""
    columns: dict[Literal["lon", "lat", "node", "location_type"], str] = Field(default_factory=dict)
    """Your names for the table's columns; "" leaves one out."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns of the table to leave out."""
    encoding: str | None = None
    """The table's encoding, if it is not Unicode and names in it matter."""
    spacing_m: float | None = Field(default=None, gt=0)
    """Place stops this far apart along the streets. With neither key, every junction is one."""
    max_walk_m: NonNegativeFloat | None = None
    """The longest walk at either end. By default 400, or `spacing_m` if that is more."""
    walk_kph: float = Field(default=4.5, ge=0.1, le=100)
    """How fast riders walk."""
    choices: int = Field(default=6, ge=1, le=100)
    """Among how many of the nearest stops at each end a policy may choose."""
    walk_weight: NonNegativeFloat = 0.3
    """The worth of a second's walk to those policies, in seconds of the objective."""
    board_together: bool = True
    """Riders who get on at one stop, or off, share its standing time."""
    wheelchairs_at_door: bool = True
    """Parties with a wheelchair do not walk."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and self.spacing_m:
            raise ValueError("file and spacing_m each give the stops; keep one")
        return self


def default_patience_s(max_wait_s: float | None) -> float:
    """The value of `service.patience_s` where the user states none."""
    is_limited = max_wait_s is not None and max_wait_s < UNLIMITED_FROM_S
    return float(max(_PATIENCE_S, (max_wait_s or 0) * is_limited))


class ServiceSpec(Section):
    """What riders put up with, and what they are promised."""

    patience_s: float = Field(default=_PATIENCE_S, ge=0, le=7 * DAY_S)
    """A rider who has no car this long after the requested time leaves. By default 300, or
    `max_wait_s` if that is more."""
    patience_covers_window: bool | None = None
    """A rider with a `latest_pickup` or `arrive_by` stays until that has passed, even beyond
    `patience_s`. By default true, unless `patience_s` is given."""
    max_wait_s: NonNegativeFloat | None = None
    """A promise: the longest time from request to pick-up."""
    max_delay_s: NonNegativeFloat | None = None
    """A promise: the most by which latency exceeds the direct time."""
    max_delay_factor: NonNegativeFloat | None = None
    """A promise: delay is at most `delay_allowance_s` plus this many times the direct time."""
    delay_allowance_s: NonNegativeFloat = 0
    """The fixed part of the `max_delay_factor` promise."""
    boarding_s: float = Field(default=0, ge=0, le=DAY_S)
    """How long a car stands after each pick-up and each drop-off."""
    wheelchair_boarding_s: float | None = Field(default=None, ge=0, le=DAY_S)
    """The same for a party with a wheelchair, in place of `boarding_s`."""
    max_ride_s: NonNegativeFloat | None = None
    """A promise: the longest time from pick-up to drop-off."""
    max_ride_factor: NonNegativeFloat | None = None
    """A promise: that time is at most `ride_allowance_s` plus (1 + this) times the direct one."""
    ride_allowance_s: NonNegativeFloat = 0
    """The fixed part of the `max_ride_factor` promise."""
    arrive_early_s: float = Field(default=900, ge=0, le=DAY_S)
    """How long before `arrive_by` a rider may arrive; `max_wait_s` if that is less."""
    confirm_bookings: bool = False
    """Accept or refuse each booking in the round after it is made."""
    area: Source | tuple[float, float, float, float] | None = None
    """Trips must start and end within this file's polygons, or west, south, east, north."""

    @model_validator(mode="after")
    def _patience_gives_way(self) -> Self:
        """The default must not cut short a wait that the user has stated."""
        is_stated = "patience_s" in self.model_fields_set
        if self.patience_covers_window is None:
            object.__setattr__(self, "patience_covers_window", not is_stated)
        if self.patience_covers_window and not is_stated:
            object.__setattr__(self, "patience_s", default_patience_s(self.max_wait_s))
        return self

    @field_validator("area")
    @classmethod
    def _box(cls, area: object) -> object:
        if isinstance(area, tuple) and not (area[0] < area[2] and area[1] < area[3]):
            raise ValueError(f"must be [west, south, east, north], not {list(area)}")
        return area


class RidersSpec(Section):
    """What riders do with the ride that they are offered."""

    choice: PluginName = "none"
    """How they choose: "none" takes every offer; "logit", or "my_file.py:MyChoice"."""
    choice_options: dict[str, Any] = Field(default_factory=dict)
    """The choice's own options."""
    cancel_share: Share = 0
    """The share who accept and then cancel, at a random time before their planned pick-up."""
    no_show_share: Share = 0
    """The share who accept and are not there. The car stands for their boarding time."""

    @property
    def may_leave(self) -> bool:
        """Whether a rider who is given a car may not ride."""
        return bool(self.choice != "none" or self.cancel_share or self.no_show_share)

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.cancel_share + self.no_show_share > 1:
            raise ValueError("cancel_share and no_show_share add up to more than 1; lower one")
        return self


class DispatchSpec(Section):
    """Who decides, and how often."""

    policy: PluginName = "batch"
    """A name from `jitney policies`, or "my_file.py:MyPolicy"."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The policy's own options."""
    objective: Literal["travel_time", "latency"] = "travel_time"
    """What to minimise: the fleet's driving, or the riders' time to their destinations."""
    round_s: float = Field(default=30, gt=0, le=DAY_S)
    """The time between rounds."""
    requests_per_car: int = Field(default=2, ge=1, le=8)
    """The paper's a: how many requests a policy for empty cars gives each."""
    shortage: Literal["cheapest", "oldest"] = "cheapest"
    """Whom those policies serve when there are too few cars."""
    certify: bool = False
    """Record a lower bound on each round's cost, and the plan's gap to it."""
    lookahead_s: NonNegativeFloat = 120
    """How long before its time a booking enters the rounds."""
    booking_wait_weight: NonNegativeFloat = 0.4
    """To the booking desk, the worth of a second by which a booked rider arrives later, in seconds
    of driving. Raise it, and riders wait less for the sake of sharing."""
    rebalancing: PluginName = "none"
    """How idle cars move: "none", "reactive", "forecast", or "my_file.py:MyRebalancer"."""
    rebalancing_options: dict[str, Any] = Field(default_factory=dict)
    """The rebalancer's own options."""
    charging: PluginName = "slack"
    """Who charges, when and where: "slack", "threshold", or "my_file.py:MyStrategy"."""
    charging_options: dict[str, Any] = Field(default_factory=dict)
    """The charging strategy's own options."""
    pricing: PluginName = "tariff"
    """What sets the fares: "tariff" for those under `[prices]`, or "my_file.py:MyPricing"."""
    pricing_options: dict[str, Any] = Field(default_factory=dict)
    """The pricing's own options."""

    @model_validator(mode="after")
    def _pairs_only(self) -> Self:
        if self.policy == "ma" and self.requests_per_car > 2:
            raise ValueError("'ma' makes pairs; for more requests_per_car use 'ta' or 'refined'")
        return self


class TrafficSpec(Section):
    """How real driving differs from the map's times."""

    speed_by_hour: Annotated[list[Factor], Field(min_length=24, max_length=24)] | None = None
    """Speed relative to the map's, for each local hour from midnight. Policies know it."""
    calibrate: bool | Literal["streets"] = False
    """Fit `speed_by_hour` to the durations in the trip file; with "streets", each street's time
    too."""
    speeds: Source | None = None
    """Speeds by street and hour from an earlier run: its folder, or its `speeds.csv`."""
    noise: float = Field(default=0, ge=0, le=10)
    """Random hold-ups, as a mean share of driving time. Policies do not foresee them."""

    @field_validator("calibrate", mode="wrap")
    @classmethod
    def _one_complaint(cls, value: object, read: Any) -> object:
        try:
            return read(value)
        except ValueError:
            raise ValueError(f'should be true, false or "streets", not {value!r:.60}') from None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.calibrate and self.speed_by_hour:
            raise ValueError("calibrate replaces speed_by_hour; keep one")
        if self.speeds and (self.calibrate or self.speed_by_hour):
            other = "calibrate" if self.calibrate else "speed_by_hour"
            raise ValueError(f"speeds replaces {other}; keep one, and set the other to none")
        return self


class PricesSpec(Section):
    """Rates that turn the records into money and emissions, in any one currency."""

    currency: str | None = Field(default=None, min_length=1, max_length=20)
    """Its name, such as "EUR", for tables and reports."""
    cost_per_day: NonNegativeFloat | None = None
    """The cost of having a car, for each 24 hours begun."""
    cost_per_car_hour: NonNegativeFloat | None = None
    """The cost of an hour on duty."""
    cost_per_km: NonNegativeFloat | None = None
    """The cost of a kilometre driven."""
    cost_per_kwh: NonNegativeFloat | None = None
    """The cost of the energy used in driving."""
    fare_per_ride: NonNegativeFloat | None = None
    """What each served request pays."""
    fare_per_km: NonNegativeFloat | None = None
    """What it pays for each kilometre of its direct route."""
    co2_g_per_km: NonNegativeFloat | None = None
    """The emissions of a kilometre driven."""


class Scenario(Section):
    """All the settings of a run, as read-only attributes.

    Make or change a scenario with `load_scenario`. Each table of the scenario file is an attribute,
    and the configuration reference explains its keys.

    Attributes
    ----------
    name : str
        The title used for folders and reports.
    seed : int
        The random seed.
    warmup_s : float
        The length of the warm-up in seconds, which is left out of the summary.
    map : table of keys
        The road network and its speeds.
    demand : table of keys
        The trip file, the flows between zones, or the generator of requests.
    stops : table of keys or None
        The stops that riders walk to. `None` means door-to-door service.
    fleet : list of tables of keys
        One entry for each vehicle type.
    charger : list of tables of keys
        One entry for each charging station.
    service : table of keys
        The limits on waiting and riding, the dwell times and the service area.
    riders : table of keys
        Mode choice, cancellations and no-shows.
    dispatch : table of keys
        The policy and the other strategies, and the time between rounds.
    traffic : table of keys
        Speeds by hour, calibration and random delays.
    prices : table of keys
        Cost rates, fares and emission factors.

    Examples
    --------
    >>> from jitney import sim
    >>> scenario = sim.load_scenario({"fleet": {"count": 12}})
    >>> scenario.fleet[0].count, scenario.dispatch.policy
    (12, 'batch')
    """

    name: str = "scenario"
    """A title for folders and reports. By default, the file's name."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The source of all chance."""
    warmup_s: NonNegativeFloat = 0
    """What happens before this time is simulated but left out of the summary."""
    map: MapSpec = Field(default_factory=MapSpec)
    demand: DemandSpec = Field(default_factory=DemandSpec)
    stops: StopsSpec | None = None
    fleet: list[FleetSpec] = Field(default_factory=lambda: [FleetSpec()], min_length=1)
    charger: list[ChargerSpec] = Field(default_factory=list)
    service: ServiceSpec = Field(default_factory=ServiceSpec)
    riders: RidersSpec = Field(default_factory=RidersSpec)
    dispatch: DispatchSpec = Field(default_factory=DispatchSpec)
    traffic: TrafficSpec = Field(default_factory=TrafficSpec)
    prices: PricesSpec = Field(default_factory=PricesSpec)
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("fleet", "charger", mode="before")
    @classmethod
    def _as_list(cls, tables: object) -> object:
        return tables if isinstance(tables, list | tuple) else [tables]

    @field_validator("fleet")
    @classmethod
    def _fits(cls, fleet: list[FleetSpec]) -> list[FleetSpec]:
        CARS.check(sum(kind.count for kind in fleet), "the fleet")
        return fleet
