"""Lagrangian lower bounds on the cost of serving a given number of requests.

Give each request a dual value, and let every car take its column of least reduced cost, ignoring
the other cars. That total, plus the smallest duals of as many requests as are served, is a lower
bound. Any duals give a valid bound, and the best give that of the linear relaxation.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import Columns, Pricer
from jitney.policies.exact.packing import Packing

_ASCENT_STEPS = 150
_LONG_ASCENT_STEPS = 800
_ASCENT_EFFORT = 3e10
_RELAXATION_UP_TO = 1200  # requests served; beyond it the ascent alone gives the bound
_RELAXATION_STEPS = 200
_TINY = 1e-7


class Bound(NamedTuple):
    """A lower bound, with the duals that prove it.

    An allocation costs at least `value`, plus the amount by which the reduced cost of each of its
    columns exceeds its car's `least`.
    """

    value: float
    dual: Floats
    least: Floats
    picks: Columns  # the column behind each car's `least`


def lower_bound(pricer: Pricer, incumbent: Columns) -> Bound:
    """Bound the allocations that serve as many as the `incumbent` one does."""
    served = int((incumbent.group != NOBODY).sum())
    if served > _RELAXATION_UP_TO:
        return _volume_algorithm(pricer, incumbent, served, _LONG_ASCENT_STEPS)
    return _column_generation(
        pricer, incumbent, served, _volume_algorithm(pricer, incumbent, served, _ASCENT_STEPS)
    )


def _evaluate(pricer: Pricer, dual: Floats, served: int) -> Bound:
    least = np.zeros(len(pricer.cars))
    picks = pricer.search(dual, least, 1)
    least[picks.car] = picks.reduced_cost(dual)
    return Bound(float(least.sum() + np.sort(dual)[:served].sum()), dual, least, picks)


def _volume_algorithm(pricer: Pricer, incumbent: Columns, served: int, steps: int) -> Bound:
    """Improve the duals by averaged subgradients, raising those of requests that few cars take."""
    count, target = len(pricer.requests), float(incumbent.cost.sum())
    riding = pricer.solo_cost[incumbent.group[incumbent.group != NOBODY]]
    dual = np.minimum(pricer.solo_cost, riding.max()) * target / max(riding.sum(), _TINY)
    best = latest = _evaluate(pricer, dual, served)
    direction, step_size, misses = np.zeros(count), 0.3, 0
    for step in range(min(steps, int(_ASCENT_EFFORT / pricer.effort))):
        wanted = np.bincount(latest.picks.group[latest.picks.group != NOBODY], minlength=count)
        subgradient = -wanted.astype(float)
        subgradient[np.argsort(latest.dual, kind="stable")[:served]] += 1
        direction += (subgradient - direction) * max(0.05, 1 / (step + 1))
        if not direction.any() or target - best.value <= _TINY * abs(target):
            break
        move = step_size * (target - best.value) / (direction @ direction)
        latest = _evaluate(pricer, best.dual + move * direction, served)
        if latest.value > best.value:
            best, step_size, misses = latest, min(2.0, step_size * 1.1), 0
        elif (misses := misses + 1) % 5 == 0:
            step_size *= 0.66
    return best


def _column_generation(pricer: Pricer, incumbent: Columns, served: int, best: Bound) -> Bound:
    """Solve the linear relaxation, starting from the columns that the duals of `best` favour."""
    packing = Packing(pricer, incumbent)
    margin_s = (incumbent.cost.sum() - best.value) / len(incumbent.cost) * 4
    packing.add(pricer.search(best.dual, best.least + margin_s, 30))
    for _ in range(_RELAXATION_STEPS):
        solution = packing.program.relax()
        limit, dual = packing.split(solution.duals)
        best = max(best, _evaluate(pricer, dual, served), key=lambda bound: bound.value)
        if solution.cost - best.value <= _TINY * abs(solution.cost):
            break
        if not packing.add(pricer.search(dual, limit - _TINY, 5)):
            break
    return best
