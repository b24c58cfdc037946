"""The part of the day that a label stands for: `07:00-09:00`, `0700_0900`, `h7` or a name."""

import re
from collections.abc import Iterable

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import match_columns
from jitney.maps.tabular.times import time_of_day_s
from jitney.sim.demand.spec import DAY_S, DemandSpec

Period = tuple[float, float]
HOUR_S = 3600
_TIME = r"\d[\d:.h]* ?(h|uhr|[ap]m)?"  # only where one starts and ends
# Only these words may come first, since age_16_24 is no period.
_LEAD = r"(?:(?:trips?|flows?|volume|demand|count|od|period|time|hours?|hr|h|t|am|md|pm|nt)[ _(]*)*"
_RANGE = re.compile(rf"{_LEAD}({_TIME}) ?(?:[-–—_]|to|bis) ?({_TIME})\)?")
_HOUR = re.compile(r"(?:(?:trips?|flows?|volume)[ _])?(?:(?:hour|hr|h)[ _]?(\d\d?)|(\d\d?) ?h)")
_WHOLE_DAY = ("day", "daily", "all day", "24h")


def _time_s(text: str) -> float:
    if text.isdigit() and len(text) > 2:
        minute, text = int(text[-2:]), text.zfill(4)
        if minute % 5 and minute % 15 != 14:  # a year, more likely
            return np.nan
    return time_of_day_s(text, bare=True)


def normalise_period(begin_s: float, end_s: float) -> Period:
    """A period to 08:59 lasts until 09:00, and one that ends before it begins passes midnight."""
    if end_s % 900 in (840, 899):
        end_s += 900 - end_s % 900
    return begin_s, end_s + DAY_S * (end_s < begin_s or end_s == begin_s == 0)


def periods_of(
    labels: Iterable[str], spec: DemandSpec, source: str, *, are_hours: bool = False
) -> dict[str, Period]:
    """The periods of those labels that `demand.periods` names, or that state their own."""
    labels = list(labels)
    periods = named_periods(labels, spec)
    texts = {x: " ".join(x.lower().split()) for x in labels if x not in periods}
    are_hours |= set(texts.values()) >= set(map(str, range(24)))
    hours, starts = {}, {}
    for label, text in texts.items():
        if found := _RANGE.fullmatch(text):
            begin_s, end_s = _time_s(found[1]), _time_s(found[3])
            if ":" in text and np.isnan(begin_s + end_s):
                raise InputError(f"{source}: {label!r} is no period. Write it like 07:00-09:00.")
            if found[4] == "pm" and not found[2] and begin_s + DAY_S / 2 < end_s:  # 4-6 pm
                begin_s += DAY_S / 2
            if (
                np.isfinite(begin_s + end_s)
                and (period := normalise_period(begin_s, end_s))[1] > begin_s
            ):
                periods[label] = period
        elif (found := _HOUR.fullmatch(text)) and text not in _WHOLE_DAY:
            hours[label] = int(found[1] or found[2])
        elif are_hours and re.fullmatch(r"\d\d?", text):
            hours[label] = int(text)
        elif ":" in text and np.isfinite(begin_s := time_of_day_s(text)):
            starts[label] = begin_s
        elif re.fullmatch(r"\d\d?:\d\d", text):
            raise InputError(f"{source}: {label!r} is no time of day. Write it like 07:30.")
    if 24 in hours.values() and 0 not in hours.values():
        raise InputError(
            f"{source} counts hours up to 24, so hour 8 could begin or end at 08:00. Number them "
            "from 0 by their start, or give each under [demand.periods]."
        )
    periods |= {x: (h * HOUR_S, (h + 1) * HOUR_S) for x, h in hours.items() if h < 48}
    if starts:
        are_hours &= not any(begin_s % HOUR_S for begin_s in starts.values())
        step_s = HOUR_S if are_hours else even_step_s(starts.values(), source)
        periods |= {label: (begin_s, begin_s + step_s) for label, begin_s in starts.items()}
    return periods


def named_periods(labels: list[str], spec: DemandSpec) -> dict[str, Period]:
    """The periods of the labels that `demand.periods` names."""
    found = match_columns(labels, {name: [name] for name in spec.periods})
    return {label: normalise_period(*spec.periods[name]) for name, label in found.items()}


def even_step_s(starts: Iterable[float], source: str) -> float:
    """How long periods last that are known by their start alone."""
    steps = np.diff(np.unique(list(starts)))
    is_even = len(steps) > 1 and (steps == steps[0]).all()
    is_fine = len(steps) and steps.min() <= HOUR_S and not (steps % steps.min()).any()
    if not (is_even or (is_fine and np.median(steps) == steps.min())):
        raise InputError(
            f"{source} gives the start of each period, and their length cannot be told. Add a "
            "column named end, write periods like 07:00-09:00, or give each under [demand.periods]."
        )
    return float(steps.min())
