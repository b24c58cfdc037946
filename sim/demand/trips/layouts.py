"""The column names of the trip files that Jitney knows."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, match_columns
from jitney.maps.tabular.reader import listed_columns, require_named
from jitney.maps.tabular.schema import Options
from jitney.sim.demand.logs.columns import ACTUAL_TIMES, LOG_COLUMNS, OUTCOME_ROLES, SHOW_OUTCOMES
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.trips.columns import END_WORDS, NAME_COLUMNS, PLACE_COLUMNS, TRIPS

CONSTRAINT_COLUMNS = ("arrive_by", "latest_pickup", "max_ride_s", "max_ride_factor", "wheelchairs")
KEPT = "kept:"
"""The prefix of the internal name of each column in `demand.keep`."""
_IN_ANY_LAYOUT = (
    "party_size", "booked_time", "count", *CONSTRAINT_COLUMNS, *NAME_COLUMNS, *LOG_COLUMNS,
)  # fmt: skip
_PLACES = {role for roles in PLACE_COLUMNS.values() for role in roles}


class _KnownLayout(NamedTuple):
    name: str
    timezone: str | None
    signature: list[str]  # any of these columns identifies the layout
    aliases: Mapping[str, list[str]]
    whole_durations: bool = False  # durations are integers, so 1.457 and 1,457 are both 1457
    on_demand_s: float = 0  # a request for a time this soon after it was made is for at once
    is_log: bool = False


_TLC_PICKUP = [
    "tpep_pickup_datetime", "lpep_pickup_datetime", "trip_pickup_datetime", "pickup_datetime",
]  # fmt: skip
_KNOWN = (
    _KnownLayout(
        "NYC TLC",
        "America/New_York",
        [*_TLC_PICKUP[:3], "rate_code", "medallion", "PULocationID"],
        {
            "time": ["request_datetime", *_TLC_PICKUP],
            "pickup_time": _TLC_PICKUP,
            "dropoff_time": [name.replace("pickup", "dropoff") for name in _TLC_PICKUP],
            "origin_lon": ["pickup_longitude", "start_lon"],
            "origin_lat": ["pickup_latitude", "start_lat"],
            "destination_lon": ["dropoff_longitude", "end_lon"],
            "destination_lat": ["dropoff_latitude", "end_lat"],
            "origin_zone": ["PULocationID"],
            "destination_zone": ["DOLocationID"],
            "party_size": ["passenger_count"],
        },
    ),
    _KnownLayout(
        "Chicago",
        "America/Chicago",
        ["trip_start_timestamp"],
        {
            "time": ["trip_start_timestamp"],
            "duration_s": ["trip_seconds"],
            "origin_lon": ["pickup_centroid_longitude", "pickup_longitude"],
            "origin_lat": ["pickup_centroid_latitude", "pickup_latitude"],
            "destination_lon": ["dropoff_centroid_longitude", "dropoff_longitude"],
            "destination_lat": ["dropoff_centroid_latitude", "dropoff_latitude"],
            "origin_zone": ["pickup_community_area"],
            "destination_zone": ["dropoff_community_area"],
            "origin_point": ["pickup_centroid_location"],
            "destination_point": ["dropoff_centroid_location"],
        },
        whole_durations=True,
    ),
    _KnownLayout(
        "FleetPy",
        None,
        ["rq_time"],
        {
            "time": ["earliest_pickup_time", "rq_time"],
            "booked_time": ["rq_time"],
            "origin_node": ["start"],
            "destination_node": ["end"],
            "party_size": ["number_passenger"],
        },
    ),
)
_WITH_OUTCOMES = (
    _KnownLayout(
        "Via",
        None,
        ["Request Creation Time"],
        {
            "time": ["Requested Pickup Time", "Request Creation Time"],
            "booked_time": ["Request Creation Time"],
            "date": ["Request Creation Date"],
            "arrive_by": ["Requested Dropoff Time"],
            "origin_lon": ["Origin Lng"],
            "origin_lat": ["Origin Lat"],
            "destination_lon": ["Destination Lng"],
            "destination_lat": ["Destination Lat"],
            "party_size": ["Number of Passengers"],
            "offered_wait": ["On-demand ETA"],
            "planned_pickup_time": ["Original Planned Pickup Time"],
            "pickup_time": ["Actual Pickup Time"],
            "dropoff_time": ["Actual Dropoff Time"],
        },
        on_demand_s=600,
        is_log=True,
    ),
    _KnownLayout(
        "Jitney",  # a run's own requests
        None,
        ["planned_latency_s"],
        {
            "time": ["requested_s"],
            "origin_node": ["origin"],
            "destination_node": ["destination"],
            "pickup_time": ["pickup_s"],
            "dropoff_time": ["dropoff_s"],
        },
    ),
)
_PLAIN = _KnownLayout("plain", None, [], {})
_PROJECTED = {  # where demand.crs is set
    f"{end}_{role}": [f"{word}_{axis}" for word in words for axis in axes]
    for end, words in END_WORDS.items()
    for role, axes in (("lon", ("x", "easting")), ("lat", ("y", "northing")))
}


class Layout(NamedTuple):
    """How to read one file.

    Any file may have outcomes, but only those of a log decide anything. In another file they are
    only set beside the run's, so that its requests are the same with and without them.
    """

    name: str
    timezone: str | None
    places: str  # a key of PLACE_COLUMNS
    columns: dict[str, str]  # role -> the file's column
    whole_durations: bool
    on_demand_s: float = 0
    absent: tuple[str, ...] = ()  # columns that the user named for a log, and this file lacks
    has_outcomes: bool = False
    is_log: bool = False
    only_compared: frozenset[str] = frozenset()  # the roles that are read for nothing else

    def without_outcomes(self) -> Self:
        """Of a file that is no log."""
        columns = {r: name for r, name in self.columns.items() if r not in self.only_compared}
        return self._replace(columns=columns, has_outcomes=False, only_compared=frozenset())


def recognise(names: list[str], spec: DemandSpec) -> Layout | None:
    """The layout that these column names make, with `spec.columns` taking precedence.

    A scenario that names a log's columns also takes a file without outcomes, or in another layout.
    """
    wanted = {role: [name] for role, name in spec.columns.items() if name}
    absent = wanted.keys() - match_columns(names, {str(r): x for r, x in wanted.items()}).keys()
    outcomes = wanted.keys() & set(OUTCOME_ROLES)
    shows_outcomes = outcomes & set(SHOW_OUTCOMES)
    if not (shows_outcomes and (outcomes <= absent or "time" in absent)):
        return _recognise(names, spec)
    present = {role: name for role, name in spec.columns.items() if role not in absent}
    layout = _recognise(names, spec.model_copy(update={"columns": present}))
    return layout and layout._replace(absent=tuple(x[0] for r, x in wanted.items() if r in absent))


def _recognise(names: list[str], spec: DemandSpec) -> Layout | None:
    """Unless the scenario says that the file is a log, a log's layout is the last resort."""
    names = Options.of("demand", spec).not_ignored_columns(names)
    if _describes_log(spec):
        return next(_layouts(names, spec, (*_KNOWN, *_WITH_OUTCOMES, _PLAIN)), None)
    layout = next(_layouts(names, spec, (*_KNOWN, _PLAIN)), None)
    if layout and (layout.places != "zones" or spec.zones):
        return layout
    return next(_layouts(names, spec, _WITH_OUTCOMES), layout)


def _describes_log(spec: DemandSpec) -> bool:
    names_outcomes = any(name and role in LOG_COLUMNS for role, name in spec.columns.items())
    return bool(spec.log or spec.statuses or spec.merge_retries or names_outcomes)


def _layouts(
    names: list[str], spec: DemandSpec, candidates: tuple[_KnownLayout, ...]
) -> Iterator[Layout]:
    """Each way to read these columns, with the best first."""
    wanted: dict[str, list[str]] = {role: [name] for role, name in spec.columns.items() if name}
    named = match_columns(names, wanted)
    if len(named) < len(wanted):
        return
    matching = [x for x in candidates if x is _PLAIN or match_columns(names, {"": x.signature})]
    # Prefer the place columns that the user named, and then zones if demand.zones is set.
    place_types = sorted(
        PLACE_COLUMNS,
        key=lambda place_type: (
            named.keys().isdisjoint(PLACE_COLUMNS[place_type]),
            not (place_type == "zones" and spec.zones),
        ),
    )
    usual = TRIPS.usual(names)
    for known in matching:
        found = {r: name for r, name in usual.items() if known is _PLAIN or r in _IN_ANY_LAYOUT}
        found |= match_columns(names, known.aliases)
        found |= match_columns(names, {role: [role] for role in _IN_ANY_LAYOUT})
        found |= match_columns(names, _PROJECTED) if spec.crs else {}
        found = named | {
            role: name
            for role, name in found.items()
            if role not in spec.columns
            and (role not in _IN_ANY_LAYOUT or name not in named.values())
        }
        if "arrive_by" in found:
            found.setdefault("time", found["arrive_by"])
        for place_type in place_types:
            if found.keys() >= {"time", *PLACE_COLUMNS[place_type]}:
                others = _PLACES.difference(PLACE_COLUMNS[place_type])
                columns = {r: found[r] for r in TRIPS.columns if r in found and r not in others}
                yield _layout(known, place_type, columns, spec)


def _layout(known: _KnownLayout, places: str, columns: dict[str, str], spec: DemandSpec) -> Layout:
    for role in ("pickup_time", "booked_time"):
        if columns.get(role) == columns["time"]:
            del columns[role]
    has_outcomes = not columns.keys().isdisjoint(SHOW_OUTCOMES)
    if not has_outcomes:
        columns = {role: name for role, name in columns.items() if role not in LOG_COLUMNS}
    is_log = known.is_log or _describes_log(spec)
    found = [name for role, name in columns.items() if role not in spec.columns]
    compared = columns.keys() & {*LOG_COLUMNS, *match_columns(found, ACTUAL_TIMES)}
    return Layout(
        known.name,
        known.timezone,
        places,
        columns,
        known.whole_durations,
        on_demand_s=0 if spec.columns.get("time") else known.on_demand_s,
        has_outcomes=has_outcomes,
        is_log=is_log,
        only_compared=frozenset(() if is_log else compared),
    )


def layout_of(table: Table, spec: DemandSpec) -> Layout:
    """The table's layout, or an error that says which columns are needed."""
    has = listed_columns(table)
    if layout := recognise(table.names, spec):
        kept = match_columns(table.names, {KEPT + name: [name] for name in spec.keep})
        if missing := [name for name in spec.keep if KEPT + name not in kept]:
            raise InputError(f"demand.keep: {table} has no column {missing[0]!r}. {has}")
        return layout._replace(columns=layout.columns | kept)
    keys = Options.of("demand", spec)
    require_named(table, keys, TRIPS.find(table.names, keys))
    if "\ufffd" in has:
        has += ' Some are not UTF-8: set demand.encoding, for example to "cp1252".'
    options = "; or ".join(", ".join(roles) for roles in PLACE_COLUMNS.values())
    raise InputError(
        f"{table} is in no layout that Jitney knows. {has} Under [demand.columns], "
        f"name the column for time, and those for {options}. Columns such as origin_x need "
        "demand.crs."
    )
