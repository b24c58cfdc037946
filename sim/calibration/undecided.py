"""What a log cannot decide: the settings that fit about as well, and what would settle them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jitney.sim.calibration.model import BOARDING, DETOUR, SPEED, WEIGHT, Candidate, Model
from jitney.sim.calibration.search import Search
from jitney.sim.records.agreement import CHECKS, listed
from jitney.sim.records.observed import SIDES
from jitney.sim.records.vehicle_noun import fleet_noun

Ranges = dict[str, tuple[float, float]]
_CLEARLY = 3  # standard errors
_MOST_NAMED = 4


def ranges_of(model: Model, search: Search) -> Ranges:
    """By key, the span of the trials that fit about as well as the best.

    Trials lie a step apart, so a continuous range reaches half a step beyond the outermost.
    """
    equals = list(filter(search.is_as_good, search.tried))
    ranges: Ranges = {}
    if model.fits_vehicles:
        peaks = [max(one.vehicles) for one in equals]
        hours = [model.hours.vehicle_hours(one.vehicles) for one in equals]
        ranges |= {} if model.count else {"fleet.count": (min(peaks), max(peaks))}
        ranges |= {"vehicle_hours": (min(hours), max(hours))} if model.sets_shifts else {}
    for parameter in model.free:
        scaled = [parameter.scaled(getattr(one, parameter.name)) for one in equals]
        ends = parameter.at(min(scaled) - 0.5), parameter.at(max(scaled) + 0.5)
        ranges[parameter.key] = ends
    if SPEED in model.free:  # the speeds also follow from the dwell time
        means, margin = list(map(model.mean_speed, equals)), SPEED.at(0.5)
        ranges[SPEED.key] = round(min(means) / margin, 2), round(max(means) * margin, 2)
    if DETOUR in model.free:
        limits = [model.settings(search.best._replace(detour=x))[-2:] for x in ranges[DETOUR.key]]
        ranges |= {low.key: (low.value, high.value) for low, high in zip(*limits, strict=True)}
    return ranges


def fleets_tried(model: Model, search: Search) -> pd.DataFrame:
    """The best trial of each size of fleet for which the other settings were fitted too."""
    by_peak: dict[int, Candidate] = {}
    for one in sorted(search.tuned | {search.best}, key=lambda one: (search.cost(one), one)):
        by_peak.setdefault(max(one.vehicles), one)
    for one in filter(search.is_as_good, sorted(search.tried, key=search.cost)):
        if max(one.vehicles) not in by_peak or not search.is_as_good(by_peak[max(one.vehicles)]):
            by_peak[max(one.vehicles)] = one
    rows = [
        {
            "vehicles": peak,
            "vehicle_hours": model.hours.vehicle_hours(one.vehicles) if model.sets_shifts else None,
            "boarding_s": one.boarding_s,
            "loss": search.loss(one),
            "fits_as_well": search.is_as_good(one),
        }
        for peak, one in sorted(by_peak.items())
    ]
    return pd.DataFrame(rows).astype({"vehicle_hours": float})


def open_questions(model: Model, search: Search, ranges: Ranges) -> Iterator[str]:
    """A paragraph for each thing that is not settled, which ends with what to ask the operator."""
    noun = fleet_noun(model.base)
    if said := list(_fleet_sentences(model, search, ranges)):
        yield noun.reword(" ".join(said)) + (
            f" The drivers' roster, or a {noun.singular} id on each ride, would settle it."
        )
    if span := ranges.get(BOARDING.key):
        yield noun.reword(
            f"Stops of {span[0]:g} to {span[1]:g} s fit about equally well. The fitted dwell time "
            "also stands in for time that is lost in other ways, such as drivers' breaks. The time "
            "at which the car arrived at each pick-up would settle it."
        )
    if span := ranges.get(WEIGHT.key):
        yield (
            f"The dispatcher may give {span[0]:g} to {span[1]:g} s of driving for a second of a "
            "rider's time. The settings of the operator's software would settle it."
        )
    if span := ranges.get(DETOUR.key):
        yield (
            f"The limit on detours may be {span[0]:.0%} to {span[1]:.0%} of those of the log's "
            f"longest rides{', or there may be none' * (span[1] == DETOUR.bounds[1])}. The "
            "operator's rule for the longest ride would settle it."
        )
    if span := ranges.get(SPEED.key):
        yield noun.reword(
            "The log does not say which rides were shared, so slow roads and detours look alike: "
            f"speeds of {span[0]:.2f} to {span[1]:.2f} times the map's fit. A car "
            "id on each ride would settle it. If rides are never shared, state "
            "dispatch.options.max_riders = 1."
        )


def unusual_days(days: pd.DataFrame, runs: int) -> Iterator[str]:
    """A paragraph on the days whose completed rides differ from the model's by more than chance.

    `days` are rows of `side_by_side` for the mean of this many `runs`.
    """
    observed, simulated = (days[f"{side}_served_share"] for side in SIDES)
    share = (observed + simulated) / 2
    chance = np.sqrt(share * (1 - share) * (1 + 1 / runs) / days["requests"])
    beyond = np.maximum(_CLEARLY * chance, CHECKS["served_share"].tolerance * observed)
    is_unusual = ((observed - simulated).abs() > beyond) & (simulated > 0)
    more = (observed / simulated - 1).set_axis(days["group"])[is_unusual.to_numpy()]
    if len(more):
        worst = more.sort_values(key=abs, ascending=False).head(_MOST_NAMED)
        named = listed([f"{day} ({change:+.0%})" for day, change in worst.items()])
        yield (
            f"On {len(more)} of the {len(days)} days, the real service completed clearly more or "
            f"fewer rides than the model, {'most of all' if len(more) > len(worst) else 'namely'} "
            f"on {named}. It may have had another fleet then, which a weekly roster cannot follow. "
            "The roster of those days would settle it."
        )


def _fleet_sentences(model: Model, search: Search, ranges: Ranges) -> Iterator[str]:
    if span := ranges.get("fleet.count"):
        ends = fleets_tried(model, search).query("fits_as_well").iloc[[0, -1]]
        few, many = (
            f"{count:,} at the peak" + f" with stops of {boarding_s:g} s" * (BOARDING in model.free)
            for count, boarding_s in zip(ends["vehicles"], ends["boarding_s"], strict=True)
        )
        if span[0] == span[1]:
            yield f"Of the fleets tried, only one of {span[0]:,} at the peak fits."
        else:
            yield f"A fleet of {few} fits about as well as one of {many}."
        sides = [("smaller", span[0]), ("larger", span[1])]
        if beyond := " and ".join(word for word, end in sides if end in search.open_ends):
            yield f"Still {beyond} fleets were not fitted, and might do as well."
    if span := ranges.get("vehicle_hours"):
        hours = " to ".join(dict.fromkeys(f"{end:,.0f}" for end in span))
        yield f"The rosters that fit have {hours} hours on duty on an average day."
    if model.fits_vehicles:
        yield "A log shows only the cars' effect on riders, so spare or resting cars are missed."
