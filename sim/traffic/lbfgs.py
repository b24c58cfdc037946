"""L-BFGS without BLAS, whose sums depend on the number of threads: a fit must repeat exactly."""

from collections import deque
from collections.abc import Callable

from jitney.maps.jit.compiled import Floats

_MEMORY = 8
_HALVINGS = 20
_ENOUGH = 1e-4  # of the fall that the slope promises
_SETTLED = 1e-6


def minimise(cost: Callable[[Floats], tuple[float, Floats]], start: Floats, steps: int) -> Floats:
    """The point after at most `steps` steps downhill. `cost` gives a value and its gradient."""
    point, (value, slope) = start, cost(start)
    past: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move = -_newton_step(slope, past)
        for _ in range(_HALVINGS):
            new_value, new_slope = cost(point + move)
            if new_value <= value + _ENOUGH * _dot(slope, move):
                break
            move /= 2
        else:
            break
        point, turn = point + move, new_slope - slope
        if value - new_value <= _SETTLED * value:
            break
        if (curvature := _dot(move, turn)) > 0:
            past.append((move, turn, curvature))
        value, slope = new_value, new_slope
    return point


def _newton_step(slope: Floats, past: deque[tuple[Floats, Floats, float]]) -> Floats:
    step, shares = slope.copy(), []
    for move, turn, curvature in reversed(past):
        shares.append(_dot(move, step) / curvature)
        step -= shares[-1] * turn
    if past:
        _, turn, curvature = past[-1]
        step *= curvature / _dot(turn, turn)
    for move, turn, curvature in past:
        step += (shares.pop() - _dot(turn, step) / curvature) * move
    return step


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).sum())
