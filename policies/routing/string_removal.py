"""String removal: the consecutive stops that a ruin step takes out of one route.

A split string keeps some stops in its middle. After Christiaens and Vanden Berghe, "Slack induction
by string removals" (2020).
"""

from typing import NamedTuple

from jitney.maps.jit.compiled import inlined
from jitney.policies.routing.random_numbers import Prng, randint, uniform

MAX_STRING_LENGTH = 6
_SPLIT_CHANCE = 0.5


class RemovalString(NamedTuple):
    """The stops from `first` to `end`, without a gap that stays. The stop `around` always goes.

    Positions count from 1, and the ends are exclusive.
    """

    first: int
    end: int
    gap_first: int
    gap_end: int
    around: int


@inlined
def random_string(prng: Prng, around: int, stops: int, longest: int) -> RemovalString:
    """Draw a string that contains the position `around`, in a route of this many stops."""
    length, gap = 1 + randint(prng, min(longest, stops)), 0
    if 1 < length < stops and uniform(prng) < _SPLIT_CHANCE:
        gap = 1 + randint(prng, min(longest, stops - length))
    span = length + gap
    first = min(max(around - randint(prng, span), 1), stops + 1 - span)
    gap_first = first + 1 + randint(prng, length - 1)
    return RemovalString(first, first + span, gap_first, gap_first + gap, around)


@inlined
def is_removed(string: RemovalString, at: int) -> bool:
    """Whether the stop at a position between the string's ends is removed."""
    return at == string.around or not string.gap_first <= at < string.gap_end
