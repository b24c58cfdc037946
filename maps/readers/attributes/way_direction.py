"""How a row lies to the drawing of its OSM way, by which the way's tags tell their sides.

osmnx goes by `oneway` and roundabouts alone. It turns a way that is one-way against its drawing,
gives other ways a second edge marked `reversed`, and overwrites `oneway` with True or False.
"""

from typing import NamedTuple

from jitney.maps.network import rules

_ONE_WAY = (*rules.ONE_WAY, *rules.AGAINST)
_IMPLIED = (
    "edges are on motorways or circular junctions, and were made one-way, since osmnx writes False "
    "for a missing oneway tag too. If they are two-way, set map.directed = true."
)
_LOST = (
    "edges are one-way for cars, but the graph no longer shows which way, so they stay two-way. "
    "Use the OSM file or map.place."
)
_LIMIT = (
    "one-way edges have a maxspeed:backward, and osmnx does not record whether it turned them. "
    "For exact times use the OSM file or map.place."
)


class Drawing(NamedTuple):
    """What holds for a taxi on one row."""

    oneway: str  # relative to the row
    backward: bool  # the row runs against the drawing
    overruled: bool = False  # osmnx gave the street other directions than a taxi has
    doubt: str = ""


def as_drawn(tags: rules.Tags) -> Drawing:
    """For a row that osmnx has not handled."""
    return Drawing(rules.oneway(tags), False)


def after_osmnx(tags: rules.Tags, directed: bool | None) -> Drawing:
    """`tags` include the row's `reversed` and `in_graph`; `directed` is the key map.directed."""
    plain, ours = rules.oneway({"oneway": tags.get("oneway", "")}), rules.oneway(tags)
    own = rules.oneway({key: value for key, value in tags.items() if key != "oneway"})
    sides = set(rules.tag_values(tags.get("reversed", "")))
    backward = plain in rules.AGAINST or sides == {"true"}
    if plain in _ONE_WAY:
        if own in rules.TWO_WAY:
            return Drawing(own, backward, overruled=True)
        if own or plain != "true" or "maxspeed:backward" not in tags:
            return Drawing(_along(plain), backward or own in rules.AGAINST)
        # A lone limit is most likely for the way that is driven.
        return Drawing(plain, not {"maxspeed", "maxspeed:forward"} & tags.keys(), doubt=_LIMIT)
    undirected, known = tags.get("in_graph") == "undirected", sides in ({"true"}, {"false"})
    implied = ours == "false" or (not ours and undirected)
    if sides and implied and rules.implies_one_way(tags) and not directed:
        if not known:
            return Drawing(ours, backward, doubt=_LOST)
        doubt = _IMPLIED if ours and directed is None else ""
        return Drawing("-1" if backward else "1", backward, overruled=True, doubt=doubt)
    if own not in _ONE_WAY:
        return Drawing(ours, backward)
    if known:
        against = (own in rules.AGAINST) != backward
        return Drawing("-1" if against else "1", backward, overruled=True)
    if undirected or plain == "false":
        return Drawing(plain or "no", backward, doubt=_LOST)
    return Drawing(_along(own), own in rules.AGAINST)


def _along(oneway: str) -> str:
    """A row that is already turned. "yes" keeps the sign that these are OSM's own tags."""
    return "yes" if oneway in rules.AGAINST else oneway
