"""A binary logit between the offer and the rider's other way to travel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat

from jitney.maps.jit.compiled import Floats
from jitney.policies.interface.plan import PolicyError
from jitney.policies.offers.offers import Offers


@dataclass(kw_only=True)
class Logit:
    """Riders choose between the offer and another way to travel, by a binary logit on fare and
    time.

    This is the choice model `logit`. Columns `other_time_s` and `other_cost` of the trip file, if
    they are in `demand.keep`, give each rider an alternative of their own. Otherwise, beside
    `[transit]`, its time is that of the rider's own journey by transit. Money is in the scenario's
    currency.

    Parameters
    ----------
    value_of_time_per_h : float
        The money that an hour in a vehicle is worth to a rider.
    wait_weight : float
        How many seconds in a vehicle one second of waiting or walking counts for.
    other_time_factor : float
        The alternative's travel time as a multiple of the direct driving time.
    other_extra_s : float
        The seconds that the alternative takes on top of that multiple.
    other_cost : float
        The money that the alternative costs.
    spread : float
        The saving, in money, that raises the odds of accepting by a factor of e.

    Examples
    --------
    Two riders are offered the same ride at different fares. A stand-in takes the place of `Offers`.

    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> from jitney.policies import Logit
    >>> offers = SimpleNamespace(
    ...     wait_s=120, walk_s=0, latency_s=720, direct_s=600, draw=0.5, columns={},
    ...     fare=np.array([4.0, 12.0]),
    ... )
    >>> Logit().accepts(offers).tolist()
    [True, False]
    """

    value_of_time_per_h: NonNegativeFloat = 12.0
    wait_weight: NonNegativeFloat = 2.0
    other_time_factor: NonNegativeFloat = 2.0
    other_extra_s: NonNegativeFloat = 900.0
    other_cost: float = 3.0
    spread: PositiveFloat = 1.5

    def accepts(self, offers: Offers) -> ArrayLike:
        """Accept each offer whose logit probability is above the rider's `draw`.

        Parameters
        ----------
        offers : Offers
            The rides offered in this round, with their fares.

        Returns
        -------
        array of bool
            For each offer, whether the rider takes it.

        Raises
        ------
        PolicyError
            If the kept column `other_time_s` or `other_cost` does not hold numbers.
        """
        from scipy.special import expit

        outside_s = offers.wait_s + offers.walk_s
        own_s = offers.latency_s + (self.wait_weight - 1) * outside_s
        default_s = self.other_time_factor * offers.direct_s + self.other_extra_s
        if (transit_s := getattr(offers, "transit_alone_s", None)) is not None:
            default_s = transit_s
        saved_s = _column_or_default(offers, "other_time_s", default_s) - own_s
        has_no_other = np.isinf(saved_s)
        saving = self.value_of_time_per_h * np.where(has_no_other, 0, saved_s) / 3600
        saving += _column_or_default(offers, "other_cost", self.other_cost) - offers.fare
        return np.asarray(has_no_other | (offers.draw < expit(saving / self.spread)))


def _column_or_default(offers: Offers, column: str, default: Floats | float) -> Floats:
    """Each rider's value from a column of the trip file, or the default where there is none."""
    try:
        values = np.asarray(offers.columns.get(column, np.nan), np.float64)
    except (TypeError, ValueError):
        raise PolicyError(f"the kept column {column} must hold numbers") from None
    return np.where(np.isnan(values), default, values)
