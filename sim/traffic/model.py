"""Speeds by time of day, which policies know, and random delays, which they do not."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, Ints, compiled, frozen, inlined
from jitney.maps.network.roads import Roads, on_sphere
from jitney.sim.demand.clock import local_time
from jitney.sim.demand.loading import Demand

HOUR_S = 3600
_JAM_M = 1000  # random delays are the same within a cell this wide
_JAM_S = 900  # and for this long


class Traffic(NamedTuple):
    """The speed factors during a run. The last hour's factor applies from then on."""

    first_hour_s: float  # when the clock hour in which the run starts began
    speed: Floats  # for each hour from then, relative to the map's
    progress_s: Floats  # map seconds that can be driven from then until each hour
    noise: float
    area: Ints  # a random number for each node, the same within a cell

    def speed_at(self, time_s: float) -> float:
        """The speed factor at a moment."""
        return float(self.speed[self._hour(time_s) if len(self.speed) > 1 else 0])

    def top_speed(self, start_s: float, end_s: float) -> float:
        """The highest speed factor in a period."""
        return float(self.speed[self._hour(start_s) : self._hour(max(start_s, end_s)) + 1].max())

    def from_now(self, now_s: float, times_s: Floats) -> Floats:
        """Convert times to offsets from now, rescaled as if the current speed never changed.

        A drive that meets a rescaled deadline also meets the real one, so policies can plan across
        a change of speed without knowing of it.
        """
        if len(self.speed) == 1:
            return times_s - now_s
        return (self._progress(times_s) - self._progress(now_s)) / self.speed_at(now_s)

    def moments(self, now_s: float, offsets_s: Floats) -> Floats:
        """Convert the offsets of `from_now` back to times."""
        if len(self.speed) == 1:
            return now_s + offsets_s
        progress_s = self._progress(now_s) + offsets_s * self.speed_at(now_s)
        hour = (np.searchsorted(self.progress_s, progress_s, "right") - 1).clip(0)
        into_s = (progress_s - self.progress_s[hour]) / self.speed[hour]
        return np.asarray(self.first_hour_s + hour * HOUR_S + into_s)

    def speed_range(self, starts_s: Floats, ends_s: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest speed factor in each period."""
        first, last = self._hour(starts_s), self._hour(np.maximum(starts_s, ends_s))
        lowest = highest = self.speed[first]
        for step in range(1, min(int((last - first).max(initial=0)), 24) + 1):
            speed = self.speed[np.minimum(first + step, last)]
            lowest, highest = np.minimum(lowest, speed), np.maximum(highest, speed)
        return lowest, highest

    def _hour(self, time_s: float | Floats) -> Ints:
        hours = np.clip((time_s - self.first_hour_s) / HOUR_S, 0, len(self.speed) - 1)
        return np.asarray(hours, np.int64)

    def _progress(self, time_s: float | Floats) -> Floats:
        hour = self._hour(time_s)
        into_s = time_s - self.first_hour_s - hour * HOUR_S
        return np.asarray(self.progress_s[hour] + into_s * self.speed[hour])


def local_hours(demand: Demand, hours: int) -> tuple[float, Ints]:
    """When the run's first clock hour began, and the hour of the day of each from then."""
    start = local_time(demand.start_s, demand.zone)
    first_s = -(start.minute * 60 + start.second + start.microsecond / 1e6)
    return first_s, pd.date_range(start, periods=hours, freq="h").hour.to_numpy(np.int64)


def make_traffic(
    speed_by_hour: list[float] | None, noise: float, demand: Demand, roads: Roads,
    rng: np.random.Generator,
) -> Traffic:  # fmt: skip
    """The traffic of one run."""
    first_s, speed = 0.0, np.ones(1)
    if speed_by_hour:
        first_s, hours = local_hours(demand, int(demand.duration_s // HOUR_S) + 24 * 9)
        speed = np.array(speed_by_hour)[hours]
    area = np.zeros(len(roads), np.int64)
    if noise:
        cells = on_sphere(roads.lon, roads.lat) // _JAM_M
        distinct, cell = np.unique(cells, axis=0, return_inverse=True)
        area = rng.integers(2**62, size=len(distinct))[cell.ravel()]
    progress_s = (np.cumsum(speed) - speed) * HOUR_S
    return Traffic(
        float(first_s), frozen(speed, float), frozen(progress_s, float), float(noise),
        frozen(area[roads.junction_of], np.int64),
    )  # fmt: skip


@inlined
def arrival_s(traffic: Traffic, start_s: float, drive_s: float) -> float:
    """When a drive ends that would take `drive_s` at the map's speeds."""
    last = len(traffic.speed) - 1
    hour = min(int((start_s - traffic.first_hour_s) / HOUR_S), last) if last else 0
    while hour < last:
        change_s = traffic.first_hour_s + (hour + 1) * HOUR_S
        if drive_s <= (change_s - start_s) * traffic.speed[hour]:
            break
        drive_s -= (change_s - start_s) * traffic.speed[hour]
        start_s, hour = change_s, hour + 1
    return float(start_s + drive_s / traffic.speed[hour])


@inlined
def departure_s(traffic: Traffic, end_s: float, drive_s: float) -> float:
    """When that drive must start to end in time, with the mean random delay allowed for."""
    last, drive_s = len(traffic.speed) - 1, drive_s * (1 + traffic.noise)
    hour = int(min(max((end_s - traffic.first_hour_s) / HOUR_S, 0.0), last))
    while hour:
        change_s = traffic.first_hour_s + hour * HOUR_S
        if drive_s <= (end_s - change_s) * traffic.speed[hour]:
            break
        drive_s -= (end_s - change_s) * traffic.speed[hour]
        end_s, hour = change_s, hour - 1
    return float(end_s - drive_s / traffic.speed[hour])


@compiled
def durations_s(traffic: Traffic, starts_s: Floats, drives_s: Floats) -> Floats:
    """How long each drive takes from its start, without random delays."""
    if len(traffic.speed) == 1:
        return drives_s / traffic.speed[0]  # type: ignore[no-any-return]
    taken_s = np.empty(len(starts_s))
    for k in range(len(starts_s)):
        taken_s[k] = arrival_s(traffic, starts_s[k], drives_s[k]) - starts_s[k]
    return taken_s


@inlined
def random_delay(traffic: Traffic, node: int, time_s: float) -> float:
    """The factor on driving time at a place and time: the same whichever car comes, and when."""
    if traffic.noise == 0:
        return 1.0
    # SplitMix64's mixing turns the place and period into a uniform draw.
    bits = np.uint64(traffic.area[node]) + np.uint64(time_s // _JAM_S) * np.uint64(
        0x9E3779B97F4A7C15
    )
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(1 - traffic.noise * math.log1p(-float(bits >> np.uint64(11)) / 2.0**53))
