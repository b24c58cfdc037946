"""A rebalancer and a pricing that decide by zone, from an observation of fixed size."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.offers.offers import Offers
from jitney.policies.places import Places
from jitney.policies.plan import PolicyError
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.solvers.transport import transport

Observation = NDArray[np.float32]
FEATURES = 4
"""For each zone: idle cars, cars soon free, requests since the last decision, those unserved."""
_DEAREST = 3.0


class ZoneAgent:
    """Counts what happens between its decisions, which are `interval_s` apart."""

    _lowest = 0.0

    def __init__(self, interval_s: float = 120.0) -> None:
        self.interval_s = interval_s
        self._origins: list[Ints] = []
        self._unserved: list[Ints] = []
        self._next_s = -math.inf

    def act(self, observation: Observation) -> ArrayLike:
        """A number for each zone. By default 0, which changes nothing."""
        return np.zeros(len(observation) // FEATURES)

    def _note(self, outlook: Outlook) -> None:
        self._origins.append(outlook.new_origins)
        self._unserved.append(outlook.new_origins[outlook.new_unserved])

    def _observe(self, outlook: Outlook) -> Observation:
        """Counts as shares of the fleet, up to 1; then the hours since the start, out of 24."""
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
        return values.clip(self._lowest, 1)


class ZoneRebalancer(ZoneAgent):
    """Write `act`: for each zone, from 0 to 1, how much of the idle fleet it should have.

    If those add up to more than 1 they are scaled down; otherwise the rest stay where they are.
    """

    _centres: Ints | None = None

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        self._note(outlook)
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
    """Write `act`: for each zone, from -1 to 1. Rides from there cost 3 to that power times the
    tariff."""

    _lowest = -1.0
    _factors: Floats | None = None

    def fares(self, offers: Offers) -> ArrayLike:
        self._note(outlook := offers.outlook())
        if self._is_due(offers.time_s):
            self._set(self.act(self._observe(outlook)), offers.places)
        return self._priced(offers)

    def _set(self, action: ArrayLike, places: Places) -> None:
        self._factors = _DEAREST ** self._checked(action, places)

    def _priced(self, offers: Offers) -> Floats:
        if self._factors is None:
            return offers.fare
        return np.asarray(offers.fare * self._factors[offers.places.zone[offers.origin]])


def _places(outlook: Outlook) -> Places:
    if outlook.places is None:
        raise PolicyError("this outlook has no places, so it has no zones")
    return outlook.places


def _centres(places: Places) -> Ints:
    """The junction nearest to the middle of each zone's."""
    zone, sizes = places.zone, np.bincount(places.zone)
    east, north = (x - (np.bincount(zone, x) / sizes)[zone] for x in (places.lon, places.lat))
    order = np.lexsort((np.hypot(east * np.cos(np.radians(places.lat)), north), zone))
    return np.asarray(order[np.cumsum(sizes) - sizes])
