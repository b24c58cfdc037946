"""Re-optimising all routes in every round."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from jitney.policies.en_route.batch import assign_waiting
from jitney.policies.en_route.options import EnRoute
from jitney.policies.en_route.ruin_recreate import improve
from jitney.policies.en_route.schedules import Schedules, changed_routes, rank
from jitney.policies.plan import Plan
from jitney.policies.round import Round

_FIRST_CANDIDATES = 100


@dataclass(kw_only=True)
class Reopt(EnRoute):
    """Start as `batch`, then move riders not yet picked up between cars, and reorder routes.

    effort: scales the length of the search.
    """

    latency_weight: NonNegativeFloat = 0.4
    effort: NonNegativeFloat = 1.0

    def _plan(self, round: Round) -> Plan:
        schedules, stands = self._prepare(round)
        assign_waiting(round, schedules, stands, np.array(round.waiting), _FIRST_CANDIDATES)
        first, to_beat = changed_routes(schedules), rank(schedules)
        improve(round, schedules, stands, self.effort)  # which also takes steps for the worse
        return self._finish(round, schedules) if rank(schedules) <= to_beat else first

    def _finish(self, round: Round, schedules: Schedules) -> Plan:
        return changed_routes(schedules)
