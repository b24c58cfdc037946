"""OpenStreetMap's restriction relations, as the OSM wiki's Relation:restriction describes them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from jitney.maps.network import rules
from jitney.maps.turns.restrictions import (
    CONDITIONAL,
    MALFORMED,
    MOST_EDGES,
    NOT_FOR_TAXIS,
    OFF_THE_MAP,
    Ban,
    Restrictions,
)

_KEYS = (*(f"restriction:{mode}" for mode in rules.TAXI_CLASSES), "restriction")
_TIME_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time")


class Member(NamedTuple):
    """A node or way of a relation."""

    kind: str
    ref: str
    role: str


class Relation(NamedTuple):
    """A relation as the file has it."""

    members: list[Member]
    tags: rules.Tags


def is_restriction(tags: rules.Tags) -> bool:
    """Whether a relation is a turn restriction, for any kind of vehicle."""
    return tags.get("type", "").partition(":")[0] == "restriction"


def read_relations(relations: Iterable[Relation], pieces: pd.DataFrame) -> Restrictions:
    """The bans on the rows of `pieces`, which have `from`, `to`, `closed` and their `way`."""
    found, relations = Restrictions(), list(relations)
    ways = {member.ref for each in relations for member in each.members if member.kind == "way"}
    streets = _Streets(pieces, ways)
    for members, tags in relations:
        value, reason = _value(tags)
        found.add(reason or streets.bans(members, value))
    return found


def _value(tags: rules.Tags) -> tuple[str, str]:
    """What a relation says to a taxi, or else why it says nothing. The narrowest tag decides."""
    key = next((key for key in _KEYS if key in tags), "")
    exempt = set(rules.tag_values(tags.get("except", "")))
    if key != _KEYS[0] and not exempt.isdisjoint(rules.TAXI_CLASSES):
        return "", NOT_FOR_TAXIS
    if key in ("", "restriction") and tags["type"] not in _KEYS:
        return "", NOT_FOR_TAXIS
    value = tags.get(key, "none").strip().lower()
    if value == "none":
        if any(f"{name}:conditional" in tags for name in _KEYS):
            return "", CONDITIONAL
        return "", NOT_FOR_TAXIS if any(k.startswith("restriction") for k in tags) else MALFORMED
    if "@" in value or value.endswith("_on_red") or any(name in tags for name in _TIME_KEYS):
        return "", CONDITIONAL
    return (value, "") if re.fullmatch(r"(no|only)_\w+", value) else ("", MALFORMED)


class _Streets:
    """The pieces of some ways, each of which leads from one OSM node to the next."""

    def __init__(self, pieces: pd.DataFrame, ways: set[str]) -> None:
        pieces = pieces[pieces["closed"] == ""]
        named = pieces[pieces["way"].isin(ways)]
        near = pieces[pieces["from"].isin(named["to"]) | pieces["way"].isin(ways)]
        numbers: list[int] = near.index.tolist()
        self._tail, self._head, self._way = (
            dict(zip(numbers, near[name].astype(str), strict=True))
            for name in ("from", "to", "way")
        )
        self._of_way, self._exits = defaultdict(list), defaultdict(list)
        for piece, way in self._way.items():
            self._of_way[way].append(piece)
            self._exits[self._tail[piece]].append(piece)

    def bans(self, members: list[Member], value: str) -> list[Ban] | str:
        """The bans of one relation, or why it has none."""
        starts, vias, ends = ([m for m in members if m.role == r] for r in ("from", "via", "to"))
        is_only, by_node = value.startswith("only_"), [via.kind for via in vias] == ["node"]
        ways = [*starts, *ends, *(() if by_node else vias)]
        if not (starts and vias and ends) or any(way.kind != "way" for way in ways):
            return MALFORMED
        if is_only and (len(starts) + len(ends) > 2 or (starts == ends and "u_turn" not in value)):
            return MALFORMED
        pairs = [
            (start.ref, end.ref)
            for start, end in product(starts, ends)
            if start.ref in self._of_way and end.ref in self._of_way
        ]
        if not pairs or not (by_node or all(via.ref in self._of_way for via in vias)):
            return OFF_THE_MAP
        paths: list[Ban] = []
        for start, end in pairs:
            if by_node:
                found = list(self._through_node(start, vias[0].ref, end))
            else:
                found = list(self._through_ways(start, {via.ref for via in vias}, end))
            # The members must single out one turn, unless it is a U-turn in either direction.
            if len(found) > 1 and not (by_node and start == end and value == "no_u_turn"):
                return MALFORMED
            paths += found
        if not paths:
            return OFF_THE_MAP if self._touch(*pairs[0], vias) else MALFORMED
        return list(self._deviations(paths[0])) if is_only else paths

    def _through_node(self, start: str, via: str, end: str) -> Iterator[Ban]:
        for into, out in product(self._of_way[start], self._exits[via]):
            turns_round = self._tail[into] == self._head[out]
            if self._head[into] == via and self._way[out] == end and (start != end or turns_round):
                yield into, out

    def _through_ways(self, start: str, vias: set[str], end: str) -> Iterator[Ban]:
        """The via ways may be listed in any order, but must form one line."""
        paths: list[Ban] = [(into,) for into in self._of_way[start]]
        while paths:
            path = paths.pop()
            passed, exits = {self._head[p] for p in path}, self._exits[self._head[path[-1]]]
            if vias == {self._way[piece] for piece in path[1:]}:
                yield from ((*path, out) for out in exits if self._way[out] == end)
            onward = [p for p in exits if self._way[p] in vias and self._head[p] not in passed]
            if len(path) < MOST_EDGES and (len(onward) == 1 or len(path) == 1):
                paths += [(*path, piece) for piece in onward]

    def _touch(self, start: str, end: str, vias: list[Member]) -> bool:
        """Whether the members meet, so that only a one-way street prevents the turn."""

        def nodes(way: str) -> set[str]:
            return {ends[p] for p in self._of_way[way] for ends in (self._tail, self._head)}

        between = set().union(*({m.ref} if m.kind == "node" else nodes(m.ref) for m in vias))
        return bool(between & nodes(start) and between & nodes(end))

    def _deviations(self, path: Ban) -> Iterator[Ban]:
        for length in range(1, len(path)):
            for piece in self._exits[self._tail[path[length]]]:
                if piece != path[length]:
                    yield *path[:length], piece
