"""Turning rows of tagged roads into directed edges. Every reader of real roads ends here.

A row has `from`, `to` and any of the numbers of a `RawMap`, of the tags in `rules`, and of:

- `way`: the OSM way that it is part of;
- `reversed`: osmnx's flag for a row that runs against that way's direction;
- `in_graph`: "directed" or "undirected", for a row that was an edge of a graph;
- the columns in `REVERSE_COLUMNS`: its time or speed from `to` to `from`;
- `type_class`: a class that gives the speed of a row without a `highway`, and nothing else;
- `closed`: a reason that the reader has already found.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Bools
from jitney.maps.network import rules
from jitney.maps.network.raw_map import EDGE_COLUMNS, reversed_edges
from jitney.maps.network.speeds import speed_limit
from jitney.maps.readers.attributes.way_direction import (
    WayDirection,
    direction_from_osmnx,
    direction_from_tags,
)

EDGE_TAGS = (*rules.WAY_TAGS, *rules.NON_ROAD_KEYS)
REVERSE_COLUMNS = {"travel_time_s": "travel_time_back_s", "speed_kph": "speed_back_kph"}


def directed_edges(
    nodes: pd.DataFrame, rows: pd.DataFrame, directed: bool | None, warnings: list[str]
) -> pd.DataFrame:
    """An edge for each direction in which a row may be driven, with its limit and closure.

    `directed` is the key map.directed. The column `source_row` gives the position of that row.
    """
    rows = rows.reset_index(drop=True)
    tags = _DistinctTags(rows, (*EDGE_TAGS, "reversed", "in_graph"))
    by_osmnx = "reversed" in rows or "in_graph" in rows
    direction = tags.table(
        partial(direction_from_osmnx, directed=directed) if by_osmnx else direction_from_tags
    )
    warning_counts = direction["warning"].value_counts()
    warnings += [f"{count:,} {text}" for text, count in warning_counts.items() if text]
    oneway, backward = direction["oneway"], direction["backward"].to_numpy(bool)
    against = oneway.isin(rules.ONE_WAY_REVERSE).to_numpy()
    closed = column_text(rows, "closed").to_numpy(object)
    closed[(closed == "") & _are_not_roads(rows)] = rules.NO_ROAD
    category = np.where(closed == "", tags.each(_category), closed)
    opposite = partial(_has_opposite, rows, against)
    unpaired, implied = ~opposite(category), tags.each(rules.implies_one_way)
    add_reverse = _is_two_way(
        rows, oneway, implied=implied, unpaired=unpaired, directed=directed, warnings=warnings
    )
    if directed is None and not by_osmnx and "osm_type" not in rows and (category != "").any():
        beside = add_reverse & (category == "") & opposite(np.zeros(len(rows)))
        add_reverse = _unless_closed_back(add_reverse, beside, unpaired[category == ""], warnings)
    overruled = direction["overruled"].to_numpy(bool)
    if not directed:
        add_reverse = add_reverse | (overruled & unpaired & oneway.isin(rules.TWO_WAY).to_numpy())
    flipped = against
    if (against & overruled).any():  # osmnx may have an edge for that way already
        flipped = against & ~(overruled & _has_opposite(rows, np.zeros_like(against), category))

    def edges_facing(backward: Bools) -> pd.DataFrame:
        def by_direction(rule: Callable[[rules.Tags, bool], str]) -> NDArray[Any]:
            sides = tags.each(lambda t: rule(t, True)), tags.each(lambda t: rule(t, False))
            return np.where(backward, *sides)

        return rows.reindex(columns=EDGE_COLUMNS).assign(
            source_row=rows.index,
            highway=rows.get("type_class", rows.get("highway", np.nan)),
            maxspeed=by_direction(speed_limit),
            closed=np.where(closed == "", by_direction(rules.closure), closed),
        )

    back = edges_facing(~backward).assign(
        **{role: rows[c] for role, c in REVERSE_COLUMNS.items() if c in rows}
    )
    edges = [edges_facing(backward)[~against], reversed_edges(back[flipped | add_reverse])]
    return _closed_at_barriers(nodes, pd.concat(edges, ignore_index=True))


class _DistinctTags:
    """The tags of a table's rows, so that a rule is applied once to each distinct set."""

    def __init__(self, rows: pd.DataFrame, names: Iterable[str]) -> None:
        names = [name for name in names if name in rows]
        self._codes = np.zeros(len(rows), np.int64)
        for name in names:
            codes, values = pd.factorize(rows[name])
            self._codes = pd.factorize(self._codes * (len(values) + 1) + codes + 1)[0]
        firsts = rows[names].iloc[np.unique(self._codes, return_index=True)[1]]
        self._tags: list[dict[str, str]] = [{} for _ in range(len(firsts))]
        for name in names:
            for tags, value in zip(self._tags, column_text(firsts, name).tolist(), strict=True):
                if value:
                    tags[name] = value

    def each(self, rule: Callable[[rules.Tags], object]) -> NDArray[Any]:
        return np.array(list(map(rule, self._tags)), object)[self._codes]

    def table(self, rule: Callable[[rules.Tags], WayDirection]) -> pd.DataFrame:
        found = pd.DataFrame(list(map(rule, self._tags)), columns=list(WayDirection._fields))
        return found.take(self._codes).reset_index(drop=True)


def column_text(rows: pd.DataFrame, name: str) -> "pd.Series[str]":
    """A column as text, which is empty where a cell or the whole column is missing."""
    column = rows[name] if name in rows else pd.Series("", index=rows.index)
    return column.astype(object).fillna("").astype(str)


def _is_two_way(
    rows: pd.DataFrame, oneway: "pd.Series[str]", *, implied: NDArray[Any], unpaired: Bools,
    directed: bool | None, warnings: list[str],
) -> Bools:  # fmt: skip
    """Which rows are two-way streets whose reverse direction has no row of its own."""
    in_graph = column_text(rows, "in_graph")
    undirected = (
        (in_graph == "undirected") & ~oneway.isin(rules.ONE_WAY + rules.ONE_WAY_REVERSE)
    ).to_numpy()
    stated, blank = oneway.isin(rules.TWO_WAY).to_numpy(), (oneway == "").to_numpy()
    if directed or undirected.all():
        return np.asarray(undirected)
    # In OSM's own tags, a street that says nothing is two-way.
    as_in_osm = "highway" in rows and (
        "osm_type" in rows
        or "reversed" in rows
        or (oneway.isin(("yes", "no", "-1")).any() and "way" in rows)
        or ((oneway == "yes").any() and "in_graph" not in rows)
    )
    untagged = blank & ~implied.astype(bool) & (as_in_osm or directed is False)
    if directed is None:
        both_listed = (stated | untagged).any() and unpaired[stated | untagged].mean() <= 0.5
        by_osmnx = column_text(rows, "reversed").str.contains("true", case=False).any()
        if by_osmnx or (both_listed and "in_graph" in rows):
            return np.asarray(undirected)
        untagged &= not both_listed
        unclear = (blank & unpaired).sum() if not as_in_osm and "in_graph" not in rows else 0
        if unclear and oneway.isin(rules.ONE_WAY).any():
            warnings.append(
                f"{unclear:,} edges have an empty oneway cell and no row for the way back, so "
                "they are one-way. If they are two-way, set map.directed = false."
            )
    return np.asarray(undirected | ((stated | untagged) & unpaired))


def _unless_closed_back(
    add_reverse: Bools, beside: Bools, unpaired: Bools, warnings: list[str]
) -> Bools:
    """Decide whether closed reverse rows are the streets' own, or paths `beside` them."""
    if beside.any() and unpaired.mean() > 0.5:
        warnings.append(
            f"{beside.sum():,} two-way roads have a row the other way that is not for cars, which "
            "was taken as another link. If each row is one direction, set map.directed = true."
        )
        return add_reverse
    return add_reverse & ~beside


def _category(tags: rules.Tags) -> str:
    """A row's category for pairing, so that a footway is not taken for a street's reverse."""
    closure = rules.closure(tags, False)
    return "" if closure in (rules.NO_ACCESS, rules.TOO_SMALL) else closure


def _has_opposite(rows: pd.DataFrame, against: Bools, category: NDArray[Any]) -> Bools:
    """Whether a row of the same street runs the other way."""
    if "way" in rows and rows["way"].dtype == np.int64 and rows["way"].is_unique:
        return np.zeros(len(rows), np.bool_)
    way = _DistinctTags(rows, ["way"]).each(
        lambda tags: ";".join(rules.tag_values(tags.get("way")))
    )
    tail, head = rows["from"].to_numpy(object), rows["to"].to_numpy(object)
    ends = np.where(against, head, tail), np.where(against, tail, head)
    listed = pd.MultiIndex.from_arrays([*ends, way, category])
    found = pd.MultiIndex.from_arrays([head, tail, way, category]).isin(listed)
    return np.asarray(found & (tail != head))


def _are_not_roads(rows: pd.DataFrame) -> Bools:
    """The OSM ways without a class. osmnx keeps them, but drops the tags that identify them."""
    classless = (column_text(rows, "highway") == "").to_numpy(bool)
    if not classless.any():
        return classless
    of_osm = column_text(rows, "way").str.match(r"\[?[1-9]").to_numpy(bool)
    return np.asarray(classless & of_osm & (of_osm & ~classless).any())


def _closed_at_barriers(nodes: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """Close the edges at each barrier that has road on both sides."""
    barriers = nodes["id"][_DistinctTags(nodes, rules.NODE_TAGS).each(rules.blocks).astype(bool)]
    ends = edges[["from", "to"]]
    links = pd.concat([ends, reversed_edges(ends)])
    sides = links[links["from"].isin(barriers)].groupby("from")["to"].nunique()
    passed = sides.index[sides > 1]
    blocked = (edges["from"].isin(passed) | edges["to"].isin(passed)) & (edges["closed"] == "")
    return edges.assign(closed=edges["closed"].mask(blocked, rules.BARRIER))
