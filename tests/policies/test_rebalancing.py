import numpy as np

from jitney.maps import TravelTimes
from jitney.policies import Outlook
from jitney.policies.rebalancing.forecast import Forecast
from jitney.policies.rebalancing.reactive import Reactive

LINE = TravelTimes.from_matrix(100 * abs(np.arange(21.0)[:, None] - np.arange(21)))


def outlook(cars, origins, *, unserved=False, idle=True, time_s=0):
    idle = np.broadcast_to(idle, len(cars))
    return Outlook(
        time_s=time_s,
        times=LINE,
        node=np.array(cars),
        free_in_s=np.where(idle, 0, 60),
        idle=idle,
        new_origins=np.array(origins, int),
        new_unserved=np.broadcast_to(unserved, len(origins)),
    )


def test_reactive_sends_the_nearest_idle_cars_to_the_unserved():
    view = outlook(
        [0, 9, 12, 19], [10, 20, 3], unserved=[True, True, False], idle=[True, False, True, True]
    )
    assert Reactive().move(view) == {2: 10, 3: 20}


def test_forecast_spreads_cars_like_past_demand():
    moves = Forecast().move(outlook([0] * 8, [0] * 10 + [10] * 10 + [20] * 20))
    assert sorted(moves.values()) == [10, 10, 20, 20, 20, 20]


def test_forecast_counts_cars_that_are_about_to_be_free():
    view = outlook([0, 0, 20, 20], [0] * 10 + [20] * 10, idle=[True, True, False, False])
    assert Forecast().move(view) == {}


def test_forecast_waits_out_its_interval_and_forgets_old_demand():
    forecast = Forecast(interval_s=100, memory_s=50)
    forecast.move(outlook([0, 0], [0] * 50))
    assert forecast.move(outlook([0, 0], [20] * 5, time_s=30)) == {}
    assert forecast.move(outlook([0, 0], [], time_s=1000)) == {0: 20, 1: 20}
