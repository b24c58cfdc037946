"""What a charging strategy sees, and the protocol that it follows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.shortest_paths.travel_times import TravelTimes

NO_SITE = -1


@dataclass(frozen=True, kw_only=True)
class ChargingOutlook:
    """The electric cars and the charging sites, as a charging strategy sees them.

    The arrays from `id` to `plugged` have an entry for each electric car that has a shift left.
    Those that start with `site_` have one for each site. A level is a share of the battery, from 0
    to 1. The engine makes the outlook.

    Attributes
    ----------
    time_s : float
        The seconds since the scenario's start.
    times : TravelTimes
        The shortest travel times between nodes, at speed 1.
    waiting : int
        How many requests the last round left without a car.
    id : array of int
        The car's row in the `cars` table of the results.
    battery_kwh : array of float
        The capacity of its battery, in kWh.
    node : array of int
        Where it will be once it has dropped off its current riders.
    free_in_s : array of float
        In how many seconds it will be there.
    level : array of float
        Its estimated level there.
    spare : array of float
        The part of that level which its bookings, its duties and the drive to a charger do not
        need.
    leaves_in_s : array of float
        In how many seconds it must set off for its next booking or duty.
    idle : array of bool
        Whether it is in service and has no riders.
    parked_s : array of float
        For how many seconds a break, or the time between shifts, keeps it where it is.
    site : array of int
        The site to which it has been sent, or -1.
    target : array of float
        The level at which it will unplug.
    plugged : array of bool
        Whether it is plugged in.
    site_node : array of int
        The node of each site.
    site_plugs : array of int
        How many plugs each site has.
    site_kw : array of float
        The charging power at each site, in kW.
    site_others : array of int
        How many cars of other operators are at each site, or have been sent there.

    Examples
    --------
    To test code that reads an outlook, a stand-in with the fields that it uses is enough.

    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> outlook = SimpleNamespace(level=np.array([0.9, 0.3, 0.2]), site=np.array([-1, -1, 0]))
    >>> np.flatnonzero((outlook.level < 0.5) & (outlook.site < 0)).tolist()  # low, not yet sent
    [1]
    """

    time_s: float
    times: TravelTimes
    waiting: int  # requests that the last round left without a car
    id: Ints
    battery_kwh: Floats
    node: Ints  # where each car will be once it has dropped off its current riders
    free_in_s: Floats  # how soon
    level: Floats  # and about how full
    spare: Floats  # of that, what its bookings, its duties and the way to a charger leave
    leaves_in_s: Floats  # for its next booking or duty, from there
    idle: Bools  # it is in service and has no riders
    parked_s: Floats  # for how long a break or the time between shifts keeps it where it is
    site: Ints  # to which it has been sent, or NO_SITE
    target: Floats  # the level at which it will unplug
    plugged: Bools
    site_node: Ints
    site_plugs: Ints
    site_kw: Floats
    _metres: Floats
    _range_m: Floats
    site_others: Ints | int = 0

    def to_sites(self, cars: ArrayLike) -> tuple[Floats, Floats]:
        """Work out the time and the charge that some cars need to reach each site.

        Parameters
        ----------
        cars : array of int
            The positions of the cars in this outlook. Each starts from its `node`.

        Returns
        -------
        seconds : array of float
            The driving time at speed 1, with a row for each car and a column for each site.
        level : array of float
            The share of its battery that the car uses on that drive, in the same shape.
        """
        rows = np.asarray(cars, np.int64)
        nodes = self.node[rows]
        used = self._metres[:, nodes].T / self._range_m[rows, None]
        return self.times.table(nodes, self.site_node), used


class ChargingStrategy(Protocol):
    """The protocol of a charging strategy: any class with a method `charge`.

    The engine calls it about once a minute. Each run gets its own instance, so a strategy may
    remember earlier calls.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> class HalfEmpty:
    ...     def charge(self, outlook):
    ...         return {car: (0, 1.0) for car, level in enumerate(outlook.level) if level < 0.5}
    >>> HalfEmpty().charge(SimpleNamespace(level=[0.9, 0.3]))  # a stand-in for the outlook
    {1: (0, 1.0)}
    """

    def charge(self, outlook: ChargingOutlook) -> Mapping[int, tuple[int, float]]:
        """Decide which cars charge, where, and to what level.

        For a car that has already been sent, an order changes only the level, so 0 unplugs it. An
        order for which the car lacks the time or the range is not carried out.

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
        ...
