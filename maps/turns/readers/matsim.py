"""MATSim's link attribute `disallowedNextLinks`, such as {"car": [["12"], ["13", "14"]]}."""

import json
from collections.abc import Mapping, Sequence

from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.columns import CAR_MODES
from jitney.maps.turns.readers.links import Links
from jitney.maps.turns.restrictions import MALFORMED, NOT_FOR_TAXIS

ATTRIBUTE = "disallowedNextLinks"
_MODES = ("taxi", "drt", "car", *sorted(CAR_MODES))  # the first that a link lists decides


def restrict(raw: RawMap, names: Sequence[str], disallowed: Mapping[str, str]) -> None:
    """Add the restrictions in the attribute's text, which is given by the id of its link."""
    links = Links(raw, names)
    for link, text in disallowed.items():
        by_mode = _parse(text)
        if by_mode is None:
            raw.restrictions.add(MALFORMED)
            continue
        own = next((by_mode[mode] for mode in _MODES if mode in by_mode), set())
        for following in sorted(set().union(*by_mode.values())):
            if following in own:
                links.forbid((link, *following))
            else:
                raw.restrictions.add(NOT_FOR_TAXIS)


def _parse(text: str) -> dict[str, set[tuple[str, ...]]] | None:
    try:
        by_mode = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(by_mode, dict) or not all(
        isinstance(lists, list) and all(isinstance(each, list) for each in lists)
        for lists in by_mode.values()
    ):
        return None
    return {mode.lower(): {tuple(map(str, each)) for each in by_mode[mode]} for mode in by_mode}
