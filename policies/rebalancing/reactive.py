"""Rebalancing toward the riders whom no car could take."""

from collections.abc import Mapping

import numpy as np

from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.solvers.assignment import assign


class Reactive:
    """Send an idle car to each request that found no car in its first round.

    This is the rebalancer `reactive`. It has no options.

    Examples
    --------
    >>> import numpy as np
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Outlook, Reactive
    >>> outlook = Outlook(
    ...     time_s=0.0,
    ...     times=TravelTimes.from_matrix([[0, 300], [300, 0]]),
    ...     node=np.array([0]),
    ...     free_in_s=np.array([0.0]),
    ...     idle=np.array([True]),
    ...     new_origins=np.array([1]),
    ...     new_unserved=np.array([True]),
    ... )
    >>> Reactive().move(outlook)
    {0: 1}
    """

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        """Match idle cars to the origins of the new unserved requests, with the least total
        driving.

        Parameters
        ----------
        outlook : Outlook
            The fleet and the new requests after this round.

        Returns
        -------
        mapping of int to int
            For each car that should move, by its position in the outlook, the node to drive to.
        """
        idle, goals = np.flatnonzero(outlook.idle), outlook.new_origins[outlook.new_unserved]
        if not len(idle) or not len(goals):
            return {}
        cars, chosen = assign(outlook.times.table(outlook.node[idle], goals))
        return dict(zip(idle[cars].tolist(), goals[chosen].tolist(), strict=True))
