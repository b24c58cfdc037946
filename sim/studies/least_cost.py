"""The search for the fleet with the least total cost, which is taken to fall and then rise."""

from collections.abc import Mapping

from jitney.maps.jit.compiled import Floats
from jitney.sim.studies.statistics import estimate


def next_for_least_cost(costs: Mapping[int, float], requests: int) -> int | None:
    """The next number of cars to try, or None once both neighbours of the cheapest are known.

    It doubles the fleet while the largest is the cheapest, and then halves the wider gap beside the
    cheapest. More cars than requests cannot help.
    """
    best = min(sorted(costs), key=costs.__getitem__)
    below = max((cars for cars in costs if cars < best), default=-1)
    above = min((cars for cars in costs if cars > best), default=None)
    if above is None and best < requests:
        return min(2 * best, requests)
    other = max(below, above or best, key=lambda cars: abs(cars - best))
    return (best + other) // 2 if abs(other - best) > 1 else None


def cost_evidence(costs: Mapping[int, Floats], best: int) -> dict[str, int]:
    """The range of the fleets that are not surely dearer than the cheapest, seed by seed."""
    as_cheap = [cars for cars, own in costs.items() if not estimate(own - costs[best]).low > 0]
    return {"as_cheap_from": min(as_cheap), "as_cheap_to": max(as_cheap)}
