"""The time steps of the charts of occupancy and of the queue."""

import numpy as np
import pytest

from jitney.sim import run
from jitney.sim.reporting.run_charts import run_charts
from jitney.sim.reporting.time_steps import steps_for_demand, time_steps
from support.towns import TOWN, street

HOUR = 3600


@pytest.mark.parametrize(
    ("hours", "requests", "step_s"),
    [
        (16.5, 380, 1800),  # four vans for a day
        (16.5, 5, HOUR),
        (16.5, 0, HOUR),
        (1.3, 20_000, 30),  # a city's hour shows every round
        (24.5, 400_000, 300),
        (24 * 400, 400_000, 48 * HOUR),
    ],
)
def test_the_step_follows_the_demand(hours, requests, step_s):
    assert steps_for_demand(hours * HOUR, 0, requests, round_s=30).length_s == step_s


def test_steps_begin_at_round_times_of_day():
    steps = time_steps(2 * HOUR, clock_start_s=8 * HOUR + 1200, at_least_s=HOUR)
    assert steps.edges_s.tolist() == [0, 2400, 6000, 7200]


def test_the_means_match_a_count_of_every_second():
    starts, ends = np.random.default_rng(1).integers(-100, 1100, (2, 200)).astype(float)
    ends[:5] = np.nan
    steps, seconds = time_steps(1000, 25, 60), np.arange(1000)[:, None]
    counts = ((starts <= seconds) & (seconds < ends)).sum(1)
    means = [part.mean() for part in np.split(counts, steps.edges_s[1:-1].astype(int))]
    assert steps.mean_under_way(starts, ends) == pytest.approx(means, abs=1e-5)


def seconds_under(series):
    return float((np.diff(series.x)[::2] * HOUR) @ series.y[::2])


def test_a_small_fleets_day_has_few_steps_and_loses_no_time():
    changes = {"fleet.count": 4, "demand.rate_per_h": 8, "demand.duration_s": 12 * HOUR}
    result = run(TOWN, changes, policy="nearest")
    charts = {chart.name: chart for chart in run_charts(result)}
    for name in ("occupancy", "queue"):
        assert 12 <= len(charts[name].series[0].y) // 2 <= 26
    *driving, _ = charts["occupancy"].series
    assert sum(map(seconds_under, driving)) == pytest.approx(
        result.summary["fleet_travel_time_s"], abs=0.1
    )
    assert sum(series.y for series in charts["occupancy"].series)[:20] == pytest.approx(4, abs=1e-4)


def test_the_queue_counts_each_wait_and_is_empty_between_them():
    scenario, trips = street([(10, 2, 3), (6000, 3, 4)])
    queue = next(chart for chart in run_charts(run(scenario, trips=trips)) if chart.name == "queue")
    # The first rider waits 20 s for a round and 200 s for the car. The second does not wait.
    assert list(map(seconds_under, queue.series)) == pytest.approx([20, 200], abs=0.01)
    assert not any(series.y[2:].any() for series in queue.series)
