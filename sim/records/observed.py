"""What a log recorded, beside what the simulation did with the same requests."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.sim.demand.logs.columns import OBSERVED
from jitney.sim.records.service_days import day_name, service_days

STATUSES = ("served", "rejected", "declined", "cancelled", "no_show")
TIMES = ("wait", "travel_time", "offered_wait")
FIGURES = [*(f"{status}_share" for status in STATUSES), *(f"{time}_mean_s" for time in TIMES)]
SIDES = ("observed", "simulated")
RECORDED = ["status", "requested_s", "pickup_s", "travel_time_s", "offered_wait_s"]
"""The columns of a run's requests that are compared with the log."""


def has_outcomes(requests: pd.DataFrame) -> bool:
    """Whether these requests come from a log."""
    return set(OBSERVED) <= set(requests.columns)


def outcomes(requests: pd.DataFrame, side: str) -> pd.DataFrame:
    """The status and the `TIMES` on one of the `SIDES`.

    A log's wait runs from the request to the pick-up, so here it includes any walk to a stop.
    Offers count only if they were accepted, since many logs have no others.
    """
    if side == "observed":
        status, times = requests["observed_status"], [requests[f"observed_{x}_s"] for x in TIMES]
    else:
        status, wait_s = requests["status"], requests["pickup_s"] - requests["requested_s"]
        times = [wait_s, requests["travel_time_s"], requests["offered_wait_s"]]
    times[-1] = times[-1].mask(status.isin(("rejected", "declined")))
    return pd.DataFrame({"status": status, **dict(zip(TIMES, times, strict=True))})


def terms(requests: pd.DataFrame, side: str) -> Floats:
    """For each request, the numerator and the denominator that it adds to each of `FIGURES`."""
    own = outcomes(requests, side)
    shares = [(own["status"] == status).to_numpy(np.float64, na_value=0) for status in STATUSES]
    values = np.column_stack((*shares, own[list(TIMES)].to_numpy(np.float64)))
    return np.stack((np.nan_to_num(values), np.isfinite(values)), axis=-1)


def ratios(sums: Floats) -> Floats:
    """The `FIGURES` from sums of `terms`; NaN where nothing was counted."""
    parts, wholes = sums[..., 0], sums[..., 1]
    return np.asarray(np.divide(parts, wholes, out=np.full(parts.shape, np.nan), where=wholes > 0))


def observed_metrics(requests: pd.DataFrame) -> dict[str, float | None]:
    """The log's own figures, for a run's summary."""
    if not has_outcomes(requests):
        return {}
    known = requests[requests["observed_status"].notna()]
    values = ratios(terms(known, "observed").sum(0))
    return {"observed_requests": len(known)} | {
        f"observed_{name}": None if np.isnan(value) else float(value)
        for name, value in zip(FIGURES, values, strict=True)
    }


def with_groups(requests: pd.DataFrame, inputs: dict[str, Any], zones: list[str]) -> pd.DataFrame:
    """The requests with the names of their `day`, `hour` and `zone`, as ordered categories."""
    _, day, time_s = service_days(inputs, requests["requested_s"])
    days, day_codes = np.unique(day, return_inverse=True)
    hours, hour_codes = np.unique(time_s // 3600, return_inverse=True)
    names = {
        "day": (day_codes, [day_name(inputs, number) for number in days.tolist()]),
        "hour": (hour_codes, [f"{hour % 24:02.0f}:00" for hour in hours]),
    }
    columns = {by: pd.Categorical.from_codes(c, pd.Index(x)) for by, (c, x) in names.items()}
    return requests.assign(**columns, zone=pd.Categorical(zones))


def side_by_side(grouped: pd.DataFrame, runs: int = 1) -> pd.DataFrame:
    """Both sides' `FIGURES` in all, and by day, hour and zone.

    `grouped` comes from `with_groups`, and may hold the same requests from several `runs`. Requests
    whose outcome is unknown are left out on both sides.
    """
    known = grouped[grouped["observed_status"].notna()].assign(all=lambda _: "all")
    both = np.concatenate([terms(known, side) for side in SIDES], axis=1)
    columns = [f"{side}_{name}" for side in SIDES for name in FIGURES]
    parts = []
    for by in ("all", "day", "hour", "zone"):
        codes, groups = pd.factorize(known[by], sort=True)
        sums = np.zeros((len(groups), *both.shape[1:]))
        np.add.at(sums, codes, both)
        count = np.rint(np.bincount(codes, minlength=len(groups)) / runs).astype(np.int64)
        names = pd.DataFrame({"by": by, "group": list(map(str, groups)), "requests": count})
        parts.append(names.join(pd.DataFrame(ratios(sums), columns=columns)))
    return pd.concat(parts, ignore_index=True).astype({"by": "string", "group": "string"})
