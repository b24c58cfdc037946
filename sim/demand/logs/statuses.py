"""From an operator's words for how a request ended to Jitney's."""

import re
from collections.abc import Mapping

from jitney.maps.files.tables import column_key

IGNORE = "ignore"
# Whole words only: "cancelled by driver" is not the rider's choice, so it is left to the user.
_RIDER = "(by)?(rider|passenger|customer|client|user)"
_USUAL = {
    "served": "(trip|ride)?(served|completed?|performed|finished|fulfilled|done|droppedoff)",
    "rejected": "rejected|refused|denied|denial|(capacity|trip)denial|unmet|unserved|unfulfilled"
    "|turneddown|(seats?|vehicles?|drivers?)(un|not)available|no(seat|vehicle|driver|car)s?"
    "(available|found)?|nocapacity|noavailability",
    "declined": f"({_RIDER})?declined({_RIDER})?|(unaccepted|notaccepted)(proposal|offer)?"
    "|(proposal|offer)(declined|expired|notaccepted)",
    "cancelled": f"({_RIDER}|late|advance|sameday)?cancel(l?ed|l?ation)?({_RIDER})?",
    "no_show": f"({_RIDER})?noshow(ed)?|cancel(l?ed)?at(the)?door",
    IGNORE: "(other|system)?error|invalid|duplicate|test",
}


def meaning(word: str, stated: Mapping[str, str]) -> str | None:
    """What a status means, by the user's table or else by common usage; None if neither says."""
    key = column_key(word)
    own = {column_key(name): status for name, status in stated.items()}
    usual = (status for status, pattern in _USUAL.items() if re.fullmatch(pattern, key))
    return stated.get(word) or (own.get(key) if key else None) or next(usual, None)
