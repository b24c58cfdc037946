"""The usual rule: charge when low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from jitney.maps.jit.compiled import Bools, Ints
from jitney.policies.charging.outlook import NO_SITE, ChargingOutlook
from jitney.policies.charging.sites import free_plugs, quickest_sites

Level = Annotated[float, Field(ge=0, le=1)]
MIN_CHARGE_SHARE = 0.05


@dataclass(kw_only=True)
class Threshold:
    """Send a car that runs low to the site where it would finish charging first, queue included.

    This is the charging strategy `threshold`.

    Parameters
    ----------
    below : float
        The share of its battery that a car must have to spare. With less, it goes to charge.
    to : float
        The share of its battery that a car charges to.

    Raises
    ------
    ValueError
        If `to` is not above `below`.

    Examples
    --------
    >>> from jitney.policies import Threshold
    >>> Threshold(below=0.3)  # to pass to `sim.run` as `charging`
    Threshold(below=0.3, to=0.8)
    """

    below: Level = 0.2
    to: Level = 0.8

    def __post_init__(self) -> None:
        if self.to <= self.below:
            raise ValueError(f"to ({self.to:g}) must be more than below ({self.below:g})")

    def charge(self, outlook: ChargingOutlook) -> Mapping[int, tuple[int, float]]:
        """Send each car that runs low to a site, the lowest first.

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
        return self._send_low(outlook, outlook.site == NO_SITE, free_plugs(outlook))

    def _send_low(
        self, outlook: ChargingOutlook, may_go: Bools, free: Ints
    ) -> dict[int, tuple[int, float]]:
        is_low = (
            may_go & (outlook.spare < self.below) & (outlook.level < self.to - MIN_CHARGE_SHARE)
        )
        cars = lowest_first(outlook, is_low)
        return {
            car: (site, self.to)
            for car, site in quickest_sites(outlook, cars, free, may_queue=True)
        }


def lowest_first(outlook: ChargingOutlook, is_chosen: Bools) -> Ints:
    """The chosen cars, in rising order of their spare charge."""
    cars = np.flatnonzero(is_chosen)
    return cars[np.argsort(outlook.spare[cars], kind="stable")]
