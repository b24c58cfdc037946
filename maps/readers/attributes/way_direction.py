"""Whether a row runs along or against its OSM way, which decides the tags that apply to it.

osmnx looks only at `oneway` and roundabouts. It reverses a way tagged `oneway=-1`, gives two-way
ways a second edge marked `reversed`, and overwrites `oneway` with True or False.
"""

from typing import NamedTuple

from jitney.maps.network import rules

_ONE_WAY = (*rules.ONE_WAY, *rules.ONE_WAY_REVERSE)
_IMPLIED_WARNING = (
    "edges are on motorways or circular junctions, and were made one-way, since osmnx writes False "
    "for a missing oneway tag too. If they are two-way, set map.directed = true."
)
_LOST_WARNING = (
    "edges are one-way for cars, but the graph no longer shows which way, so they stay two-way. "
    "Use the OSM file or map.place."
)
_LIMIT_WARNING = (
    "one-way edges have a maxspeed:backward, and osmnx does not record whether it turned them. "
    "For exact times use the OSM file or map.place."
)


class WayDirection(NamedTuple):
    """The direction in which a taxi may drive one row."""

    oneway: str  # relative to the row
    backward: bool  # the row runs against its OSM way
    overruled: bool = False  # osmnx gave the street other directions than a taxi has
    warning: str = ""


def direction_from_tags(tags: rules.Tags) -> WayDirection:
    """The direction of a row that osmnx has not processed."""
    return WayDirection(rules.oneway(tags), False)


def direction_from_osmnx(tags: rules.Tags, directed: bool | None) -> WayDirection:
    """The direction of a row from osmnx, whose `tags` include `reversed` and `in_graph`.

    `directed` is the key map.directed.
    """
    general, for_taxi = rules.oneway({"oneway": tags.get("oneway", "")}), rules.oneway(tags)
    by_mode = rules.oneway({key: value for key, value in tags.items() if key != "oneway"})
    reversed_flags = set(rules.tag_values(tags.get("reversed", "")))
    backward = general in rules.ONE_WAY_REVERSE or reversed_flags == {"true"}
    if general in _ONE_WAY:
        if by_mode in rules.TWO_WAY:
            return WayDirection(by_mode, backward, overruled=True)
        if by_mode or general != "true" or "maxspeed:backward" not in tags:
            return WayDirection(_as_forward(general), backward or by_mode in rules.ONE_WAY_REVERSE)
        # A lone limit is most likely for the way that is driven.
        return WayDirection(
            general, not {"maxspeed", "maxspeed:forward"} & tags.keys(), warning=_LIMIT_WARNING
        )
    undirected, known = (
        tags.get("in_graph") == "undirected",
        reversed_flags in ({"true"}, {"false"}),
    )
    implied = for_taxi == "false" or (not for_taxi and undirected)
    if reversed_flags and implied and rules.implies_one_way(tags) and not directed:
        if not known:
            return WayDirection(for_taxi, backward, warning=_LOST_WARNING)
        warning = _IMPLIED_WARNING if for_taxi and directed is None else ""
        return WayDirection("-1" if backward else "1", backward, overruled=True, warning=warning)
    if by_mode not in _ONE_WAY:
        return WayDirection(for_taxi, backward)
    if known:
        against = (by_mode in rules.ONE_WAY_REVERSE) != backward
        return WayDirection("-1" if against else "1", backward, overruled=True)
    if undirected or general == "false":
        return WayDirection(general or "no", backward, warning=_LOST_WARNING)
    return WayDirection(_as_forward(by_mode), by_mode in rules.ONE_WAY_REVERSE)


def _as_forward(oneway: str) -> str:
    """The value for a row that is already reversed. "yes" shows that the tags are OSM's own."""
    return "yes" if oneway in rules.ONE_WAY_REVERSE else oneway
