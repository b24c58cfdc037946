"""A round as compiled code takes it: a record for each rider and for each car."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records

NO_CAR = NO_NODE = FIXED_PLACE = -1
TOLERANCE_S = 1e-6
"""The rounding error that `check_plan` allows in a time limit."""
LEEWAY_S = TOLERANCE_S / 10
"""The rounding error that the built-in policies allow. It is smaller, so their plans pass."""

RIDER = np.dtype(
    [
        ("origin", np.int64),
        ("destination", np.int64),
        ("earliest_s", np.float64),
        ("latest_pickup_s", np.float64),
        ("latest_dropoff_s", np.float64),
        ("seats", np.int32),
        ("wheelchairs", np.int32),
        ("request", np.int32),
        ("car", np.int32),
        ("on_board", np.bool_),
        ("is_duty", np.bool_),
        ("place_rule", np.int32),  # like `gain_m` and `up_to_m`, as in `Duties`
        ("dwell_s", np.float64),  # at the pick-up
        ("dropoff_dwell_s", np.float64),
        ("earliest_dropoff_s", np.float64),
        ("max_ride_s", np.float64),
        ("walk_s", np.float64),
        ("gain_m", np.float64),
        ("up_to_m", np.float64),
    ],
    align=True,
)
"""A ride, or a duty. Like a rider on board, a duty has one stop, at its destination."""

CAR = np.dtype(
    [
        ("node", np.int64),
        ("ready_s", np.float64),
        ("speed", np.float64),
        ("seats", np.int64),
        ("first_stop", np.int64),  # in the round's `stops`
        ("stop_count", np.int64),
        ("wheelchair_places", np.int64),
        ("next_node", np.int64),  # where it must go after its route, or NO_NODE
        ("next_by_s", np.float64),
        ("range_m", np.float64),
        ("beyond_m", np.float64),  # the range that it needs after `next_node`
        ("charge_mps", np.float64),  # if it may count on a free plug whenever it has the time,
        ("full_m", np.float64),  # the range that this adds in a second, and that of a full battery
        ("top_mps", np.float64),  # the speed of the fastest road, at speed factor 1
        ("last_pickup_s", np.float64),
        ("longest_halt_s", np.float64),  # the longest wait with riders on board
        ("max_duration_s", np.float64),  # from setting off until it is at `next_node`
    ],
    align=True,
)


def joined(*parts: Records) -> Records:
    """Concatenate records of one type. NumPy would copy them field by field."""
    whole = f"V{parts[0].itemsize}"
    return np.concatenate([part.view(whole) for part in parts]).view(parts[0].dtype)


class RoundArrays(NamedTuple):
    """A round, flattened for compiled code."""

    riders: Records  # of RIDER
    cars: Records  # of CAR
    stops: Ints  # all routes, end to end
    drives_s: Floats  # to each of those stops, at speed 1
    boarding_s: float  # the shortest dwell time of any stop
    board_together: bool
    windows_only: bool  # only seats and time windows bind, and every dwell is `boarding_s`
