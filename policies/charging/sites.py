"""Choosing a site, as the built-in strategies do."""

from collections.abc import Iterator

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.charging.outlook import NO_SITE, ChargingOutlook

_TYPICAL_CHARGE_SHARE = 0.6


def free_plugs(outlook: ChargingOutlook) -> Ints:
    """The free plugs at each site once all cars sent there arrive; negative for a queue."""
    sent = outlook.site[outlook.site != NO_SITE]
    others = getattr(outlook, "site_others", 0)  # a user's stand-in for an outlook may lack it
    return outlook.site_plugs - others - np.bincount(sent, minlength=len(outlook.site_plugs))


def quickest_sites(
    outlook: ChargingOutlook, cars: Ints, free: Ints, *, may_queue: bool, within_s: float = np.inf
) -> Iterator[tuple[int, int]]:
    """Yield each car with the site in range where it would finish charging first.

    Each choice takes one plug from `free`.
    """
    drives_s, used = outlook.to_sites(cars)
    for row, car in enumerate(cars.tolist()):
        charge_s = 3600 * _TYPICAL_CHARGE_SHARE * outlook.battery_kwh[car] / outlook.site_kw
        done_s = drives_s[row] + charge_s * (1 + np.maximum(1 - free, 0) / outlook.site_plugs)
        # The nearest is always in range, whatever the estimate of the level says.
        is_eligible = used[row] <= max(outlook.level[car], used[row].min())
        is_eligible &= (may_queue | (free > 0)) & (drives_s[row] <= within_s)
        if is_eligible.any():
            site = int(np.where(is_eligible, done_s, np.inf).argmin())
            free[site] -= 1
            yield car, site
        elif not may_queue and free.max() <= 0:
            return
