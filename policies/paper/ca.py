"""The combined algorithm."""

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import rank, to_plan
from jitney.policies.paper.ma import match_and_assign
from jitney.policies.paper.queueing import allocate, describe
from jitney.policies.paper.ta import transportation
from jitney.policies.plan import Plan
from jitney.policies.round import Round


class Combined:
    """CA: run MA and TA, and keep the better allocation."""

    def plan(self, round: Round) -> Plan:
        side, groups = combined(round)
        return to_plan(round, groups, describe(round) | {"side": side})


def combined(round: Round) -> tuple[str, Ints]:
    """The side that serves more, or as many at a lower cost as driven, and its allocation."""
    sides = {"ma": allocate(round, match_and_assign)} if round.requests_per_car <= 2 else {}
    sides["ta"] = allocate(round, transportation)
    return min(sides.items(), key=lambda side: rank(round, side[1]))
