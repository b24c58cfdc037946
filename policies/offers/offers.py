"""The rides offered in one round, and the one method each of a pricing and a choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.places import Places
from jitney.policies.rebalancing.outlook import Outlook


@dataclass(frozen=True, eq=False, kw_only=True)
class Offers:
    """An entry for each rider who has just been given a car."""

    time_s: float
    places: Places
    id: Ints
    origin: Ints
    destination: Ints
    party_size: Ints
    direct_s: Floats
    direct_m: Floats
    wait_s: Floats
    walk_s: Floats
    latency_s: Floats  # from the requested time to the planned arrival
    fare: Floats  # to a pricing, the tariff's
    draw: Floats  # even from 0 to 1; a rider's is the same under every policy
    columns: Mapping[str, NDArray[Any]]  # those in `demand.keep`
    outlook: Callable[[], Outlook]

    def __len__(self) -> int:
        return len(self.id)


class Pricing(Protocol):
    """Sets fares. One instance serves one run."""

    def fares(self, offers: Offers) -> ArrayLike:
        """One for each offer."""
        ...


class Choice(Protocol):
    """Stands for the riders. One instance serves one run."""

    def accepts(self, offers: Offers) -> ArrayLike:
        """Whether each offer is taken."""
        ...


class Tariff:
    """The fares under [prices]."""

    def fares(self, offers: Offers) -> ArrayLike:
        return offers.fare


class Captive:
    """Every offer is taken."""

    def accepts(self, offers: Offers) -> ArrayLike:
        return np.ones(len(offers), np.bool_)
