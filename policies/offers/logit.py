"""A binary logit between the offer and the rider's other way to travel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat

from jitney.maps.jit.compiled import Floats
from jitney.policies.offers.offers import Offers
from jitney.policies.plan import PolicyError


@dataclass(kw_only=True)
class Logit:
    """Riders weigh the offer's fare and time against those of their other way to travel.

    value_of_time_per_h: what an hour in a vehicle is worth to a rider, in money.
    wait_weight: how many seconds in a vehicle a second of waiting or walking counts for.
    other_time_factor: the other way takes this many times the direct drive.
    other_extra_s: and this much more.
    other_cost: what it costs.
    spread: the saving, in money, that raises the odds of accepting by a factor of e.
    """

    value_of_time_per_h: NonNegativeFloat = 12.0
    wait_weight: NonNegativeFloat = 2.0
    other_time_factor: NonNegativeFloat = 2.0
    other_extra_s: NonNegativeFloat = 900.0
    other_cost: float = 3.0
    spread: PositiveFloat = 1.5

    def accepts(self, offers: Offers) -> ArrayLike:
        from scipy.special import expit

        outside_s = offers.wait_s + offers.walk_s
        own_s = offers.latency_s + (self.wait_weight - 1) * outside_s
        usual_s = self.other_time_factor * offers.direct_s + self.other_extra_s
        saved_s = _own(offers, "other_time_s", usual_s) - own_s
        saving = self.value_of_time_per_h * saved_s / 3600
        saving += _own(offers, "other_cost", self.other_cost) - offers.fare
        return np.asarray(offers.draw < expit(saving / self.spread))


def _own(offers: Offers, column: str, usual: Floats | float) -> Floats:
    """A rider's own value from the trip file, where there is one."""
    try:
        values = np.asarray(offers.columns.get(column, np.nan), np.float64)
    except (TypeError, ValueError):
        raise PolicyError(f"the kept column {column} must hold numbers") from None
    return np.where(np.isnan(values), usual, values)
