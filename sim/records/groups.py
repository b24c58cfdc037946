"""Service by zone, by hour or by any column of the requests, with intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Floats
from jitney.sim.records.local_clock import HOUR_S, wall_s
from jitney.sim.records.result import Result
from jitney.sim.records.transit import gains
from jitney.sim.records.zones import square_names

GROUPS = Limit(5000, "groups", "Choose a column with fewer values, or group the requests yourself.")
SMALL = 30
"""A group with fewer requests than this is marked as `small`."""
NO_VALUE = "(none)"
COLUMNS = [
    "by", "group", "name", "requests", "small", "served_share", "served_low", "served_high",
    "wait_mean_s", "wait_low_s", "wait_high_s", "latency_mean_s", "latency_low_s", "latency_high_s",
]  # fmt: skip
_SUMS = [
    "requests", "served", "wait", "wait_squared", "latency", "latency_squared", "waited",
    "fallback",
]  # fmt: skip
_ZONE_ENDS = {"zone": "origin", "origin_zone": "origin", "destination_zone": "destination"}
_MAX_DEFAULT_GROUPS = 50
_Z = 1.959964

Sums = list[tuple[Any, ...]]
"""A row for each group of one run: `by`, the group, its name, and then the values of `_SUMS`."""


def default_sums(result: Result) -> Sums:
    """The sums that a study keeps of every run: by hour, zone and kept columns of few values."""
    requests = result.requests
    kept = [f"kept_{n}" if f"kept_{n}" in requests else n for n in result.scenario.demand.keep]
    few = [name for name in kept if requests[name].nunique() <= _MAX_DEFAULT_GROUPS]
    few += ["first_operator"] * (len(result.scenario.operator) > 1)
    return [row for by in dict.fromkeys(("hour", "zone", *few)) for row in sums(result, by)]


def sums(result: Result, by: str) -> Sums:
    """The counts and sums for each group, over the requests after the warm-up."""
    requests = result.requests[result.requests["requested_s"] >= result.scenario.warmup_s]
    codes, groups, names = _grouped(result, requests, by)
    wait_s, latency_s = (requests[name].to_numpy(np.float64) for name in ("wait_s", "latency_s"))
    is_served, has_waited = ~np.isnan(latency_s), ~np.isnan(wait_s)  # not so by transit alone
    wait_s, latency_s = np.nan_to_num(wait_s), np.nan_to_num(latency_s)
    fell_back = np.broadcast_to(
        requests["fallback"] if result._rides is not None else False, len(codes)
    )
    weights = (None, is_served, wait_s, wait_s**2, latency_s, latency_s**2, has_waited, fell_back)
    totals = [np.bincount(codes, each, len(groups)).tolist() for each in weights]
    return [row for row in zip([by] * len(groups), groups, names, *totals, strict=True) if row[3]]


def gains_by(result: Result, by: str) -> pd.DataFrame:
    """How the travellers of each group fare against transit alone, after the warm-up."""
    assert result.scenario.transit
    requests = result.requests[result.requests["requested_s"] >= result.scenario.warmup_s]
    codes, groups, names = _grouped(result, requests, by)
    by_group = gains(requests, result.scenario.transit).groupby(codes)
    table = by_group.mean().assign(requests=by_group.size())
    return table.assign(
        group=[groups[k] for k in table.index], name=[names[k] for k in table.index]
    )


def _grouped(result: Result, requests: pd.DataFrame, by: str) -> tuple[Any, list[str], list[str]]:
    """Each request's group by number, and the groups with their names."""
    if by == "hour":
        first, *_ = wall_s(result.inputs, [0]) // HOUR_S
        codes = (wall_s(result.inputs, requests["requested_s"]) // HOUR_S - first) % 24
        hours = [f"{(first + k) % 24:02.0f}:00" for k in range(24)]
        return codes.astype(np.int64), hours, hours
    names = {}
    if by in _ZONE_ENDS and result._zones:
        column = requests[f"{_ZONE_ENDS[by]}_zone"]
        names = {
            z["properties"]["zone"]: z["properties"]["name"] for z in result._zones["features"]
        }
    elif by in _ZONE_ENDS:
        column = square_names(result._roads, requests[_ZONE_ENDS[by]])
    elif by in requests:
        column = requests[by]
    else:
        hint = suggest(by, ["hour", "zone", *requests.columns])
        raise InputError(
            f"the requests have no column {by!r}. {hint} "
            "A column of the trip file must be listed in demand.keep."
        )
    codes, values = pd.factorize(column, sort=True)
    if by not in _ZONE_ENDS:
        GROUPS.check(len(values), f"the column {by}")
    groups = [*map(str, values), NO_VALUE]
    return np.where(codes < 0, len(values), codes), groups, [names.get(g, g) for g in groups]


def breakdown(runs: Sequence[Sums], with_fallback: bool = True) -> pd.DataFrame:
    """A row for each group, over these runs of one scenario with different seeds.

    `with_fallback` says whether the share served counts those who fell back on transit or a taxi.
    """
    keys: dict[tuple[str, str, str], int] = {}
    for run in sorted(runs, key=len, reverse=True):  # the fullest gives the order
        for row in run:
            keys.setdefault(row[:3], len(keys))
    values = np.zeros((len(_SUMS), len(keys), len(runs)))
    for number, run in enumerate(runs):
        for row in run:
            values[:, keys[row[:3]], number] = row[3:]
    requests, served, wait, wait_squared, latency, latency_squared, waited, fallback = values
    counted = served if with_fallback else served - fallback
    # If every seed has the same trips, more seeds do not enlarge the sample of riders.
    repeats = 1 if np.ptp(requests, axis=1).any() else len(runs)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = _widen_for_seeds(
            _wilson(counted.sum(1) / repeats, requests.sum(1) / repeats), counted, requests
        )
        times = [
            _widen_for_seeds(
                _student(count.sum(1), total.sum(1), squares.sum(1), repeats), total, count
            )
            for count, total, squares in (
                (waited, wait, wait_squared),
                (served, latency, latency_squared),
            )
        ]
    columns = [requests.mean(1), requests.sum(1) / repeats < SMALL, *np.clip(share, 0, 1)]
    columns += [np.maximum(column, 0) for time in times for column in time]
    table = pd.DataFrame(list(keys), columns=COLUMNS[:3], dtype="string")
    return table.assign(**dict(zip(COLUMNS[3:], columns, strict=True)))


def _wilson(served: Floats, count: Floats) -> Floats:
    middle = (served + _Z**2 / 2) / (count + _Z**2)
    half_width = _Z / (count + _Z**2) * np.sqrt(served * (count - served) / count + _Z**2 / 4)
    return np.array([middle - half_width, middle + half_width])


def _student(count: Floats, total: Floats, squares: Floats, repeats: int) -> Floats:
    mean, riders = total / count, count / repeats
    variance = np.maximum(squares / count - mean**2, 0) / (riders - 1)
    half_width = stdtrit(np.where(riders >= 2, riders - 1, np.nan), 0.975) * np.sqrt(variance)
    return np.array([mean - half_width, mean + half_width])


def _widen_for_seeds(rider_interval: Floats, parts: Floats, wholes: Floats) -> Floats:
    """The pooled ratio, with an interval that covers the variation among riders and among seeds.

    Riders who share the same busy cars are not independent, which only several seeds can show.
    """
    seeds, ratio = parts.shape[1], parts.sum(1) / wholes.sum(1)
    low, high = rider_interval
    if seeds > 1:
        spread = (parts - ratio[:, None] * wholes).std(1, ddof=1) / wholes.mean(1)
        half_width = stdtrit(seeds - 1, 0.975) * spread / math.sqrt(seeds)
        low, high = np.minimum(low, ratio - half_width), np.maximum(high, ratio + half_width)
    return np.array([ratio, np.minimum(low, ratio), np.maximum(high, ratio)])


def worst(groups: pd.DataFrame, by: str) -> "pd.Series[Any] | None":
    """The row of the group that is served least, leaving out the small ones."""
    own = groups[(groups["by"] == by) & ~groups["small"] & (groups["group"] != NO_VALUE)]
    return own.iloc[int(own["served_share"].argmin())] if len(own) else None


def weakest(groups: pd.DataFrame) -> str:
    """A sentence that names the hour and the zone with the lowest share served."""
    parts = []
    for by, words in (("hour", "in the hour from {}"), ("zone", "from zone {}")):
        row = worst(groups, by)
        if row is not None and (groups["by"] == by).sum() > 1 and row["served_share"] < 1:
            parts.append(f"{row['served_share']:.0%} {words.format(row['name'])}")
    aside = f", among groups of at least {SMALL} requests" * bool(groups["small"].any())
    return f"The lowest shares served{aside}: {'; '.join(parts)}." if parts else ""
