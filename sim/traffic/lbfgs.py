"""L-BFGS without BLAS, whose sums depend on the number of threads: a fit must repeat exactly."""

from collections import deque
from collections.abc import Callable

from jitney.maps.jit.compiled import Floats

_MEMORY = 8
_MAX_BACKTRACKS = 20
_ARMIJO = 1e-4  # the sufficient-decrease constant of the line search
_TOLERANCE = 1e-6


def minimise(cost: Callable[[Floats], tuple[float, Floats]], start: Floats, steps: int) -> Floats:
    """The point after at most `steps` steps downhill. `cost` gives a value and its gradient."""
    point, (value, gradient) = start, cost(start)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move = -_two_loop_recursion(gradient, history)
        for _ in range(_MAX_BACKTRACKS):
            new_value, new_gradient = cost(point + move)
            if new_value <= value + _ARMIJO * _dot(gradient, move):
                break
            move /= 2
        else:
            break
        point, gradient_change = point + move, new_gradient - gradient
        if value - new_value <= _TOLERANCE * value:
            break
        if (curvature := _dot(move, gradient_change)) > 0:
            history.append((move, gradient_change, curvature))
        value, gradient = new_value, new_gradient
    return point


def _two_loop_recursion(gradient: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    step, alphas = gradient.copy(), []
    for move, gradient_change, curvature in reversed(history):
        alphas.append(_dot(move, step) / curvature)
        step -= alphas[-1] * gradient_change
    if history:
        _, gradient_change, curvature = history[-1]
        step *= curvature / _dot(gradient_change, gradient_change)
    for move, gradient_change, curvature in history:
        step += (alphas.pop() - _dot(gradient_change, step) / curvature) * move
    return step


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).sum())
