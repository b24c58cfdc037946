"""Opportunity charging: using the time in which no rider needs a car."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.charging.outlook import NO_SITE, ChargingOutlook
from jitney.policies.charging.sites import free_plugs, quickest_sites
from jitney.policies.charging.threshold import MIN_CHARGE_SHARE, Level, Threshold, lowest_first

_MIN_STAY_S = 900
_MAX_DRIVE_S = 900
_MIN_REST_S = 1800  # off shift, for a drive to a charger
_MIN_TOP_UP = 0.2  # the smallest share of a battery that is worth a drive
_RELEASE_MARGIN = 0.15  # the share above `below` that a car needs to go back to work


@dataclass(kw_only=True)
class Slack(Threshold):
    """Charge as `threshold` does, and also give free plugs to cars that are idle, on a break or off
    shift.

    This is the charging strategy `slack`, the default. Cars with enough charge unplug early when
    riders are waiting.

    Parameters
    ----------
    below : float
        The share of its battery that a car must have to spare. With less, it goes to charge.
    to : float
        The share of its battery that a car charges to.
    idle_share : float
        The share of the cars in service that is kept idle for riders, rounded down to whole cars.

    Raises
    ------
    ValueError
        If `to` is not above `below`.

    Examples
    --------
    >>> from jitney.policies import Slack
    >>> Slack(idle_share=0.1)  # to pass to `sim.run` as `charging`
    Slack(below=0.12, to=0.8, idle_share=0.1)
    """

    below: Level = 0.12
    idle_share: Level = 0.2

    def charge(self, outlook: ChargingOutlook) -> Mapping[int, tuple[int, float]]:
        """Unplug the cars that are needed, send those that run low, and then fill the free plugs.

        Parameters
        ----------
        outlook : ChargingOutlook
            The electric cars and the charging sites.

        Returns
        -------
        mapping of int to (int, float)
            For each car that gets an order, the site and the level to charge to, from 0 to 1. Cars
            and sites are given by their positions in the outlook.
        """
        free, may_go = free_plugs(outlook), outlook.site == NO_SITE
        is_parked = outlook.parked_s > 0
        in_service = (may_go & ~is_parked).sum()
        surplus = int(outlook.idle.sum()) - int(self.idle_share * in_service) - outlook.waiting
        orders = self._release(outlook, free, surplus)
        orders |= self._send_low(outlook, may_go & ~is_parked, free)
        may_go[list(orders)] = False
        if free.max() > 0:
            parked = lowest_first(
                outlook, may_go & is_parked & (outlook.level < 1 - MIN_CHARGE_SHARE)
            )
            parked = parked[np.isin(outlook.node[parked], outlook.site_node)]
            for car, site in quickest_sites(outlook, parked, free, may_queue=False, within_s=0):
                orders[car] = site, 1.0
        if free.max() > 0:
            is_low = (outlook.level < self.to - _MIN_TOP_UP) | (outlook.spare < self.below)
            is_resting = (outlook.parked_s > _MIN_REST_S) & ~np.isin(
                outlook.node, outlook.site_node
            )
            resting = lowest_first(outlook, may_go & is_resting & is_low)
            for car, site in quickest_sites(outlook, resting, free, may_queue=False):
                orders[car] = site, 1.0
        if free.max() > 0 and surplus > 0:
            has_time = outlook.idle & (outlook.leaves_in_s > _MIN_STAY_S)
            idle = lowest_first(
                outlook, may_go & has_time & (outlook.level < self.to - _MIN_TOP_UP)
            )
            for car, site in quickest_sites(
                outlook, idle[:surplus], free, may_queue=False, within_s=_MAX_DRIVE_S
            ):
                orders[car] = site, self.to
        return orders

    def _release(
        self, outlook: ChargingOutlook, free: Ints, surplus: int
    ) -> dict[int, tuple[int, float]]:
        """Unplug the fullest cars if riders need them, or if they are past `to` and others wait."""
        is_parked, is_low = outlook.parked_s > 0, outlook.spare < self.below + _RELEASE_MARGIN
        unplugged = is_parked & (outlook.site == NO_SITE) & (outlook.level < self.to - _MIN_TOP_UP)
        wanted = -free + (outlook.node[unplugged, None] == outlook.site_node).sum(0)
        orders, short = {}, outlook.waiting if surplus < 0 else 0
        for car in lowest_first(outlook, outlook.plugged & ~is_low)[::-1].tolist():
            site = int(outlook.site[car])
            makes_way = wanted[site] > 0 and outlook.level[car] >= self.to
            if makes_way or (short > 0 and not is_parked[car]):
                orders[car], short = (site, 0.0), short - (not is_parked[car])
                wanted[site] -= 1
                free[site] += 1
        return orders
