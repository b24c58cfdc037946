"""The stops that a step of search cuts out."""

import numpy as np
import pytest

from jitney.policies.routing.random_numbers import make_prng
from jitney.policies.routing.string_removal import is_removed, random_string


def cuts(around, stops, longest):
    prng = make_prng(np.random.default_rng(0))
    strings = (random_string.plain(prng, around, stops, longest) for _ in range(400))
    with np.errstate(over="ignore"):
        return {tuple(k for k in range(s.first, s.end) if is_removed.plain(s, k)) for s in strings}


@pytest.mark.parametrize(
    ("around", "stops", "longest", "expected"),
    [
        (1, 1, 6, {(1,)}),
        (3, 5, 1, {(3,)}),
        (1, 3, 2, {(1,), (1, 2), (1, 3)}),
        (2, 3, 2, {(2,), (1, 2), (2, 3), (1, 2, 3)}),  # the stop itself goes even from a gap
    ],
)
def test_every_string_around_a_stop_is_drawn_and_no_other(around, stops, longest, expected):
    assert cuts(around, stops, longest) == expected
