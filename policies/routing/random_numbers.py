"""Random numbers for compiled searches, seeded from a round's generator."""

import numpy as np
from numpy.typing import NDArray

from jitney.maps.jit.compiled import inlined

Prng = NDArray[np.uint64]


def make_prng(rng: np.random.Generator) -> Prng:
    """Seed a xorshift64* pseudo-random number generator, and return its state."""
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@inlined
def uniform(prng: Prng) -> float:
    """A uniform random number in [0, 1)."""
    bits = prng[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    prng[0] = bits
    return float((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) / 2.0**53


@inlined
def randint(prng: Prng, count: int) -> int:
    """A uniform random integer in [0, `count`)."""
    return int(uniform(prng) * count)
