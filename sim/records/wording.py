"""The labels and units of figures, and the summary of inputs, for the terminal and the report."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from jitney.maps.units import METRES
from jitney.sim.demand.tally import RETRIED
from jitney.sim.records.by_operator import PREFIX
from jitney.sim.records.rejections import CAUSE_WORDS, REASON_WORDS
from jitney.sim.records.transit import MODE_WORDS, mode_key
from jitney.sim.records.vehicle_noun import CAR, VehicleNoun

MONEY = "money"
"""The unit that stands for the scenario's currency."""


class Wording(NamedTuple):
    """How a figure is shown: its value times `scale`, to `digits` decimals, in `unit`."""

    label: str
    unit: str = ""
    scale: float = 1
    digits: int = 0

    @property
    def title(self) -> str:
        """The label with its unit, for an axis or a row."""
        label = self.label.replace(" (latency)", "")
        return f"{label} ({self.unit})" if self.unit else label

    def number(self, value: Any, signed: bool = False) -> str:
        """The bare number, or a dash."""
        if pd.isna(value):
            return "–"
        digits, shown = self.digits, value * self.scale
        if signed and 0 < abs(shown) < 10**-digits:  # a real difference must not read as zero
            digits = min(digits + 3, -math.floor(math.log10(abs(shown))))
        return f"{shown:{'+' if signed and shown else ''},.{digits}f}"

    def text(self, value: Any) -> str:
        """The number with its unit."""
        unit = "" if pd.isna(value) else self.unit
        return self.number(value) + (unit if unit in ("", "%") else f" {unit}")

    @property
    def difference_unit(self) -> str:
        """Percentages differ by points."""
        return "points" if self.unit == "%" else self.unit


def _share(label: str, digits: int = 1) -> Wording:
    return Wording(label, "%", 100, digits)


def _minutes(label: str) -> Wording:
    return Wording(label, "min", 1 / 60, 1)


_STATISTICS = {"mean": "mean", "median": "median", "p95": "95th percentile"}
_TIMES = {
    "wait": "Wait", "travel_time": "Time in the car", "latency": "Whole journey (latency)",
    "delay": "Delay over a direct drive", "walk": "Walk to and from stops",
}  # fmt: skip
GROUPS = {
    "booked": "booked ahead",
    "unbooked": "not booked ahead",
    "wheelchair": "with a wheelchair",
}
_QUARTERS = ("shortest", "second", "third", "longest")
AGENCY = {
    "vehicle_revenue_s": Wording("Vehicle revenue hours", "h", 1 / 3600, 1),
    "vehicle_revenue_m": Wording("Vehicle revenue distance", "km", 1 / 1000),
    "deadhead_s": Wording("Deadhead hours", "h", 1 / 3600, 1),
    "deadhead_m": Wording("Deadhead distance", "km", 1 / 1000),
    "passenger_trips": Wording("Unlinked passenger trips"),
    "passenger_distance_m": Wording("Passenger distance travelled", "km", 1 / 1000),
    "passengers_per_revenue_hour": Wording("Passengers per revenue hour", "", 1, 2),
    "peak_vehicles": Wording("Vehicles in service at the peak"),
    "denial_share": _share("Requests denied"),
    "on_time_share": _share("Pick-ups on time"),
    "observed_on_time_share": _share("In the log: pick-ups on time"),
}
"""The figures that agencies report."""

WORDING = {
    "requests": Wording("Requests"),
    "served": Wording("Requests served"),
    "served_share": _share("Served"),
    **{
        f"served_share_q{k}": _share(f"Served, {q} quarter of trips")
        for k, q in enumerate(_QUARTERS, 1)
    },
    **{
        f"rejected_{key}": Wording(f"Turned away, by reason: {words}")
        for key, words in REASON_WORDS.items()
    },
    **{
        f"cause_{key}": Wording(f"Turned away, by cause: {words}")
        for key, words in CAUSE_WORDS.items()
    },
    **{f"{key}_requests": Wording(f"Requests, {who}") for key, who in GROUPS.items()},
    **{f"{key}_served_share": _share(f"Served, {who}") for key, who in GROUPS.items()},
    **{f"{key}_wait_mean_s": _minutes(f"Mean wait, {who}") for key, who in GROUPS.items()},
    "negotiated_share": _share("Bookings served at a negotiated time"),
    "negotiated_offset_mean_s": _minutes("Negotiated change of time, mean"),
    "sees_future": Wording("Knows requests in advance"),
    "declined": Wording("Declined the offer"),
    "cancelled": Wording("Cancelled by the rider"),
    "no_shows": Wording("Did not show up"),
    "idle_at_rejection_share": _share("Cars idle when riders gave up"),
    **{
        f"{time}_{key}_s": _minutes(f"{label}, {statistic}")
        for time, label in _TIMES.items()
        for key, statistic in _STATISTICS.items()
    },
    "overrun_mean_s": _minutes("Arrival later than first planned, mean"),
    "late_share": _share("Riders served later than promised"),
    "shared_share": _share("Rides shared"),
    "fleet_travel_time_s": Wording("Fleet travel time", "h", 1 / 3600, 1),
    "fleet_distance_m": Wording("Fleet distance", "km", 1 / 1000),
    "fleet_duty_s": Wording("Time on duty", "h", 1 / 3600, 1),
    "empty_share": _share("Distance driven empty"),
    "distance_saved_share": _share("Distance saved over direct drives"),
    "occupancy": Wording("Mean occupancy while driving", "people", 1, 2),
    "vehicles": Wording("Cars"),
    "shifts": Wording("Drivers' shifts"),
    "fleet_break_s": Wording("Time on breaks", "h", 1 / 3600, 1),
    "late_duties": Wording("Breaks and shifts that ended late"),
    "energy_kwh": Wording("Energy used", "kWh"),
    "charges": Wording("Charging sessions"),
    "charged_kwh": Wording("Energy charged", "kWh"),
    "fleet_charging_s": Wording("Time charging", "h", 1 / 3600, 1),
    "fleet_queuing_s": Wording("Time queuing for a plug", "h", 1 / 3600, 1),
    "battery_lowest_share": _share("Lowest battery level"),
    "certified_rounds": Wording("Rounds with a lower bound on cost"),
    "uncertified_rounds": Wording("Rounds without a lower bound"),
    **{
        f"gap_{key}": _share(f"Round gap, {s}", 2)
        for key, s in (_STATISTICS | {"max": "largest"}).items()
    },
    "cost": Wording("Total cost", MONEY),
    "cost_per_ride": Wording("Cost per ride", MONEY, 1, 2),
    "subsidy_per_ride": Wording("Subsidy per ride", MONEY, 1, 2),
    "revenue": Wording("Revenue", MONEY),
    "profit": Wording("Profit", MONEY),
    "co2_kg": Wording("CO2", "kg", 1, 1),
    "co2_per_ride_kg": Wording("CO2 per ride", "kg", 1, 3),
    **AGENCY,
    **{mode_key(mode): Wording(f"Served {words}") for mode, words in MODE_WORDS.items()},
    "fleet_rides": Wording("Rides with the fleet"),
    "feeder_rides": Wording("Rides to or from transit"),
    "competing_rides": Wording("Rides all the way that compete with transit"),
    "complementary_rides": Wording("Rides all the way where transit is poor"),
    "missed_connections": Wording("Missed connections"),
    "gain_mean_s": _minutes("Gain against transit alone, mean"),
    "better_off_share": _share("Better off than by transit alone"),
    "worse_off_share": _share("Worse off than by transit alone"),
    "fallback_share": _share("Went by transit or taxi for lack of a car"),
    "served_without_fallback_share": _share("Served, without those who lacked a car"),
    "overflow_rides": Wording("Rides by overflow taxi"),
    "overflow_cost": Wording("Cost of overflow taxis", MONEY),
    "observed_requests": Wording("In the log: requests with an outcome"),
    "observed_served_share": _share("In the log: served"),
    "observed_rejected_share": _share("In the log: turned away"),
    "observed_declined_share": _share("In the log: declined the offer"),
    "observed_cancelled_share": _share("In the log: cancelled"),
    "observed_no_show_share": _share("In the log: did not show up"),
    "observed_wait_mean_s": _minutes("In the log: mean wait"),
    "observed_travel_time_mean_s": _minutes("In the log: mean time in the car"),
    "observed_offered_wait_mean_s": _minutes("In the log: mean accepted offer"),
}
HEADLINES = [
    "served_share", "served_share_q4", "booked_served_share", "unbooked_served_share",
    "negotiated_share", "declined",
    "wheelchair_served_share", "wait_mean_s", "walk_mean_s", "latency_mean_s",
    "fallback_share", "gain_mean_s", "worse_off_share",
    "fleet_travel_time_s", "distance_saved_share", "gap_mean", "cost", "cost_per_ride",
    "revenue", "subsidy_per_ride", "profit", "co2_per_ride_kg",
]  # fmt: skip
ROUND_GAP_CAVEAT = (
    "A round's gap is the most by which its plan can cost more than the best plan for that round. "
    "It says nothing about the best plan for the whole run."
)
WARMUP_NOTE = (
    "The first {minutes:g} min are a warm-up. The riders' figures leave out the requests of that "
    "time, and the fleet's figures leave out the driving done in it."
)
MORE_DRIVING_NOTE = (
    "The distance saved is negative: the fleet drove further than if each party had driven itself."
)


def wording(
    figure: str, currency: str | None = None, noun: VehicleNoun = CAR, *, miles: bool = False
) -> Wording:
    """How to show a figure. One that this release does not know is shown under its own name."""
    if figure.startswith(PREFIX):
        name, own = figure.removeprefix(PREFIX).rsplit(".", 1)
        words = wording(own, currency, noun, miles=miles)
        return words._replace(label=f"{name}: {words.label}")
    if figure not in WORDING:
        return Wording(figure, digits=2)
    words = WORDING[figure]
    if miles and words.unit == "km":
        words = words._replace(unit="mi", scale=1 / METRES["mi"])
    unit = (currency or "") if words.unit == MONEY else words.unit
    return words._replace(label=noun.reword(words.label), unit=unit)


def duration_text(seconds: float) -> str:
    """In the largest unit that gives a whole number, such as "90 s", "15 min" or "2 h"."""
    for unit, unit_s in (("h", 3600), ("min", 60)):
        if seconds and seconds % unit_s == 0:
            return f"{seconds / unit_s:,g} {unit}"
    return f"{seconds:,g} s"


def estimate_text(figure: str, row: Any) -> tuple[str, str]:
    """A row of a comparison as its mean and its difference, each with the interval's half-width."""
    words = wording(figure)

    def spread(mean: float, high: float) -> str:
        return "" if pd.isna(high) else f" ± {words.number(high - mean, signed=True).lstrip('+')}"

    mean = words.number(row["mean"]) + spread(row["mean"], row["high"])
    if is_share(figure) and (row["high"] > 1 or row["low"] < 0):
        mean = _with_range(words, row["mean"], max(row["low"], 0), min(row["high"], 1))
    if pd.isna(row["difference"]):
        return mean, ""
    difference = words.number(row["difference"], signed=True)
    noise = " ~" if row["verdict"] == "within noise" else ""
    return mean, difference + spread(row["difference"], row["difference_high"]) + noise


def is_share(figure: str) -> bool:
    """Whether a figure lies from 0 to 1."""
    return "_share" in figure and figure != "distance_saved_share"


def group_rows(groups: pd.DataFrame) -> Iterator[tuple[str, str, str, str, str]]:
    """Each row of a breakdown as its name, its requests, the share served, wait and latency."""
    share, minutes = _share("", 0), _minutes("")
    for row in groups.to_dict("records"):
        yield (
            row["name"] + "*" * row["small"],
            f"{row['requests']:,.0f}" if row["requests"] >= 1 else f"{row['requests']:.1f}",
            _with_range(share, row["served_share"], row["served_low"], row["served_high"]),
            _with_range(minutes, row["wait_mean_s"], row["wait_low_s"], row["wait_high_s"]),
            _with_range(
                minutes, row["latency_mean_s"], row["latency_low_s"], row["latency_high_s"]
            ),
        )


def operator_rows(table: pd.DataFrame, words: Callable[[str], Wording]) -> list[list[str]]:
    """`operator_table` as text, with a column for each operator and its names in the first row."""
    rows = [["", *table["operator"]]]
    for name in table.columns[1:]:
        label = "Requests that came to it" if name == "requests" else words(name).title
        rows.append([label, *map(words(name).number, table[name])])
    return rows


def _with_range(words: Wording, mean: float, low: float, high: float) -> str:
    return words.number(mean) + f" ({words.number(low)}–{words.number(high)})" * (not pd.isna(low))


def input_lines(inputs: dict[str, Any]) -> list[tuple[str, str]]:
    """What was read, used and dropped, as headings and sentences."""
    roads, demand, fit = inputs["map"], inputs["demand"], inputs["calibration"]

    def counted(counts: dict[str, int]) -> str:
        return "; ".join(f"{reason}: {count:,}" for reason, count in counts.items()) or "none"

    nodes, edges = (f"{roads[k]:,} of {roads[f'{k}_read']:,} {k}" for k in ("nodes", "edges"))
    segments = sum(roads["times_from"].values())  # of raw OSM, before they are joined into edges
    sources = (f"{s} for {n / segments:.1%}" for s, n in roads["times_from"].items())
    lines = [
        ("Map", f"{nodes} and {edges} kept"),
        ("Nodes dropped", counted(roads["nodes_dropped"])),
        ("Edges dropped", counted(roads["edges_dropped"])),
        ("Travel times from", f"{', '.join(sources)} of the road segments"),
    ]
    obeyed, ignored = roads.get("turn_restrictions", 0), roads.get("turn_restrictions_dropped", {})
    if read_count := obeyed + sum(ignored.values()):
        lines.append(("Turn restrictions", f"{obeyed:,} of {read_count:,} obeyed"))
        lines += [("Restrictions dropped", counted(ignored))] if ignored else []
    if demand["layout"] == "generated":
        lines.append(("Demand", f"{demand['used']:,} requests generated"))
    elif flows := demand.get("flows"):
        read = f"{demand['rows_read']:,} flows read in the {demand['layout']} layout"
        trips = f"{flows['trips_read']:,.1f} read, {flows['trips_used']:,.1f} used"
        lost = "; ".join(f"{why}: {count:,.1f}" for why, count in flows["trips_dropped"].items())
        lines += [
            ("Demand", f"{read}, {demand['used']:,} used"),
            ("Flows dropped", counted(demand["dropped"])),
            ("Trips in the flows", trips),
            ("Trips dropped", lost or "none"),
            (
                "Requests drawn",
                f"{flows['requests']:,}, where {flows['expected']:,.1f} are expected",
            ),
        ]
    else:
        read = f"{demand['rows_read']:,} rows read in the {demand['layout']} layout"
        lines.append(("Demand", f"{read}, {demand['used']:,} used"))
        lines.append(("Rows dropped", counted(demand["dropped"])))
        lines += _log_lines(demand)
    if weights := demand.get("weights"):
        by = f", by {weights['column']}" if weights["column"] else ""
        lines.append(("Weights", f"{weights['used']:,} of {weights['read']:,} places used{by}"))
        lines += [("Weights dropped", counted(weights["dropped"]))] if weights["dropped"] else []
    if demand.get("trips_dropped"):
        lines.append(("Counted trips dropped", counted(demand["trips_dropped"])))
    for read, heading in ((roads, "Map columns not used"), (demand, "Trip columns not used")):
        lines += (
            [(heading, ", ".join(read["unused_columns"]))] if read.get("unused_columns") else []
        )
    for key, heading in (("blank_lines", "Blank lines"), ("copies_added", "Trips added")):
        lines += [(heading, f"{demand[key]:,}")] if demand[key] else []
    if stops := inputs.get("stops"):
        lines.append(("Stops", f"{stops['used']:,} of {stops['read']:,} used"))
        lines += [("Stops dropped", counted(stops["dropped"]))] if stops["dropped"] else []
    if shifts := inputs.get("shifts"):
        hours = f"{shifts['total_s'] / 3600:,.1f} driver-hours"
        lines.append(("Shifts", f"{shifts['count']:,}; breaks: {shifts['breaks']:,}; {hours}"))
    routes = inputs.get("flex", [])
    for route in routes:
        places = f"zones: {route['zones']:,}; stops: {route['stops']:,}"
        booked = ", or ".join(route["booking"]) or "at any time"
        lines.append(
            ("Flexible route", f"{route['route']} on {route['date']}; {places}; booked {booked}")
        )
        lines += [("Not modelled", counted(route["not_modelled"]))] if route["not_modelled"] else []
    for dropped in dict.fromkeys(counted(route["dropped"]) for route in routes if route["dropped"]):
        lines.append(("Flex rows dropped", dropped))
    if transit := inputs.get("transit"):
        feeds = (f"{feed['name']} has {feed['trips']:,} trips" for feed in transit["feeds"])
        read = f"on {transit['start'][:10]}, {', '.join(feeds)}"
        if removed := transit["without_routes"]:
            read += f"; routes left out: {len(removed):,}"
        lines += [
            ("Transit", read),
            ("Hubs", "; ".join(hub["name"] for hub in transit["hubs"]) or "none"),
        ]
    zone = f" ({demand['timezone']})" if demand["timezone"] else ""
    lines.append(("Period", f"{inputs['duration_s'] / 3600:,.2f} h from {demand['start']}{zone}"))
    if fit:
        speeds = ", ".join(f"{h}:00 ×{fit['speed_by_hour'][h]:.2f}" for h in fit["fitted_hours"])
        errors = (
            f"mean error {fit['mean_error_s']:,.0f} s ({fit['uncalibrated_mean_error_s']:,.0f} s "
            f"uncalibrated), median error {fit['median_error_share']:.0%}, "
            f"bias {fit['bias_share']:+.1%}"
        )
        everywhere = f"×{fit['speed_by_hour'][0]:.2f}"
        fitted = f"the map's speeds, scaled to fit {fit['fitted_trips']:,} trips"
        lines.append(("Speeds", f"{fitted}: {speeds or everywhere}"))
        lines.append(("Speed error", f"on the other {fit['tested_trips']:,} trips: {errors}"))
        lines += [("Streets", _street_fit(fit["streets"]))] if "streets" in fit else []
    if stored := inputs.get("speeds"):
        timed = f"from a file, by hour and on {stored['edges']:,} edges"
        rest = f"edges not in the file: {stored['edges_lacking']:,}"
        rest += f"; rows not used: {stored['rows_unused']:,}"
        lines.append(("Speeds", f"{timed}; {rest}"))
    return lines


def _log_lines(demand: dict[str, Any]) -> Iterator[tuple[str, str]]:
    log = demand.get("log") or {}
    if statuses := log.get("statuses"):
        said = (f"{word!r} is {means or 'unknown'}: {rows:,}" for word, means, rows in statuses)
        ignored = "left out" if log.get("is_log") else "not compared"
        yield "Statuses", "; ".join(said).replace(" is ignore:", f" is {ignored}:")
    if retries := log.get("retries"):
        remedy = "demand.merge_retries = true counts each such rider once"
        remedy = "they were merged" if RETRIED in demand["dropped"] else remedy
        yield "Retries", f"{retries:,} requests look like a refused rider trying again; {remedy}"


def _street_fit(choice: dict[str, Any]) -> str:
    held = f"{choice['validation_trips']:,} trips held out from the {choice['trips']:,}"
    if choice["shrinkage"]:
        return (
            f"fitted by street, with shrinkage {choice['shrinkage']:g} as chosen on {held}; "
            f"by hour alone the mean error is {choice['hourly_mean_error_s']:,.0f} s"
        )
    if choice["validation_trips"]:
        return f"fitted by hour alone: speeds by street were not clearly better on {held}"
    return "fitted by hour alone: there are too few trips to try speeds by street"
