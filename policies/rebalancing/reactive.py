"""Rebalancing toward the riders whom no car could take."""

from collections.abc import Mapping

import numpy as np

from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.solvers.assignment import assign


class Reactive:
    """Send an idle car to each request that found no car in its first round."""

    def move(self, outlook: Outlook) -> Mapping[int, int]:
        idle, goals = np.flatnonzero(outlook.idle), outlook.new_origins[outlook.new_unserved]
        if not len(idle) or not len(goals):
            return {}
        cars, chosen = assign(outlook.times.table(outlook.node[idle], goals))
        return dict(zip(idle[cars].tolist(), goals[chosen].tolist(), strict=True))
