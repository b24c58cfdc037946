"""The options that all en-route policies share."""

from dataclasses import dataclass

from pydantic import NonNegativeFloat, PositiveInt

from jitney.policies.en_route.schedules import Schedules, make_schedules
from jitney.policies.round import Round


@dataclass(kw_only=True)
class EnRoute:
    """max_riders: the most requests in a car's route; by default twice its seats, at least 8.
    delay_limit_s: where no delay is promised, sharing may delay a rider by no more than this.
    latency_weight: under the objective travel_time, the worth of a rider's second in seconds of
        driving. Some keeps slack in the routes for later riders.
    """

    max_riders: PositiveInt | None = None
    delay_limit_s: NonNegativeFloat = 900.0
    latency_weight: NonNegativeFloat = 0.0

    def _schedules(self, round: Round) -> Schedules:
        return make_schedules(round, self.max_riders, self.delay_limit_s, self.latency_weight)
