"""Which stops of a route a step of search cuts out: a string of them, whose middle may stay.

After Christiaens and Vanden Berghe, "Slack induction by string removals" (2020).
"""

from typing import NamedTuple

from jitney.maps.jit.compiled import inlined
from jitney.policies.random_numbers import Draws, pick, uniform

LONGEST_STRING = 6
_SPLIT_CHANCE = 0.5


class String(NamedTuple):
    """Positions count from 1, and the ends are exclusive."""

    first: int
    end: int
    gap_first: int
    gap_end: int
    around: int


@inlined
def draw_string(draws: Draws, around: int, stops: int, longest: int) -> String:
    """One that holds this position, in a route of this many stops."""
    length, gap = 1 + pick(draws, min(longest, stops)), 0
    if 1 < length < stops and uniform(draws) < _SPLIT_CHANCE:
        gap = 1 + pick(draws, min(longest, stops - length))
    span = length + gap
    first = min(max(around - pick(draws, span), 1), stops + 1 - span)
    gap_first = first + 1 + pick(draws, length - 1)
    return String(first, first + span, gap_first, gap_first + gap, around)


@inlined
def is_cut(string: String, at: int) -> bool:
    """For a position between the string's ends."""
    return at == string.around or not string.gap_first <= at < string.gap_end
