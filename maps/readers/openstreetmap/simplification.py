"""Simplifying raw OSM: its pieces are timed, then joined into edges between junctions."""

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.network.raw_map import RawMap
from jitney.maps.network.roads import on_sphere
from jitney.maps.network.speeds import drive_times
from jitney.maps.spec import MapSpec
from jitney.maps.turns.restrictions import Ban, Restrictions


def merge_pieces(
    nodes: pd.DataFrame, pieces: pd.DataFrame, restrictions: Restrictions, spec: MapSpec
) -> RawMap:
    """The map of these nodes, in degrees, the directed pieces between them, and their bans."""
    index, degrees = pd.Index(nodes["id"]), nodes[["x", "y"]].to_numpy(np.float64)
    tail, head = (index.get_indexer(pd.Index(pieces[end])) for end in ("from", "to"))
    points = on_sphere(*degrees.T)
    metres = np.linalg.norm(points[tail] - points[head], axis=1)
    seconds, times_from = drive_times(pieces.assign(length_m=metres), spec)
    successor = _successors(tail, head, pd.factorize(pieces["closed"])[0])
    # A ban on driving straight through a bend makes a junction of it.
    blocked = [ban[-2] for ban in restrictions.all_bans() if _ends_at_bend(ban, successor)]
    successor[np.isin(head, head[blocked])] = -1
    order, first = _chains(successor)
    starts, ends = order[first[:-1]], order[first[1:] - 1]
    edges = pd.DataFrame(
        {
            "from": index[tail[starts]].astype(str),
            "to": index[head[ends]].astype(str),
            "length_m": np.add.reduceat(metres[order], first[:-1]),
            "travel_time_s": np.add.reduceat(seconds[order], first[:-1]),
            "highway": pieces["highway"].to_numpy()[starts],
            "closed": pieces["closed"].to_numpy()[starts],
            "geometry": _lines(degrees[tail[starts]], degrees[head[order]], first),
        }
    )
    junctions = nodes.iloc[np.union1d(tail[starts], head[ends])].astype({"id": str})
    raw = RawMap(junctions, edges, "epsg:4326", times_from=times_from, length_unit="m")
    raw.restrictions = _on_chains(restrictions, order, first)
    return raw


def _ends_at_bend(ban: Ban, successor: Ints) -> bool:
    return bool(successor[ban[-2]] == ban[-1])


def _on_chains(restrictions: Restrictions, order: Ints, first: Ints) -> Restrictions:
    """The same bans on whole edges, without the U-turns at bends, which no car makes."""
    position = np.argsort(order)
    chain = np.searchsorted(first, position, "right") - 1
    is_last = position + 1 == first[chain + 1]
    merged = Restrictions(dropped=restrictions.dropped)
    for bans in restrictions.bans:
        found = []
        for ban in bans:
            if all(is_last[a] or position[a] + 1 == position[b] for a, b in pairwise(ban)):
                ends = [piece for piece in ban[:-1] if is_last[piece]]
                found.append(tuple(chain[[*ends, ban[-1]]].tolist()))
        merged.add(found)
    return merged


def _successors(tail: Ints, head: Ints, closure: Ints) -> Ints:
    """For each piece, the piece that continues its road; -1 where it ends at a junction."""
    size = max(tail.max(), head.max()) + 1
    leaving, entering = np.bincount(tail, minlength=size), np.bincount(head, minlength=size)
    out, into = _two_pieces(tail, leaving), _two_pieces(head, entering)
    ahead, behind = np.sort(head[out], 1), np.sort(tail[into], 1)
    one_way = (leaving == 1) & (ahead[:, 0] != behind[:, 0])
    two_way = (leaving == 2) & (ahead == behind).all(1) & (ahead[:, 0] != ahead[:, 1])
    following = np.where(head[out[head, 0]] == tail, out[head, 1], out[head, 0])
    is_bend: Bools = (leaving == entering) & (one_way | two_way)
    is_bend[head[closure != closure[following]]] = False
    return np.where(is_bend[head], following, -1)


def _two_pieces(end: Ints, count: Ints) -> Ints:
    """The first and last piece at each node; any piece where it has none."""
    order, after = np.argsort(end, kind="stable"), np.cumsum(count)
    return np.asarray(order[np.column_stack((after - count, after - 1)).clip(0, len(end) - 1)])


def _chains(successor: Ints) -> tuple[Ints, Ints]:
    """Chain k is `order[first[k]:first[k + 1]]`. A ring without a junction stays in pieces."""
    pieces, following = np.arange(len(successor)), successor.tolist()
    order, first = [], [0]
    for piece in np.setdiff1d(pieces, successor).tolist():
        while piece >= 0:
            order.append(piece)
            piece = following[piece]
        first.append(len(order))
    order += np.setdiff1d(pieces, order).tolist()
    first += range(first[-1] + 1, len(order) + 1)
    return np.array(order, np.int64), np.array(first, np.int64)


def _lines(starts: Floats, onward: Floats, first: Ints) -> object:
    chain = np.repeat(np.arange(len(starts)), np.diff(first) + 1)
    return shapely.linestrings(np.insert(onward, first[:-1], starts, axis=0), indices=chain)
