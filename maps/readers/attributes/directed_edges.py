"""From rows of roads with tags to directed edges. Every reader of real roads ends here.

A row has `from`, `to` and any of the numbers of a `RawMap`, of the tags in `rules`, and of:

- `way`: the OSM way that it is part of;
- `reversed`: osmnx's mark of a row that runs against that way's drawing;
- `in_graph`: "directed" or "undirected", for a row that was an edge of a graph;
- the columns in `BACK`: its time or speed from `to` to `from`;
- `kind_class`: a class that gives the speed of a row without a `highway`, and nothing else;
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
from jitney.maps.network.speeds import speed_limit
from jitney.maps.readers.attributes.way_direction import Drawing, after_osmnx, as_drawn
from jitney.maps.readers.raw import EDGE_COLUMNS, reversed_edges

EDGE_TAGS = (*rules.WAY_TAGS, *rules.OTHER_LINES)
BACK = {"travel_time_s": "travel_time_back_s", "speed_kph": "speed_back_kph"}


def directed_edges(
    nodes: pd.DataFrame, rows: pd.DataFrame, directed: bool | None, warnings: list[str]
) -> pd.DataFrame:
    """An edge for each direction in which a row may be driven, with its limit and closure.

    `directed` is the key map.directed.
    """
    rows = rows.reset_index(drop=True)
    tags = _Distinct(rows, (*EDGE_TAGS, "reversed", "in_graph"))
    by_osmnx = "reversed" in rows or "in_graph" in rows
    drawing = tags.table(partial(after_osmnx, directed=directed) if by_osmnx else as_drawn)
    doubts = drawing["doubt"].value_counts()
    warnings += [f"{count:,} {doubt}" for doubt, count in doubts.items() if doubt]
    oneway, backward = drawing["oneway"], drawing["backward"].to_numpy(bool)
    against = oneway.isin(rules.AGAINST).to_numpy()
    known = _text(rows, "closed").to_numpy(object)
    known[(known == "") & _are_other_lines(rows)] = rules.NO_ROAD
    kind = np.where(known == "", tags.each(_kind), known)
    opposite = partial(_has_opposite, rows, against)
    alone = ~opposite(kind)
    mirrored = _two_way(rows, oneway, tags.each(rules.implies_one_way), alone, directed, warnings)
    if directed is None and not by_osmnx and "osm_type" not in rows and (kind != "").any():
        beside = mirrored & (kind == "") & opposite(np.zeros(len(rows)))
        mirrored = _unless_closed_back(mirrored, beside, alone[kind == ""], warnings)
    overruled = drawing["overruled"].to_numpy(bool)
    if not directed:
        mirrored = mirrored | (overruled & alone & oneway.isin(rules.TWO_WAY).to_numpy())
    turned = against
    if (against & overruled).any():  # osmnx may have an edge for that way already
        turned = against & ~(overruled & _has_opposite(rows, np.zeros_like(against), kind))

    def seen(backward: Bools) -> pd.DataFrame:
        def by_side(rule: Callable[[rules.Tags, bool], str]) -> NDArray[Any]:
            sides = tags.each(lambda t: rule(t, True)), tags.each(lambda t: rule(t, False))
            return np.where(backward, *sides)

        return rows.reindex(columns=EDGE_COLUMNS).assign(
            highway=rows.get("kind_class", rows.get("highway", np.nan)),
            maxspeed=by_side(speed_limit),
            closed=np.where(known == "", by_side(rules.closure), known),
        )

    back = seen(~backward).assign(**{role: rows[c] for role, c in BACK.items() if c in rows})
    edges = [seen(backward)[~against], reversed_edges(back[turned | mirrored])]
    return _closed_at_barriers(nodes, pd.concat(edges, ignore_index=True))


class _Distinct:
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
            for tags, value in zip(self._tags, _text(firsts, name).tolist(), strict=True):
                if value:
                    tags[name] = value

    def each(self, rule: Callable[[rules.Tags], object]) -> NDArray[Any]:
        return np.array(list(map(rule, self._tags)), object)[self._codes]

    def table(self, rule: Callable[[rules.Tags], Drawing]) -> pd.DataFrame:
        found = pd.DataFrame(list(map(rule, self._tags)), columns=list(Drawing._fields))
        return found.take(self._codes).reset_index(drop=True)


def _text(rows: pd.DataFrame, name: str) -> "pd.Series[str]":
    column = rows[name] if name in rows else pd.Series("", index=rows.index)
    return column.astype(object).fillna("").astype(str)


def _two_way(
    rows: pd.DataFrame, oneway: "pd.Series[str]", implied: NDArray[Any], alone: Bools,
    directed: bool | None, warnings: list[str],
) -> Bools:  # fmt: skip
    """The rows that also stand for the way back, which has no row of its own."""
    kind = _text(rows, "in_graph")
    undirected = ((kind == "undirected") & ~oneway.isin(rules.ONE_WAY + rules.AGAINST)).to_numpy()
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
    silent = blank & ~implied.astype(bool) & (as_in_osm or directed is False)
    if directed is None:
        both_listed = (stated | silent).any() and alone[stated | silent].mean() <= 0.5
        by_osmnx = _text(rows, "reversed").str.contains("true", case=False).any()
        if by_osmnx or (both_listed and "in_graph" in rows):
            return np.asarray(undirected)
        silent &= not both_listed
        doubtful = (blank & alone).sum() if not as_in_osm and "in_graph" not in rows else 0
        if doubtful and oneway.isin(rules.ONE_WAY).any():
            warnings.append(
                f"{doubtful:,} edges have an empty oneway cell and no row for the way back, so "
                "they are one-way. If they are two-way, set map.directed = false."
            )
    return np.asarray(undirected | ((stated | silent) & alone))


def _unless_closed_back(mirrored: Bools, beside: Bools, alone: Bools, warnings: list[str]) -> Bools:
    """A closed row the other way may be the street's own, or a path `beside` it."""
    if beside.any() and alone.mean() > 0.5:
        warnings.append(
            f"{beside.sum():,} two-way roads have a row the other way that is not for cars, which "
            "was taken as another link. If each row is one direction, set map.directed = true."
        )
        return mirrored
    return mirrored & ~beside


def _kind(tags: rules.Tags) -> str:
    """A footway or service road beside a street is not that street's way back."""
    closure = rules.closure(tags, False)
    return "" if closure in (rules.NO_ACCESS, rules.TOO_SMALL) else closure


def _has_opposite(rows: pd.DataFrame, against: Bools, kind: NDArray[Any]) -> Bools:
    """Whether a row of the same street runs the other way."""
    if "way" in rows and rows["way"].dtype == np.int64 and rows["way"].is_unique:
        return np.zeros(len(rows), np.bool_)
    way = _Distinct(rows, ["way"]).each(lambda tags: ";".join(rules.tag_values(tags.get("way"))))
    tail, head = rows["from"].to_numpy(object), rows["to"].to_numpy(object)
    ends = np.where(against, head, tail), np.where(against, tail, head)
    listed = pd.MultiIndex.from_arrays([*ends, way, kind])
    found = pd.MultiIndex.from_arrays([head, tail, way, kind]).isin(listed)
    return np.asarray(found & (tail != head))


def _are_other_lines(rows: pd.DataFrame) -> Bools:
    """osmnx keeps every way of an OSM file, and drops the tags that say what the others are."""
    classless = (_text(rows, "highway") == "").to_numpy(bool)
    if not classless.any():
        return classless
    of_osm = _text(rows, "way").str.match(r"\[?[1-9]").to_numpy(bool)
    return np.asarray(classless & of_osm & (of_osm & ~classless).any())


def _closed_at_barriers(nodes: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """Close the edges at each barrier that has road on both sides."""
    barriers = nodes["id"][_Distinct(nodes, rules.NODE_TAGS).each(rules.blocks).astype(bool)]
    ends = edges[["from", "to"]]
    links = pd.concat([ends, reversed_edges(ends)])
    sides = links[links["from"].isin(barriers)].groupby("from")["to"].nunique()
    passed = sides.index[sides > 1]
    blocked = (edges["from"].isin(passed) | edges["to"].isin(passed)) & (edges["closed"] == "")
    return edges.assign(closed=edges["closed"].mask(blocked, rules.BARRIER))
