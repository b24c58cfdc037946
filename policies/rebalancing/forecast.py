"""Rebalancing toward where requests have lately come from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.solvers.assignment import assign
from jitney.policies.solvers.transport import transport

_MAX_ZONES = 500


@dataclass(kw_only=True)
class Forecast:
    """Spread the free cars in proportion to recent demand, by a minimum-cost flow between zones.

    This is the rebalancer `forecast`. It makes its own zones around the origins that it has seen,
    and forecasts each zone's demand by exponential smoothing.

    Parameters
    ----------
    interval_s : float
        The seconds between two rebalancing decisions.
    memory_s : float
        The age, in seconds, at which a request counts for about a third in the forecast.
    horizon_s : float
        How many seconds of demand to provide for. Cars that become free in that time count as
        supply.
    zone_s : float
        The radius of a zone, in seconds of driving. A request outside every zone starts a new one.
    unserved_weight : float
        How many requests one that found no car counts for in the forecast.

    Examples
    --------
    Both cars are at node 0, but half of the demand is at node 1.

    >>> import numpy as np
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Forecast, Outlook
    >>> outlook = Outlook(
    ...     time_s=0.0,
    ...     times=TravelTimes.from_matrix([[0, 300], [300, 0]]),
    ...     node=np.array([0, 0]),
    ...     free_in_s=np.array([0.0, 0.0]),
    ...     idle=np.array([True, True]),
    ...     new_origins=np.array([0, 1]),
    ...     new_unserved=np.array([False, False]),
    ... )
    >>> Forecast().move(outlook)
    {0: 1}
    """

    interval_s: NonNegativeFloat = 120.0
    memory_s: PositiveFloat = 1200.0
    horizon_s: PositiveFloat = 600.0
    zone_s: PositiveFloat = 180.0
    unserved_weight: NonNegativeFloat = 5.0

    def __post_init__(self) -> None:
        self._centres = np.empty(0, np.int64)
        self._demand = np.empty(0)  # requests in each zone, decaying with age
        self._origins: list[Ints] = []
        self._weights: list[Floats] = []
        self._first_s, self._last_s = math.nan, -math.inf

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        """Record the new requests and, once `interval_s` has passed, move spare cars to short
        zones.

        Parameters
        ----------
        outlook : Outlook
            The fleet and the new requests after this round.

        Returns
        -------
        mapping of int to int
            For each car that should move, by its position in the outlook, the node to drive to.
        """
        self._origins.append(outlook.new_origins)
        self._weights.append(np.where(outlook.new_unserved, self.unserved_weight, 1.0))
        if outlook.time_s < self._last_s + self.interval_s:
            return {}
        self._update_demand(outlook)
        if not outlook.idle.any() or not self._demand.any():
            return {}
        free = np.flatnonzero(outlook.idle | (outlook.free_in_s < self.horizon_s))
        zone, _ = outlook.times.nearest(self._centres, outlook.node[free], from_places=False)
        supply = np.bincount(zone, minlength=len(self._centres))
        idle = np.bincount(zone[outlook.idle[free]], minlength=len(self._centres))
        wanted = self._target_supply(outlook.time_s, len(free))
        spare = np.clip(np.rint(supply - wanted), 0, idle)
        short = np.maximum(np.rint(wanted - supply), 0)
        moves: dict[int, int] = {}
        for source, goals in self._flows(outlook, spare, short).items():
            cars = free[(zone == source) & outlook.idle[free]]
            rows, chosen = assign(outlook.times.table(outlook.node[cars], goals))
            moves.update(zip(cars[rows].tolist(), goals[chosen].tolist(), strict=True))
        return moves

    def _update_demand(self, outlook: Outlook) -> None:
        """Fold the requests seen since the last move into the zones' demand."""
        origins, weights = np.concatenate(self._origins), np.concatenate(self._weights)
        self._origins, self._weights = [], []
        self._demand *= math.exp((self._last_s - outlook.time_s) / self.memory_s)
        self._first_s, self._last_s = min(outlook.time_s, self._first_s), outlook.time_s
        if not len(origins):
            return
        zone, reach_s = np.zeros(len(origins), np.int64), np.full(len(origins), np.inf)
        if len(self._centres):
            zone, reach_s = outlook.times.nearest(self._centres, origins, from_places=True)
        while len(self._centres) < _MAX_ZONES and reach_s.max() > self.zone_s:
            centre = origins[(reach_s > self.zone_s).argmax()]
            from_centre_s = outlook.times.table(centre, origins)[0]
            zone[from_centre_s < reach_s] = len(self._centres)
            reach_s = np.minimum(reach_s, from_centre_s)
            self._centres = np.append(self._centres, centre)
            self._demand = np.append(self._demand, 0)
        self._demand += np.bincount(zone, weights, len(self._centres))

    def _target_supply(self, time_s: float, free_cars: int) -> Floats:
        """Each zone's share of the cars, but no more than its requests over the horizon."""
        watched_s = time_s - self._first_s + max(self.interval_s, 1)
        remembered_s = self.memory_s * -math.expm1(-watched_s / self.memory_s)
        expected = self._demand * self.horizon_s / remembered_s
        return np.asarray(expected * min(1.0, free_cars / expected.sum()))

    def _flows(self, outlook: Outlook, spare: Floats, short: Floats) -> dict[int, Ints]:
        """For each zone with spare cars, the zone centre that each departing car heads for."""
        sources, sinks = np.flatnonzero(spare), np.flatnonzero(short)
        if not len(sources) or not len(sinks):
            return {}
        drive_s = outlook.times.table(self._centres[sources], self._centres[sinks])
        flow = transport(drive_s, spare[sources].astype(np.int64), short[sinks].astype(np.int64))
        return {
            zone: np.repeat(self._centres[sinks], cars)
            for zone, cars in zip(sources.tolist(), flow, strict=True)
            if cars.any()
        }
