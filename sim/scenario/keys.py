"""Every key of a scenario, apart from those of `[map]` and `[demand]`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PrivateAttr,
    field_validator,
    model_validator,
)

from jitney.maps.files.limits import Limit
from jitney.maps.files.section import Section, Source, absolute
from jitney.maps.spec import MapSpec
from jitney.sim.demand.spec import DAY_S, DemandSpec, Share
from jitney.sim.scenario.eligibility import OWN_COLUMNS, GroupSpec, HoursSpec, Values
from jitney.sim.scenario.files import PluginName, StoredInputs
from jitney.sim.scenario.fleet import ChargerSpec, Factor, FleetSpec
from jitney.sim.scenario.operators import BrokerSpec, OperatorSpec, OverflowSpec
from jitney.sim.scenario.transit import TransitSpec

CARS = Limit(200_000, "cars", "Lower fleet.count.")
UNLIMITED_FROM_S = DAY_S
"""A `max_wait_s` of a day or more means "no limit", and does not raise the default patience."""
_PATIENCE_S = 300
_StopColumn = Literal["lon", "lat", "node", "location_type", "name"]


Box = tuple[float, float, float, float]
_Areas = list[Annotated[str, Field(strict=True), BeforeValidator(absolute)] | Box]


class StopsSpec(Section):
    """The stops that riders walk to. Without this table, the service is door to door."""

    file: Source | None = None
    """A file of stops: a table, a GTFS feed, MATSim's transit schedule, or points in GeoJSON, a
    GeoPackage or a shapefile."""
    columns: dict[_StopColumn, str] = Field(default_factory=dict)
    """The names of the columns in your table of stops, such as `lon = "X"`. An empty name ("")
    ignores that column."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns of the table of stops that should not be read."""
    encoding: str | None = None
    """The text encoding of the table of stops, such as "cp1252", if it is not Unicode."""
    spacing_m: float | None = Field(default=None, gt=0)
    """Generate stops this many metres apart along the streets. With neither `file` nor `spacing_m`,
    every junction is a stop."""
    max_walk_m: NonNegativeFloat | None = None
    """The longest walk to or from a stop, in metres. The default is 400, or `spacing_m` if that is
    more."""
    walk_kph: float = Field(default=4.5, ge=0.1, le=100)
    """The riders' walking speed, in km/h."""
    choices: int = Field(default=6, ge=1, le=100)
    """The number of nearest stops that a policy may choose among, at each end of a trip."""
    walk_weight: NonNegativeFloat = 0.3
    """The cost of one second of walking when a policy chooses stops, in seconds of
    `dispatch.objective`. A higher value gives shorter walks."""
    board_together: bool = True
    """If true, riders who get on together at one stop, or get off together, share one dwell time.
    If false, their dwell times add up."""
    wheelchairs_at_door: bool = True
    """If true, parties with a wheelchair are served door to door and do not walk to a stop."""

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
    """How long riders are willing to wait, and the limits that every policy must keep."""

    patience_s: float = Field(default=_PATIENCE_S, ge=0, le=7 * DAY_S)
    """How long a rider waits to be assigned a car before giving up, in seconds from the requested
    time. The default is 300, or `max_wait_s` if that is more."""
    patience_covers_window: bool | None = None
    """If true, a rider with a `latest_pickup` or `arrive_by` time waits for a car until that time,
    even beyond `patience_s`. The default is true unless you set `patience_s`."""
    answer_at_once: bool = False
    """If true, a request for an immediate ride gets a yes or a no in its first round, as in an app,
    and does not wait for `patience_s`. For bookings, see `confirm_bookings`."""
    max_wait_s: NonNegativeFloat | None = None
    """The longest wait allowed from the requested time to the pick-up, in seconds."""
    max_delay_s: NonNegativeFloat | None = None
    """The longest delay allowed, in seconds. Delay is the time from the request to arrival at the
    destination, minus the direct driving time."""
    max_delay_factor: NonNegativeFloat | None = None
    """Limits the delay to this factor times the direct driving time, plus `delay_allowance_s`. With
    0.5, a 10-minute trip may be delayed by 5 minutes."""
    delay_allowance_s: NonNegativeFloat = 0
    """Seconds added to the delay that `max_delay_factor` allows."""
    boarding_s: float = Field(default=0, ge=0, le=DAY_S)
    """The dwell time at each pick-up and each drop-off, in seconds."""
    wheelchair_boarding_s: float | None = Field(default=None, ge=0, le=DAY_S)
    """The dwell time for a party with a wheelchair, in seconds. The default is `boarding_s`."""
    max_ride_s: NonNegativeFloat | None = None
    """The longest ride allowed from pick-up to drop-off, in seconds."""
    max_ride_factor: NonNegativeFloat | None = None
    """Limits the ride to (1 + this factor) times the direct driving time, plus `ride_allowance_s`.
    With 0.5, a 10-minute trip may take 15 minutes."""
    ride_allowance_s: NonNegativeFloat = 0
    """Seconds added to the ride time that `max_ride_factor` allows."""
    arrive_early_s: float = Field(default=900, ge=0, le=DAY_S)
    """How many seconds before an `arrive_by` time a rider may be dropped off. If `max_wait_s` is
    less, that is used."""
    confirm_bookings: bool = False
    """If true, each advance booking is accepted or refused in the first round after it is made,
    rather than shortly before the ride."""
    reserve_share: Share = 0
    """The share of each hour's vehicle time, from 0 to 1, that bookings may not take, so that it is
    kept for riders who do not book. It needs `confirm_bookings`."""
    negotiation_window_s: float = Field(default=0, ge=0, le=DAY_S / 2)
    """A booking that would be refused is offered the nearest time that works, up to this many
    seconds earlier or later. It needs `confirm_bookings`."""
    area: Source | Box | _Areas | None = None
    """The service area, in which trips must both start and end. Give a file of polygons, or [west,
    south, east, north] in degrees, or a list of those that together make up the area."""
    hours: list[HoursSpec] = Field(default_factory=list)
    """The periods for which rides may be requested, such as `[{ start = "06:00", end = "19:00" }]`.
    By default that is any time. When the cars work is set by `fleet.shifts`."""
    min_notice_s: NonNegativeFloat = 0
    """How many seconds before its requested time a ride must be booked."""
    eligible: dict[str, Values] = Field(default_factory=dict)
    """Who may ride, by columns of the trip file and their values, such as `{ program = ["ada",
    "senior"] }`. By default everybody may."""
    group: list[GroupSpec] = Field(default_factory=list)
    """Groups of riders with guarantees of their own, each written as `[[service.group]]`."""
    flex: Source | None = None
    """A GTFS-Flex feed, as a zip file or a folder, which gives the service's zones, stops, hours
    and booking notice. Each of its flexible routes becomes an operator."""
    flex_route: str | None = Field(default=None, min_length=1)
    """The id or name of one route in `flex`, to run only that one."""

    @property
    def negotiates(self) -> bool:
        """Whether a booking may be accepted for another time than it asked for."""
        return self.confirm_bookings and self.negotiation_window_s > 0

    @model_validator(mode="after")
    def _default_patience(self) -> Self:
        """The default patience must not cut short a wait that the user has allowed."""
        is_stated = "patience_s" in self.model_fields_set
        if self.patience_covers_window is None:
            object.__setattr__(self, "patience_covers_window", not is_stated)
        if self.patience_covers_window and not is_stated:
            object.__setattr__(self, "patience_s", default_patience_s(self.max_wait_s))
        return self

    @model_validator(mode="after")
    def _route_has_feed(self) -> Self:
        if self.flex_route and not self.flex:
            raise ValueError("flex_route needs flex, the feed with this route; set both or neither")
        return self

    @field_validator("area")
    @classmethod
    def _box(cls, area: object) -> object:
        if area == []:
            raise ValueError("is an empty list; name an area, or remove the key")
        for box in area if isinstance(area, list) else [area]:
            if isinstance(box, tuple) and not (box[0] < box[2] and box[1] < box[3]):
                raise ValueError(f"must be [west, south, east, north], not {list(box)}")
        return area

    @field_validator("hours", "group", mode="before")
    @classmethod
    def _as_list(cls, tables: object) -> object:
        return [tables] if isinstance(tables, dict) else tables


class RidersSpec(Section):
    """What riders do with the ride that they are offered."""

    choice: PluginName = "none"
    """The model of whether riders accept the ride that they are offered: "none" (they always do),
    "logit", or your own as "my_file.py:MyChoice"."""
    choice_options: dict[str, Any] = Field(default_factory=dict)
    """Options for the model named in `choice`."""
    offered_wait_s: list[NonNegativeFloat] = Field(default_factory=list)
    """Offered waits in rising order, such as [300, 1800]. Each of the three shares below may then
    be a list with a value for each of these waits. Between them a share changes evenly, and beyond
    them it stays the same."""
    decline_share: Share | list[Share] = 0
    """The share of riders, from 0 to 1, who decline their offer, in addition to any who do so under
    `choice`."""
    cancel_share: Share | list[Share] = 0
    """The share of riders, from 0 to 1, who accept a ride and then cancel at a random time before
    their planned pick-up."""
    no_show_share: Share | list[Share] = 0
    """The share of riders, from 0 to 1, who accept a ride and do not show up. The car still drives
    there and waits for the dwell time."""
    cancel_after: float = Field(default=0.5, gt=0, le=1)
    """How much of the time until the planned pick-up has passed, on average, when a rider cancels.
    With 0.5 every moment is equally likely, and with 0.2 most cancel early."""

    @property
    def may_leave(self) -> bool:
        """Whether a rider who is offered a car may decline, cancel or not show up."""
        shares = (self.decline_share, self.cancel_share, self.no_show_share)
        return self.choice != "none" or any(map(np.any, shares))

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if (np.diff(self.offered_wait_s) <= 0).any():
            raise ValueError("offered_wait_s must rise, like [300, 900, 1800]")
        for key in ("decline_share", "cancel_share", "no_show_share"):
            shares, waits = getattr(self, key), len(self.offered_wait_s)
            if isinstance(shares, list) and not 0 < len(shares) == waits:
                raise ValueError(
                    f"{key} has {len(shares)} values and offered_wait_s has {waits}; give one "
                    "share for each wait, or a single number"
                )
        if np.max(np.add(self.cancel_share, self.no_show_share)) > 1:
            raise ValueError("cancel_share and no_show_share add up to more than 1; lower one")
        return self


class DispatchSpec(Section):
    """The policy and the other strategies that operate the fleet, and how often they decide."""

    policy: PluginName = "batch"
    """The policy that assigns requests to cars: a name listed by `jitney policies`, or your own as
    "my_file.py:MyPolicy"."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Options for the policy named in `policy`."""
    objective: Literal["travel_time", "latency"] = "travel_time"
    """What the policy minimises: "travel_time" is the fleet's total driving time, and "latency" is
    the riders' total time from request to destination."""
    round_s: float = Field(default=30, gt=0, le=DAY_S)
    """The time between dispatch rounds, in seconds. Each round assigns the waiting requests."""
    requests_per_car: int = Field(default=2, ge=1, le=8)
    """The most requests that a car gets in one round, under the policies that use only empty cars,
    such as `ma`, `ta` and `ca`. The paper calls this number a."""
    shortage: Literal["cheapest", "oldest"] = "cheapest"
    """Which requests the policies that use only empty cars serve when there are too few cars: the
    "cheapest" to serve, or the "oldest"."""
    certify: bool = False
    """If true, each round records a lower bound on the cost of the best possible plan, and how far
    the policy's plan is above it."""
    lookahead_s: NonNegativeFloat = 120
    """How many seconds before its requested time an advance booking is passed to the policy."""
    booking_wait_weight: NonNegativeFloat = 0.4
    """When bookings are confirmed, the cost of a booked rider arriving one second later, in seconds
    of driving. A higher value gives shorter waits and less sharing."""
    rebalancing: PluginName = "none"
    """The strategy that moves idle cars: "none" (they stay), "reactive", "forecast", or your own as
    "my_file.py:MyRebalancer"."""
    rebalancing_options: dict[str, Any] = Field(default_factory=dict)
    """Options for the strategy named in `rebalancing`."""
    charging: PluginName = "slack"
    """The strategy that decides when and where electric cars charge: "slack", "threshold", or your
    own as "my_file.py:MyStrategy"."""
    charging_options: dict[str, Any] = Field(default_factory=dict)
    """Options for the strategy named in `charging`."""
    pricing: PluginName = "tariff"
    """The rule that sets the fares: "tariff" for the fares under `[prices]`, or your own as
    "my_file.py:MyPricing"."""
    pricing_options: dict[str, Any] = Field(default_factory=dict)
    """Options for the rule named in `pricing`."""

    @model_validator(mode="after")
    def _pairs_only(self) -> Self:
        if self.policy == "ma" and self.requests_per_car > 2:
            raise ValueError("'ma' makes pairs; for more requests_per_car use 'ta' or 'refined'")
        return self


class TrafficSpec(Section):
    """How real driving differs from the map's times."""

    speed_by_hour: Annotated[list[Factor], Field(min_length=24, max_length=24)] | None = None
    """24 factors on the map's speeds, one for each local hour from midnight. A factor of 0.5
    doubles driving times. Policies know these factors."""
    calibrate: bool | Literal["streets"] = False
    """If true, `speed_by_hour` is fitted to the ride durations in the trip file. With "streets",
    the travel time of each street is fitted too."""
    speeds: Source | None = None
    """Reuse the speeds of an earlier run that had `calibrate = "streets"`. Give that run's folder
    or its `speeds.csv`."""
    noise: float = Field(default=0, ge=0, le=10)
    """The mean random delay, as a share of driving time. With 0.1, drives take 10% longer on
    average. Policies do not know the delays in advance."""

    @field_validator("calibrate", mode="wrap")
    @classmethod
    def _single_error_message(cls, value: object, read: Any) -> object:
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
    """The name of the currency, such as "EUR", for tables and reports."""
    cost_per_day: NonNegativeFloat | None = None
    """The fixed cost of one car, charged for every started 24 hours. A one-hour run pays for one
    day."""
    cost_per_car_hour: NonNegativeFloat | None = None
    """The cost of one car being on duty for an hour, such as the driver's wage."""
    cost_per_km: NonNegativeFloat | None = None
    """The cost of each kilometre driven, with or without riders."""
    cost_per_kwh: NonNegativeFloat | None = None
    """The cost of each kWh used in driving."""
    fare_per_ride: NonNegativeFloat | None = None
    """The base fare that each served request pays, whatever the size of the party."""
    fare_per_km: NonNegativeFloat | None = None
    """The fare for each kilometre of a request's direct route, added to `fare_per_ride`."""
    co2_g_per_km: NonNegativeFloat | None = None
    """The CO2 emitted for each kilometre driven, in grams."""


def has_tariff(prices: PricesSpec) -> bool:
    """Whether any fare is stated, even one of 0."""
    return prices.fare_per_ride is not None or prices.fare_per_km is not None


class ReportingSpec(Section):
    """How results are measured and shown. No key here changes what the cars do."""

    miles: bool = False
    """If true, a run's printed summary and its report give distances in miles. The files keep
    metres."""
    on_time_window_s: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    """How early and how late a pick-up may be and still count as on time, in seconds, such as [300,
    900]. It counts from the requested time for a booking, and otherwise from the time offered."""
    replay: bool | None = None
    """Whether a run's report has the replay and the map of origins, which show where single riders
    start and end. The default is true, except for an operator's log."""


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
    reporting : table of keys
        Miles, the window for on-time performance, and the report's replay.
    transit : table of keys or None
        The buses and trains that riders may use.
    operator : list of tables of keys
        One entry for each operator, if the scenario names any.
    broker : table of keys or None
        How a request finds its operator. `None` means that they are asked in order.
    overflow : table of keys or None
        Taxis for the requests that nobody takes.

    Examples
    --------
    >>> from jitney import sim
    >>> scenario = sim.load_scenario({"fleet": {"count": 12}})
    >>> scenario.fleet[0].count, scenario.dispatch.policy
    (12, 'batch')
    """

    name: str = "scenario"
    """A title for folders and reports. The default is the name of the scenario file."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The random seed. The same scenario with the same seed gives the same results."""
    warmup_s: NonNegativeFloat = 0
    """The length of the warm-up, in seconds. It is simulated but left out of the summary."""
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
    reporting: ReportingSpec = Field(default_factory=ReportingSpec)
    transit: TransitSpec | None = None
    operator: list[OperatorSpec] = Field(default_factory=list, max_length=200)
    broker: BrokerSpec | None = None
    overflow: OverflowSpec | None = None
    _stored_inputs: StoredInputs = PrivateAttr(default_factory=StoredInputs)

    @field_validator("fleet", "charger", "operator", mode="before")
    @classmethod
    def _as_list(cls, tables: object) -> object:
        return tables if isinstance(tables, list | tuple) else [tables]

    @field_validator("fleet")
    @classmethod
    def _fits(cls, fleet: list[FleetSpec]) -> list[FleetSpec]:
        CARS.check(sum(vehicle_type.count for vehicle_type in fleet), "the fleet")
        return fleet

    @field_validator("operator")
    @classmethod
    def _names_differ(cls, operators: list[OperatorSpec]) -> list[OperatorSpec]:
        names = [operator.name for operator in operators]
        if len(set(names)) < len(names):
            raise ValueError(f"two are named {max(names, key=names.count)!r}; rename one")
        return operators


def rule_columns(service: ServiceSpec) -> list[str]:
    """The columns of the trip file that decide who is eligible, and in which group."""
    named = [*service.eligible, *(column for group in service.group for column in group.where)]
    return [column for column in dict.fromkeys(named) if column not in OWN_COLUMNS]


def has_rules(service: ServiceSpec) -> bool:
    """Whether the service limits who may ride, when, or at what notice."""
    rules = service.hours, service.eligible, service.min_notice_s, service.group, service.flex
    return any(rules)
