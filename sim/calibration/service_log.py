"""A log's requests, split into those that the fit may see and those that judge it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints
from jitney.sim.records.local_clock import HOUR_S, start_date
from jitney.sim.records.observed import has_outcomes, with_groups
from jitney.sim.records.service_days import day_name, service_days
from jitney.sim.records.zones import zone_features, zone_names
from jitney.sim.world.building import World

_ONE_IN = 3  # of the days, or of the hours, is held out
_FEWEST_RIDES = 50
_MOST_UNKNOWN = 0.2
_LOG_NEEDED = (
    "calibrate needs an operator's log in demand.file: trips with the time of each request, "
    "pick-up and drop-off. Name time, pickup_time, dropoff_time and status under [demand.columns]."
)


@dataclass(frozen=True)
class ServiceLog:
    """`requests` are a world's, with these columns too.

    `day`, `hour` and `zone` are names, as in `with_groups`. `day_number` and `time_s` are as in
    `ServiceDays`, and `weekday` counts from Monday, or is -1 without dates. `unit` numbers the
    blocks that are held out whole, and `map_s` is the direct drive at the map's speeds.
    """

    requests: pd.DataFrame
    unit: str  # "day", or "hour" if the log has too few days
    day_start_s: float
    inputs: dict[str, Any]

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The requests whose outcomes the fit may see."""
        requests = self.requests
        return requests[~requests["is_held_out"] & requests["observed_status"].notna()]

    @cached_property
    def rides(self) -> pd.DataFrame:
        """Those of them that were completed, and have their times."""
        return self.fitted.dropna(subset=["observed_wait_s", "observed_travel_time_s"])

    def units(self, *, held_out: bool) -> list[str]:
        """The names of the days or hours on one side of the split."""
        own = self.requests[self.requests["is_held_out"] == held_out]
        return list(own.drop_duplicates("unit").sort_values("unit")[self.unit])


def read_log(world: World, hold_out: Sequence[str | date] | None) -> ServiceLog:
    """Split the world's requests. `hold_out` names days, or spans of days as "first..last"."""
    requests, inputs, roads = world.requests, world.describe(), world.roads
    _check_outcomes(requests)
    day_start_s, day, time_s = service_days(inputs, requests["requested_s"])
    first = start_date(inputs)
    weekday = (first.weekday() + day) % 7 if first else np.full(len(day), -1)
    unit, number = "day", day
    if hold_out:
        is_held_out = _in_spans(day, hold_out, inputs)
    else:
        if len(np.unique(day)) < _ONE_IN:
            unit, number = "hour", 24 * day + (time_s // HOUR_S).astype(np.int64)
        is_held_out = _every_third(number, (weekday >= 5) & (unit == "day"))
    by_id = requests.assign(origin=roads.ids[requests["origin"]])
    zones = zone_names(by_id, roads, zone_features(world.demand.zones, roads))
    requests = with_groups(requests, inputs, zones).assign(
        day_number=day,
        time_s=time_s,
        weekday=weekday,
        unit=number,
        is_held_out=is_held_out,
        map_s=world.times.between(*(requests[end].to_numpy() for end in ("origin", "destination"))),
        observed_status=requests["observed_status"].where(
            requests["requested_s"] >= world.scenario.warmup_s
        ),
    )
    log = ServiceLog(requests, unit, day_start_s, inputs)
    tested = requests["observed_wait_s"][is_held_out].count()
    if len(log.rides) < _FEWEST_RIDES or not tested:
        raise InputError(
            f"calibrate needs at least {_FEWEST_RIDES} completed rides with a pick-up and a "
            f"drop-off time to fit, and others to test on. It has {len(log.rides):,} and "
            f"{tested:,}. "
            + ("Hold out other days." if hold_out else "Use a longer log, or check its columns.")
        )
    return log


def _check_outcomes(requests: pd.DataFrame) -> None:
    if not has_outcomes(requests):
        raise InputError(_LOG_NEEDED)
    if (unknown := requests["observed_status"].isna().mean()) > _MOST_UNKNOWN:
        raise InputError(
            f"the outcome of {unknown:.0%} of the log's requests is unknown, so a fit to the "
            "others would mislead. Name the column for status under [demand.columns], and say what "
            "its words mean under [demand.statuses]."
        )


def _every_third(number: Ints, is_weekend: Bools) -> Bools:
    """Weekdays and weekends are counted apart, so that each side of the split has both."""
    held = [np.unique(number[is_weekend == kind])[1::_ONE_IN] for kind in (False, True)]
    return np.isin(number, np.concatenate(held))


def _in_spans(day: Ints, spans: Sequence[str | date], inputs: dict[str, Any]) -> Bools:
    first, is_held_out = start_date(inputs), np.zeros(len(day), np.bool_)
    known = " to ".join(day_name(inputs, int(number)) for number in (day.min(), day.max()))
    for span in map(str, spans):
        try:
            ends = [
                (date.fromisoformat(end.strip()) - first).days if first else int(end) - 1
                for end in span.split("..", 1)
            ]
        except ValueError:
            example = f"{first}" if first else "1"
            raise InputError(
                f"hold_out: {span!r} is no day. Write one like {example}, or a span as first..last."
            ) from None
        inside = (ends[0] <= day) & (day <= ends[-1])
        if not inside.any():
            raise InputError(f"hold_out: the log has no request on {span}. It runs from {known}.")
        is_held_out |= inside
    return is_held_out
