"""The limit that sharing policies put on a rider's delay, where the service promises none.

Without it, cheap insertions would put such a rider off again and again.
"""

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.policies.interface.tables import Requests


class _Default(float):
    """Marks the default limit, which may grow. The same number stated by a user never does."""


DELAY_LIMIT_S: float = _Default(900.0)
_AFTER_WINDOW_S = 600.0  # what the default leaves for detours after the end of a pick-up window


def latest_dropoffs_s(requests: Requests, limit_s: float, boarding_s: float) -> Floats:
    """Each request's latest drop-off under the limit, minus its direct driving time.

    It is infinite where the user has stated a maximum delay or an arrival time. A maximum ride time
    does not count as either.
    """
    pickup_s, dropoff_s = requests._stated()
    is_open = np.isinf(dropoff_s)
    if not is_open.any():
        return np.full(len(requests), np.inf)
    latest_s = limit_s - requests.waited_s + requests.walk_s
    if isinstance(limit_s, _Default):  # the default must not cut a stated window short
        after_s = pickup_s + np.maximum(_AFTER_WINDOW_S, boarding_s + requests.extra_boarding_s)
        latest_s = np.maximum(latest_s, np.where(pickup_s < np.inf, after_s, -np.inf))
    return np.where(is_open, latest_s, np.inf)
