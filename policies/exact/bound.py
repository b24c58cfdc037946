"""Lower bounds on the cost of serving a given number of requests.

Set any prize on each request and let every car take its column of least excess, ignoring the
others. No allocation beats that total once the prizes of those served are paid back. The best
prizes give the bound of the linear relaxation; any prizes give a valid one.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import Columns, OfferLedger
from jitney.policies.exact.packing import Packing

_ASCENT_STEPS = 150
_LONG_ASCENT_STEPS = 800
_ASCENT_EFFORT = 3e10
_RELAXATION_UP_TO = 1200  # requests served; beyond it the ascent alone gives the bound
_RELAXATION_STEPS = 200
_TINY = 1e-7


class Bound(NamedTuple):
    """An allocation costs at least `value`, plus the amount by which each of its columns'
    excess is above its car's `least`."""

    value: float
    prize: Floats
    least: Floats
    picks: Columns  # the column behind each car's `least`


def lower_bound(market: OfferLedger, known: Columns) -> Bound:
    """Bound the allocations that serve as many as the `known` one does."""
    served = int((known.group != NOBODY).sum())
    if served > _RELAXATION_UP_TO:
        return _ascend(market, known, served, _LONG_ASCENT_STEPS)
    return _relax(market, known, served, _ascend(market, known, served, _ASCENT_STEPS))


def _evaluate(market: OfferLedger, prize: Floats, served: int) -> Bound:
    least = np.zeros(len(market.cars))
    picks = market.search(prize, least, 1)
    least[picks.car] = picks.excess(prize)
    return Bound(float(least.sum() + np.sort(prize)[:served].sum()), prize, least, picks)


def _ascend(market: OfferLedger, known: Columns, served: int, steps: int) -> Bound:
    """The volume algorithm: raise the prizes of requests that too few cars have wanted lately."""
    count, target = len(market.requests), float(known.cost.sum())
    riding = market.alone[known.group[known.group != NOBODY]]
    prize = np.minimum(market.alone, riding.max()) * target / max(riding.sum(), _TINY)
    best = latest = _evaluate(market, prize, served)
    direction, stride, misses = np.zeros(count), 0.3, 0
    for step in range(min(steps, int(_ASCENT_EFFORT / market.effort))):
        wanted = np.bincount(latest.picks.group[latest.picks.group != NOBODY], minlength=count)
        slope = -wanted.astype(float)
        slope[np.argsort(latest.prize, kind="stable")[:served]] += 1
        direction += (slope - direction) * max(0.05, 1 / (step + 1))
        if not direction.any() or target - best.value <= _TINY * abs(target):
            break
        move = stride * (target - best.value) / (direction @ direction)
        latest = _evaluate(market, best.prize + move * direction, served)
        if latest.value > best.value:
            best, stride, misses = latest, min(2.0, stride * 1.1), 0
        elif (misses := misses + 1) % 5 == 0:
            stride *= 0.66
    return best


def _relax(market: OfferLedger, known: Columns, served: int, best: Bound) -> Bound:
    """Column generation, starting from the columns that the ascent's prizes favour."""
    packing = Packing(market, known)
    nearly_s = (known.cost.sum() - best.value) / len(known.cost) * 4
    packing.add(market.search(best.prize, best.least + nearly_s, 30))
    for _ in range(_RELAXATION_STEPS):
        solution = packing.program.relax()
        limit, prize = packing.split(solution.duals)
        best = max(best, _evaluate(market, prize, served), key=lambda bound: bound.value)
        if solution.cost - best.value <= _TINY * abs(solution.cost):
            break
        if not packing.add(market.search(prize, limit - _TINY, 5)):
            break
    return best
