"""The charts of one run."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.sim.records.agreed_times import wanted_s
from jitney.sim.records.local_clock import DAY_S, HOUR_S, clock_text, wall_s
from jitney.sim.records.result import Result
from jitney.sim.records.vehicle_noun import VehicleNoun, fleet_noun
from jitney.sim.records.wording import ROUND_GAP_CAVEAT, duration_text, wording
from jitney.sim.reporting.charts import COLOURS, IDLE_COLOUR, LOAD_COLOURS, Chart, Kind, Series
from jitney.sim.reporting.time_steps import TimeSteps, steps_for_demand, time_steps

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
    """Time in hours from the start of the run, labelled with the local time of day."""

    end_s: float
    clock_start_s: float
    ticks: dict[float, str]

    def chart(
        self, name: str, title: str, y_title: str, series: list[Series], caption: str
    ) -> Chart:
        return Chart(
            name, title, "Time of day", y_title, series, caption,
            from_zero=True, always_legend=True, x_ticks=self.ticks,
        )  # fmt: skip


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
    return _Axis(end_s, start_s, dict(zip((times_s / HOUR_S).tolist(), shown, strict=True)))


def run_charts(result: Result) -> list[Chart]:
    """Every chart for which the run has data."""
    requests = result.requests[result.requests["requested_s"] >= result.scenario.warmup_s]
    served = requests[requests["status"] == "served"]
    axis, noun = _time_axis(result), fleet_noun(result.scenario)
    steps = steps_for_demand(
        axis.end_s, axis.clock_start_s, len(result.requests), result.scenario.dispatch.round_s
    )
    charts = []
    if served["wait_s"].count():
        charts += [
            _distribution(served, "wait", "Wait", "waited to be picked up"),
            _distribution(served, "latency", "Whole journey", "took from request to arrival"),
        ]
    if len(result.cars):
        charts.append(_occupancy(result, axis, steps, noun))
    if (result.duties["kind"] != "shift").any():
        charts.append(_duties(result.duties, axis, noun))
    if len(result.rides):
        charts.append(_queue(result.rides, axis, steps, noun))
    # The first round answers all that was booked before the run, so it is unlike the others.
    rounds = result.rounds[
        (result.rounds["time_s"] > 0) | (not result.scenario.service.confirm_bookings)
    ]
    if "gap" in rounds and rounds["gap"].notna().any():
        charts.append(_gaps(rounds, axis))
    if len(requests) >= 4 and requests["direct_m"].notna().all():
        charts.append(_by_length(result, requests))
    if (operators := result.operators) is not None:
        charts += _by_operator(operators)
    return charts


def run_end_s(result: Result) -> float:
    """The time of the last request, drop-off or drive, and at least a minute."""
    times = (result.legs["end_s"], result.requests["requested_s"], result.requests["dropoff_s"])
    return float(np.nanmax(np.concatenate([*times, [60]])))


def _distribution(served: pd.DataFrame, name: str, title: str, meaning: str) -> Chart:
    minutes = served[f"{name}_s"].dropna().to_numpy() / 60
    counts, edges = np.histogram(minutes, 30, (0, max(minutes.max(), 0.5)))
    share = counts / len(minutes) * 100
    steps = Series(title, np.repeat(edges, 2)[1:-1], np.repeat(share, 2), "area")
    caption = f"How long the riders who were served {meaning}, in bands of {edges[1]:.2g} min."
    return Chart(
        name, title, f"{title} (min)", "Riders served (%)", [steps], caption, from_zero=True
    )


def _stepped(
    name: str, steps: TimeSteps, means: Floats, colour: str, kind: Kind = "area"
) -> Series:
    """A series that stays level through each step."""
    hours = np.repeat(steps.edges_s / HOUR_S, 2)[1:-1]
    return Series(name, hours, np.repeat(means, 2), kind, colour=colour)


def _mean_note(steps: TimeSteps) -> str:
    return f" Each step is the mean over {duration_text(steps.length_s)}."


def _occupancy(result: Result, axis: _Axis, steps: TimeSteps, noun: VehicleNoun) -> Chart:
    legs, duties = result.legs, result.duties
    shifts = duties[duties["kind"] == "shift"]
    load = legs["on_board"].clip(upper=len(LOAD_NAMES) - 1)
    series, standing = [], steps.mean_under_way(shifts["start_s"], shifts["end_s"])
    for people in sorted(load.unique(), reverse=True):
        own = legs[load == people]
        driving = steps.mean_under_way(own["start_s"], own["end_s"])
        series.append(_stepped(LOAD_NAMES[people], steps, driving, LOAD_COLOURS[people]))
        standing -= driving
    series.append(_stepped("stopped", steps, standing.round(5).clip(0), IDLE_COLOUR))
    caption = (
        "Cars on duty, by the number of people on board while driving. A stopped car is idle, "
        "letting riders on or off, or early for a booking"
    )
    caption += ", or on a break or at a charger." if len(shifts) < len(duties) else "."
    caption = noun.reword(caption) + _mean_note(steps)
    return axis.chart("occupancy", "The fleet by occupancy", noun.reword("Cars"), series, caption)


def _duties(duties: pd.DataFrame, axis: _Axis, noun: VehicleNoun) -> Chart:
    # Breaks and charging are few and long, so short steps show them best.
    steps = time_steps(axis.end_s, axis.clock_start_s)
    series = [
        _stepped(name, steps, steps.mean_under_way(own["start_s"], own["end_s"]), colour, "line")
        for kind, (name, colour) in DUTIES.items()
        if len(own := duties[duties["kind"] == kind])
    ]
    caption = noun.reword("A car can charge during its driver's break, and between shifts.")
    caption = caption if (duties["kind"] == "charge").any() else "Breaks are taken at the depot."
    cars = noun.reword("Cars")
    return axis.chart("duties", f"{cars} out of service", cars, series, caption + _mean_note(steps))


def _queue(requests: pd.DataFrame, axis: _Axis, steps: TimeSteps, noun: VehicleNoun) -> Chart:
    """From the requests, since `rounds` has no rows for the times at which nobody waited."""
    requested_s = wanted_s(requests)
    left_s = requests["pickup_s"].fillna(requests["rejected_s"])
    assigned_s = requests["assigned_s"].fillna(left_s).clip(lower=requested_s)
    unassigned = steps.mean_under_way(requested_s, assigned_s)
    assigned = steps.mean_under_way(assigned_s, left_s)
    series = [
        _stepped(noun.reword("no car assigned yet"), steps, unassigned, COLOURS[1]),
        _stepped(noun.reword("waiting for the assigned car"), steps, assigned, COLOURS[0]),
    ]
    caption = (
        "A request counts from its requested time until the rider is picked up, is turned away "
        "or leaves." + _mean_note(steps)
    )
    return axis.chart("queue", "Requests waiting for a pick-up", "Requests", series, caption)


def _gaps(rounds: pd.DataFrame, axis: _Axis) -> Chart:
    per_point = -(-len(rounds) // _MOST_ROUNDS)
    means = rounds[["time_s", "gap"]].groupby(np.arange(len(rounds)) // per_point).mean()
    gaps = [Series("a round's gap", means["time_s"] / HOUR_S, means["gap"] * 100, "points")]
    caption = ROUND_GAP_CAVEAT + f" Each point is the mean of {per_point} rounds." * (per_point > 1)
    title, y_title = "Distance from each round's optimum", "Cost above the lower bound (%)"
    return axis.chart("gap", title, y_title, gaps, caption)


def _by_operator(operators: pd.DataFrame) -> list[Chart]:
    shares, waits = (operators.dropna(subset=name) for name in ("served_share", "wait_mean_s"))
    served = Chart(
        "served_by_operator", "Served, by operator", "Operator", "Requests served (%)",
        [Series("served", list(shares["operator"]), 100 * shares["served_share"], "bar")],
        "Of the requests that came to each operator. The last bar is for all requests, whoever "
        "served them.",
    )  # fmt: skip
    waited = Chart(
        "wait_by_operator", "Mean wait, by operator", "Operator", "Mean wait (min)",
        [Series("mean wait", list(waits["operator"]), waits["wait_mean_s"] / 60, "bar")],
        "Of the riders whom each operator served.",
    )  # fmt: skip
    return [served] * bool(len(shares)) + [waited] * bool(len(waits))


def _by_length(result: Result, requests: pd.DataFrame) -> Chart:
    length = wording("fleet_distance_m", miles=result.scenario.reporting.miles)
    quarters = np.array_split(np.sort(requests["direct_m"].to_numpy()) * length.scale, 4)
    names = [
        f"{word}\n{km[0]:.1f}–{km[-1]:.1f}" for word, km in zip(_QUARTERS, quarters, strict=True)
    ]
    shares = [100 * (result.summary[f"served_share_q{k}"] or 0) for k in (1, 2, 3, 4)]
    return Chart(
        "served_by_length", "Served, by trip length",
        f"Quarters by direct distance ({length.unit})", "Requests served (%)",
        [Series("served", names, shares, "bar")],
        "A policy can look efficient by turning long trips away; the last bar would then be low.",
    )  # fmt: skip
