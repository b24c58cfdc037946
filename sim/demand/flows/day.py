"""When the trips of flows happen: their periods, the profile within them, and the window."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats
from jitney.sim.demand.clock import DATED_FROM_S, local_time, moment_s, spell
from jitney.sim.demand.flows.periods import HOUR_S
from jitney.sim.demand.spec import DAY_S, DemandSpec
from jitney.sim.demand.tally import Tally


@dataclass(frozen=True)
class FlowDay:
    """The time profile of the flows. Periods are in local clock time, while `start_s` and `end_s`
    are absolute times."""

    profile: Floats  # the share of a cycle's trips that lie before each of its equal parts
    cycle: tuple[float, float]  # where the profile starts, and how long until it repeats
    midnight_s: float | None  # set if periods wrap round within the one day that starts here
    zone: tzinfo | None
    start_s: float
    end_s: float

    def cumulative_share(self, wall_s: Floats) -> Floats:
        """The share of a cycle's trips before each clock time, plus 1 for each earlier cycle."""
        cycles, part = np.divmod((wall_s - self.cycle[0]) / self.cycle[1], 1)
        knots = np.linspace(0, 1, len(self.profile))
        return np.asarray(cycles + np.interp(part, knots, self.profile))

    def share_inside(self, flows: pd.DataFrame) -> Floats:
        """The share of each flow's trips that are in the window."""
        low, high = (self.cumulative_share(flows[name].to_numpy()) for name in ("begin_s", "end_s"))
        window = np.array([_wall_s(at, self.zone) for at in (self.start_s, self.end_s)])
        if self.midnight_s is None:
            first, last = self.cumulative_share(window)
            inside = np.clip(high, first, last) - np.clip(low, first, last)
        else:
            first, last = self.cumulative_share(
                np.clip(window, self.midnight_s, self.midnight_s + DAY_S)
            )
            cycles = np.arange(3)[:, None]
            inside = (np.clip(high - cycles, first, last) - np.clip(low - cycles, first, last)).sum(
                0
            )
        return np.asarray(np.round(inside / (high - low), 12))

    def draw_s(self, flows: pd.DataFrame, draws: Floats) -> Floats:
        """Sample an absolute time in each flow's period, following the profile."""
        low, high = (self.cumulative_share(flows[name].to_numpy()) for name in ("begin_s", "end_s"))
        cycles, cumulative_share = np.divmod(low + draws * (high - low), 1)
        part = np.searchsorted(self.profile, cumulative_share, "right") - 1
        within = (cumulative_share - self.profile[part]) / np.diff(self.profile)[part]
        cycles *= self.midnight_s is None
        wall_s = self.cycle[0] + self.cycle[1] * (
            cycles + (part + within) / (len(self.profile) - 1)
        )
        hours, codes = np.unique(wall_s // HOUR_S * HOUR_S, return_inverse=True)
        shift_s = np.array([_absolute_s(hour, self.zone) - hour for hour in hours])
        return np.asarray(wall_s + shift_s[codes])


def assign_periods(
    flows: pd.DataFrame, spec: DemandSpec, tally: Tally
) -> tuple[pd.DataFrame, FlowDay]:
    """Give every flow a start and an end on the run's clock, and build the time profile."""
    zone = ZoneInfo(spec.timezone) if spec.timezone else _stated_zone(spec)
    start, end = (
        x if x is None else _wall_s(moment_s(x, zone), zone) for x in (spec.start, spec.end)
    )
    is_dated, has_periods = flows["begin_s"].min() >= DATED_FROM_S, flows["begin_s"].notna().any()
    stated = [x >= DATED_FROM_S for x in (start, end) if x is not None]
    if len({*stated, *([True] if is_dated else [])}) > 1:
        raise InputError(
            "demand.start and demand.end must both have a date if one of them or the flows have. "
            "Write them like 2024-03-12 07:00."
        )
    if has_periods and spec.duration_s != DAY_S:
        raise InputError(
            f"{spec.od} has periods, so demand.duration_s has no effect. Remove it, and cut a "
            "window with demand.start and demand.end."
        )
    given = start if start is not None else (end or 1) - 1
    midnight = given // DAY_S * DAY_S if any(stated) and not is_dated else 0.0
    is_daily = spec.duration_s == DAY_S and not is_dated
    cycle = (midnight if spec.duration_s == DAY_S or start is None else start, spec.duration_s)
    flows = flows.assign(
        begin_s=(flows["begin_s"] + midnight).fillna(cycle[0]),
        end_s=(flows["end_s"] + midnight).fillna(sum(cycle)),
    )
    first, last = flows["begin_s"].min(), flows["end_s"].max()
    # Where the night's period runs on into the morning's, the flows are one whole day.
    wraps = is_daily and last > midnight + DAY_S and last - first >= DAY_S
    if wraps:
        first, last = midnight, midnight + DAY_S
    start_s = _absolute_s(first, zone) if spec.start is None else moment_s(spec.start, zone)
    end_s = _absolute_s(last, zone) if spec.end is None else moment_s(spec.end, zone)
    covered = " to ".join(_format_time(at, zone) for at in (first, last))
    if start_s >= end_s:
        raise InputError(
            f"demand.start and demand.end leave no time: the flows run from {covered}. "
            "Set a window within that."
        )
    profile = np.append(0, np.cumsum(spec.profile))
    day = FlowDay(profile / profile[-1], cycle, midnight if wraps else None, zone, start_s, end_s)
    low, high = (day.cumulative_share(flows[name].to_numpy()) for name in ("begin_s", "end_s"))
    if (is_empty := high <= low).any():
        raise InputError(
            f"demand.profile is zero throughout the period from "
            f"{_format_time(flows['begin_s'][is_empty].iloc[0], zone)}, which has trips. "
            "Raise it there."
        )
    if end is not None and end > last:
        tally.warnings.append(f"The flows run from {covered} and do not repeat until demand.end.")
    if not has_periods:
        tally.warnings += _warnings(spec)
    return flows, day


def _warnings(spec: DemandSpec) -> list[str]:
    if spec.duration_s == DAY_S and len(spec.profile) == 1:
        return [
            "The flows have no periods, so they are spread evenly over 24 hours. Shape the day "
            "with demand.profile or, if they cover less than a day, set demand.duration_s."
        ]
    if spec.duration_s == HOUR_S:  # the default that a stored scenario without flows states
        return [
            "All the flows fall in one hour, since demand.duration_s is 3600. If they are a "
            "day's, remove that key."
        ]
    return []


def _stated_zone(spec: DemandSpec) -> tzinfo | None:
    return next((x.tzinfo for x in (spec.start, spec.end) if isinstance(x, datetime)), None)


def _wall_s(seconds: float, zone: tzinfo | None) -> float:
    return local_time(seconds, zone).replace(tzinfo=UTC).timestamp()


def _absolute_s(wall_s: float, zone: tzinfo | None) -> float:
    if wall_s < DATED_FROM_S:
        return float(wall_s)
    return moment_s(datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=None), zone)


def _format_time(wall_s: float, zone: tzinfo | None) -> str:
    if wall_s < DATED_FROM_S:
        return f"{wall_s // HOUR_S:02.0f}:{wall_s // 60 % 60:02.0f}"
    return spell(_absolute_s(wall_s, zone), zone)
