"""Random numbers for compiled searches, seeded from a round's generator."""

import numpy as np
from numpy.typing import NDArray

from jitney.maps.jit.compiled import inlined

Draws = NDArray[np.uint64]


def make_draws(rng: np.random.Generator) -> Draws:
    """The state of a xorshift64* generator."""
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@inlined
def uniform(draws: Draws) -> float:
    """A number from 0 up to 1."""
    bits = draws[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    draws[0] = bits
    return float((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) / 2.0**53


@inlined
def pick(draws: Draws, count: int) -> int:
    """A whole number from 0 up to `count`."""
    return int(uniform(draws) * count)
