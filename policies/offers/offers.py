"""The rides offered in one round, and the protocols of a pricing and of a choice model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.interface.places import Places
from jitney.policies.rebalancing.outlook import Outlook


@dataclass(frozen=True, eq=False, kw_only=True)
class Offers:
    """The rides offered in one round, as a pricing and a choice model see them.

    Each array has an entry for each rider who has just been given a car, and `len(offers)` counts
    them. The engine makes the offers.

    Attributes
    ----------
    time_s : float
        The seconds since the scenario's start.
    places : Places
        The coordinates and zones of the nodes.
    id : array of int
        The request's row in the `requests` table of the results.
    origin : array of int
        The node of its origin.
    destination : array of int
        The node of its destination.
    party_size : array of int
        How many people travel.
    direct_s : array of float
        The direct driving time, in seconds.
    direct_m : array of float
        The direct driving distance, in metres.
    wait_s : array of float
        The offered wait for the pick-up, in seconds.
    walk_s : array of float
        The offered walk at both ends, in seconds.
    latency_s : array of float
        The seconds from the requested time to the planned arrival.
    fare : array of float
        The fare. A pricing sees the tariff's, and a choice model sees the pricing's.
    draw : array of float
        The rider's own uniform random number from 0 to 1. It is the same under every policy.
    columns : mapping of str to array
        The columns of the trip file that `demand.keep` names.
    outlook : callable
        A function without arguments that returns the fleet as an `Outlook`.
    transit_alone_s : array of float or None
        Beside `[transit]`, the seconds that the trip takes by transit alone, or infinity if there
        is no such journey. A choice model then gets the `latency_s` and the `fare` of the whole
        journey.

    Examples
    --------
    To test code that reads offers, a stand-in with the fields that it uses is enough.

    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> offers = SimpleNamespace(latency_s=np.array([700, 900]), direct_s=np.array([600, 400]))
    >>> (offers.latency_s - offers.direct_s).tolist()  # each rider's delay
    [100, 500]
    """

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
    transit_alone_s: Floats | None = None

    def __len__(self) -> int:
        return len(self.id)


class Pricing(Protocol):
    """The protocol of a pricing: any class with a method `fares`.

    Each run gets its own instance, so a pricing may remember earlier rounds.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> class HalfPriceIfLate:
    ...     def fares(self, offers):
    ...         return np.where(offers.wait_s > 600, offers.fare / 2, offers.fare)
    >>> offers = SimpleNamespace(wait_s=np.array([60, 900]), fare=np.array([4.0, 4.0]))
    >>> HalfPriceIfLate().fares(offers).tolist()  # with a stand-in for `Offers`
    [4.0, 2.0]
    """

    def fares(self, offers: Offers) -> ArrayLike:
        """Set the fare of each offer.

        Parameters
        ----------
        offers : Offers
            The rides offered in this round. Their `fare` is the tariff's.

        Returns
        -------
        array of float
            The fare of each offer, in the scenario's currency.
        """
        ...


class Choice(Protocol):
    """The protocol of a model of the riders' choice: any class with a method `accepts`.

    Each run gets its own instance. Take random numbers from `offers.draw`, so that a rider behaves
    alike under every policy.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> class Impatient:
    ...     def accepts(self, offers):
    ...         return offers.wait_s < 120 + 120 * offers.draw
    >>> offers = SimpleNamespace(wait_s=np.array([60, 200]), draw=np.array([0.5, 0.5]))
    >>> Impatient().accepts(offers).tolist()  # with a stand-in for `Offers`
    [True, False]
    """

    def accepts(self, offers: Offers) -> ArrayLike:
        """Decide which riders take their offers.

        Parameters
        ----------
        offers : Offers
            The rides offered in this round, with their fares.

        Returns
        -------
        array of bool
            For each offer, whether the rider takes it.
        """
        ...


class Tariff:
    """Charge the fares under [prices]."""

    def fares(self, offers: Offers) -> ArrayLike:
        return offers.fare


class Captive:
    """Every offer is taken."""

    def accepts(self, offers: Offers) -> ArrayLike:
        return np.ones(len(offers), np.bool_)
