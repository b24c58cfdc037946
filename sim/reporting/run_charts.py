"""The charts of one run."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats
from jitney.sim.records.local_clock import DAY_S, HOUR_S, clock_text, wall_s
from jitney.sim.records.result import Result
from jitney.sim.records.wording import ROUND_GAP_CAVEAT
from jitney.sim.reporting.charts import IDLE_COLOUR, LOAD_COLOURS, Chart, Series

_MOMENTS = 400
_MOST_TICKS = 6
_QUARTERS = ("shortest", "second", "third", "longest")
_MOST_ROUNDS = 500
LOAD_NAMES = ("driving empty", "1 on board", "2 on board", "3 on board", "4 or more")
DUTIES = {
    "break": ("on a break", "#8c564b"),
    "queue": ("queuing for a plug", "#7b3294"),
    "charge": ("charging", "#009e73"),
}


class _Axis(NamedTuple):
    """Time in hours from the start, shown as the local clock."""

    end_s: float
    ticks: dict[float, str]

    def chart(
        self, name: str, title: str, y_title: str, series: list[Series], caption: str
    ) -> Chart:
        return Chart(
            name, title, "Time of day", y_title, series, caption, from_zero=True, x_ticks=self.ticks
        )


def _time_axis(result: Result) -> _Axis:
    end_s, start_s = run_end_s(result), wall_s(result.inputs, [0])[0]
    steps_s = (60, 300, 600, 900, 1800, *(HOUR_S * hours for hours in (1, 2, 3, 4, 6, 12)))
    days_s = DAY_S * math.ceil(end_s / _MOST_TICKS / DAY_S)
    step_s = next((step for step in steps_s if end_s / step <= _MOST_TICKS), days_s)
    times_s = np.arange(-start_s % step_s, end_s, step_s)
    shown = [
        clock_text(seconds, end_s > DAY_S + 2 * HOUR_S)
        for seconds in wall_s(result.inputs, times_s)
    ]
    return _Axis(end_s, dict(zip((times_s / HOUR_S).tolist(), shown, strict=True)))


def run_charts(result: Result) -> list[Chart]:
    """Every chart for which the run has data."""
    requests = result.requests[result.requests["requested_s"] >= result.scenario.warmup_s]
    served = requests[requests["status"] == "served"]
    axis = _time_axis(result)
    charts = []
    if len(served):
        charts += [_distribution(served, "wait", "Wait", "at the kerb")]
        charts += [_distribution(served, "latency", "Whole journey", "from request to arrival")]
    if len(result.cars):
        charts.append(_occupancy(result, axis))
    if (result.duties["kind"] != "shift").any():
        charts.append(_duties(result.duties, axis))
    # The first round answers all that was booked before the run, which would dwarf the rest.
    rounds = result.rounds[
        (result.rounds["time_s"] > 0) | (not result.scenario.service.confirm_bookings)
    ]
    if len(rounds):
        charts += _rounds(rounds, axis)
    if len(requests) >= 4:
        charts.append(_by_length(result, requests))
    return charts


def run_end_s(result: Result) -> float:
    """When the last thing happened."""
    times = (result.legs["end_s"], result.requests["requested_s"], result.requests["dropoff_s"])
    return float(np.nanmax(np.concatenate([*times, [60]])))


def _distribution(served: pd.DataFrame, name: str, title: str, meaning: str) -> Chart:
    minutes = served[f"{name}_s"].to_numpy() / 60
    counts, edges = np.histogram(minutes, 30, (0, max(minutes.max(), 0.5)))
    share = counts / len(minutes) * 100
    steps = Series(title, np.repeat(edges, 2)[1:-1], np.repeat(share, 2), "area")
    caption = f"The time {meaning} of those served, in steps of {edges[1]:.2g} min."
    return Chart(
        name, title, f"{title} (min)", "Riders served (%)", [steps], caption, from_zero=True
    )


def _under_way(starts_s: ArrayLike, ends_s: ArrayLike, moments_s: Floats) -> Floats:
    begun, ended = (np.searchsorted(np.sort(t), moments_s, "right") for t in (starts_s, ends_s))
    return np.asarray(begun - ended, np.float64)


def _occupancy(result: Result, axis: _Axis) -> Chart:
    legs, duties = result.legs, result.duties
    shifts = duties[duties["kind"] == "shift"]
    moments_s = (np.arange(_MOMENTS) + 0.5) * axis.end_s / _MOMENTS
    load = legs["on_board"].clip(upper=len(LOAD_NAMES) - 1)
    series, standing = [], _under_way(shifts["start_s"], shifts["end_s"], moments_s)
    for people in sorted(load.unique(), reverse=True):
        driving = _under_way(
            legs["start_s"][load == people], legs["end_s"][load == people], moments_s
        )
        series.append(
            Series(
                LOAD_NAMES[people],
                moments_s / HOUR_S,
                driving,
                "area",
                colour=LOAD_COLOURS[people],
            )
        )
        standing -= driving
    series.append(Series("standing", moments_s / HOUR_S, standing, "area", colour=IDLE_COLOUR))
    caption = (
        "Cars on duty, by people on board. Standing cars are idle, boarding or early for a booking"
    )
    caption += ", or at a break or a charger." if len(shifts) < len(duties) else "."
    return axis.chart("occupancy", "The fleet by occupancy", "Cars", series, caption)


def _duties(duties: pd.DataFrame, axis: _Axis) -> Chart:
    moments_s = (np.arange(_MOMENTS) + 0.5) * axis.end_s / _MOMENTS
    series = [
        Series(
            name, moments_s / HOUR_S, _under_way(own["start_s"], own["end_s"], moments_s),
            colour=colour,
        )
        for kind, (name, colour) in DUTIES.items()
        if len(own := duties[duties["kind"] == kind])
    ]  # fmt: skip
    caption = "A car can charge during its driver's break, and between shifts."
    caption = caption if (duties["kind"] == "charge").any() else "Breaks are taken at the depot."
    return axis.chart("duties", "Cars out of service", "Cars", series, caption)


def _rounds(rounds: pd.DataFrame, axis: _Axis) -> list[Chart]:
    step = -(-len(rounds) // _MOST_ROUNDS)
    means = rounds.select_dtypes("number").groupby(np.arange(len(rounds)) // step).mean()
    time, thinned = (
        means["time_s"] / HOUR_S,
        f" Each point is the mean of {step} dispatches." * (step > 1),
    )
    lines = [
        Series("waiting", time, means["waiting"]),
        Series("given a car", time, means["assigned"]),
    ]
    caption = "Requests waiting at each dispatch, and how many of them got a car." + thinned
    charts = [axis.chart("queue", "The queue", "Requests", lines, caption)]
    if "gap" in means and means["gap"].notna().any():
        gaps = [Series("gap", time, means["gap"] * 100, "points")]
        title, y_title = "Distance from each round's optimum", "Cost above the lower bound (%)"
        charts.append(axis.chart("gap", title, y_title, gaps, ROUND_GAP_CAVEAT + thinned))
    return charts


def _by_length(result: Result, requests: pd.DataFrame) -> Chart:
    quarters = np.array_split(np.sort(requests["direct_m"].to_numpy()) / 1000, 4)
    names = [
        f"{word}\n{km[0]:.1f}–{km[-1]:.1f}" for word, km in zip(_QUARTERS, quarters, strict=True)
    ]
    shares = [100 * (result.summary[f"served_share_q{k}"] or 0) for k in (1, 2, 3, 4)]
    return Chart(
        "served_by_length", "Served, by trip length", "Direct distance, by quarter (km)",
        "Requests served (%)", [Series("served", names, shares, "bar")],
        "A policy can look efficient by turning long trips away; that would show here.",
    )  # fmt: skip
