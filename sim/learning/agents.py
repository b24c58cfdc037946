"""A rebalancer and a pricing that decide by zone, from an observation of fixed size."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.interface.places import Places
from jitney.policies.interface.plan import PolicyError
from jitney.policies.offers.offers import Offers
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.solvers.transport import transport

Observation = NDArray[np.float32]
FEATURES = 4
"""The counts observed per zone: idle cars, cars soon free, new requests and unserved ones."""
_MAX_FARE_FACTOR = 3.0


class ZoneAgent:
    """Collects the requests made between its decisions, which are `interval_s` apart."""

    _min_action = 0.0

    def __init__(self, interval_s: float = 120.0) -> None:
        self.interval_s = interval_s
        self._origins: list[Ints] = []
        self._unserved: list[Ints] = []
        self._next_s = -math.inf

    def act(self, observation: Observation) -> ArrayLike:
        """Choose an action for each zone. Override this method in your subclass.

        Parameters
        ----------
        observation : array of float
            Four blocks, each with a number per zone: idle cars, cars that will be free there within
            two intervals, requests since the last decision, and those of them that found no car.
            Each count is divided by the number of cars and capped at 1. A last number gives the
            time since the start, as a share of a day.

        Returns
        -------
        array of float
            A number for each zone. Numbers outside the class's range are clipped. The default is
            all zeros, which changes nothing.
        """
        return np.zeros(len(observation) // FEATURES)

    def _record_requests(self, outlook: Outlook) -> None:
        self._origins.append(outlook.new_origins)
        self._unserved.append(outlook.new_origins[outlook.new_unserved])

    def _observe(self, outlook: Outlook) -> Observation:
        """The observation that `act` describes. It resets the counts of requests."""
        places, none = _places(outlook), np.empty(0, np.int64)
        is_soon = ~outlook.idle & (outlook.free_in_s < 2 * self.interval_s)
        nodes = (
            outlook.node[outlook.idle], outlook.node[is_soon],
            np.concatenate([none, *self._origins]), np.concatenate([none, *self._unserved]),
        )  # fmt: skip
        counts = [
            np.bincount(places.zone[each], minlength=len(places.zone_names)) for each in nodes
        ]
        self._origins, self._unserved = [], []
        shares = np.minimum(np.ravel(counts) / max(len(outlook.node), 1), 1)
        return np.append(shares, outlook.time_s / 86_400 % 1).astype(np.float32)

    def _is_due(self, time_s: float) -> bool:
        is_due = time_s >= self._next_s
        if is_due:
            self._next_s = (time_s // self.interval_s + 1) * self.interval_s
        return is_due

    def _checked(self, action: ArrayLike, places: Places) -> Floats:
        values, zones = np.asarray(action, np.float64), len(places.zone_names)
        if values.shape != (zones,) or np.isnan(values).any():
            raise PolicyError(
                f"an action is a number for each of the {zones} zones, not {action!r}"
            )
        return values.clip(self._min_action, 1)


class ZoneRebalancer(ZoneAgent):
    """A rebalancer that acts like an agent in the environment `Jitney/Rebalancing-v0`.

    Subclass it and write `act`, which returns the share of the idle cars that each zone should
    have, from 0 to 1. If the shares add up to more than 1, they are scaled down. If they add up to
    less, the remaining cars stay where they are.

    Parameters
    ----------
    interval_s : float, default 120
        The time between decisions, in seconds.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> from jitney.sim.environments import ZoneRebalancer
    >>> class FirstZone(ZoneRebalancer):
    ...     def act(self, observation):
    ...         return [1] + [0] * (len(observation) // 4 - 1)
    >>> result = sim.run(town, {"fleet.count": 2}, rebalancer=FirstZone())
    >>> "rebalance" in set(result.legs["purpose"])
    True
    """

    _centres: Ints | None = None

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        """Call `act` if a decision is due, and send idle cars to the zones that lack them.

        The simulation calls this method after each round's plan.

        Parameters
        ----------
        outlook : Outlook
            The state of the fleet and the new requests.

        Returns
        -------
        dict of int to int
            For each car that should move, the node at the centre of its new zone.

        Raises
        ------
        PolicyError
            If `act` does not return one number for each zone.
        """
        self._record_requests(outlook)
        if not self._is_due(outlook.time_s):
            return {}
        return self._moves(outlook, self.act(self._observe(outlook)))

    def _moves(self, outlook: Outlook, action: ArrayLike) -> dict[int, int]:
        places, idle = _places(outlook), np.flatnonzero(outlook.idle)
        shares, zone = self._checked(action, places), places.zone[outlook.node[idle]]
        wanted = np.rint(len(idle) * shares / max(shares.sum(), 1)).astype(np.int64)
        surplus = np.bincount(zone, minlength=len(wanted)) - wanted
        sources, sinks = np.flatnonzero(surplus > 0), np.flatnonzero(surplus < 0)
        if not len(sources) or not len(sinks):
            return {}
        centres = self._centres = _centres(places) if self._centres is None else self._centres
        drive_s = outlook.times.table(centres[sources], centres[sinks])
        flow, moves = transport(drive_s, surplus[sources], -surplus[sinks]), dict[int, int]()
        for source, counts in zip(sources.tolist(), flow, strict=True):
            goals = np.repeat(centres[sinks], counts).tolist()
            moves.update(zip(idle[zone == source].tolist(), goals, strict=False))
        return moves


class ZonePricing(ZoneAgent):
    """A pricing rule that acts like an agent in the environment `Jitney/Pricing-v0`.

    Subclass it and write `act`, which returns a number from -1 to 1 for each zone. A ride from that
    zone costs the tariff times 3 to the power of that number: a third of the tariff at -1, the
    tariff at 0, and three times the tariff at 1.

    Parameters
    ----------
    interval_s : float, default 120
        The time between decisions, in seconds.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> from jitney.sim.environments import ZonePricing
    >>> class Surge(ZonePricing):
    ...     def act(self, observation):
    ...         return [1] * (len(observation) // 4)
    >>> result = sim.run(town, {"fleet.count": 2, "prices.fare_per_ride": 2}, pricing=Surge())
    >>> result.requests["fare"].unique().tolist()
    [6.0]
    """

    _min_action = -1.0
    _factors: Floats | None = None

    def fares(self, offers: Offers) -> ArrayLike:
        """Call `act` if a decision is due, and price each offer by the zone where it starts.

        The simulation calls this method before riders accept or decline their offers.

        Parameters
        ----------
        offers : Offers
            The rides on offer, with their fares under the tariff.

        Returns
        -------
        array of float
            The fare of each offer, in the scenario's currency.

        Raises
        ------
        PolicyError
            If `act` does not return one number for each zone.
        """
        self._record_requests(outlook := offers.outlook())
        if self._is_due(offers.time_s):
            self._set(self.act(self._observe(outlook)), offers.places)
        return self._priced(offers)

    def _set(self, action: ArrayLike, places: Places) -> None:
        self._factors = _MAX_FARE_FACTOR ** self._checked(action, places)

    def _priced(self, offers: Offers) -> Floats:
        if self._factors is None:
            return offers.fare
        return np.asarray(offers.fare * self._factors[offers.places.zone[offers.origin]])


def _places(outlook: Outlook) -> Places:
    if outlook.places is None:
        raise PolicyError("this outlook has no places, so it has no zones")
    return outlook.places


def _centres(places: Places) -> Ints:
    """For each zone, the node nearest to the mean position of its nodes."""
    zone, sizes = places.zone, np.bincount(places.zone)
    east, north = (x - (np.bincount(zone, x) / sizes)[zone] for x in (places.lon, places.lat))
    order = np.lexsort((np.hypot(east * np.cos(np.radians(places.lat)), north), zone))
    return np.asarray(order[np.cumsum(sizes) - sizes])
