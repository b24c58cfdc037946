"""Building the split graph from a map's streets and bans.

Every node must be able to reach every other. So a state outside the main part, such as one in a
dead end without a U-turn, gets no node: a single edge leads through all such states to a stop, or
back into the main part.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.network.projection import bends_of
from jitney.maps.turns.restrictions import Ban
from jitney.maps.turns.split_graph import SplitGraph
from jitney.maps.turns.states import States, legal_moves

STEPS = Limit(
    20_000_000,
    "steps on routes that banned turns leave no way back from",
    "Allow more turns, such as U-turns at dead ends, or set map.turn_restrictions = false.",
)


class _Edge(NamedTuple):
    tail: int
    head: int
    ticks: int
    streets: tuple[int, ...]


def split_junctions(
    junctions: int, streets: pd.DataFrame, is_spare: Bools, bans: list[Ban]
) -> SplitGraph:
    """The graph for timed `streets`, whose rows that are not spare are the map's edges.

    The streets must be sorted by their ends and then their times.
    """
    tails, heads, ticks = (streets[name].to_numpy(np.int64) for name in ("from", "to", "ticks"))
    states = legal_moves(junctions, tails, heads, bans)
    is_stop = ~states.in_main_part[:junctions]
    is_stop[states.junction[junctions:]] = True
    approaches = np.flatnonzero(states.in_main_part & is_stop[states.junction])
    approaches = approaches[np.argsort(states.junction[approaches], kind="stable")]
    node_of = states.junction.copy()
    node_of[approaches] = junctions + np.arange(len(approaches))
    edges = _edges(states, node_of, is_stop, ticks)
    for state in approaches.tolist():
        edges.append(_Edge(int(node_of[state]), int(states.junction[state]), 0, ()))
    edges = _in_order(edges, np.append(is_stop, np.zeros(len(approaches), np.bool_)))

    first_step, step = _flatten([edge.streets for edge in edges])
    kept, spare = np.flatnonzero(~is_spare), np.unique(step[is_spare[step]])
    number = np.full(len(streets), -1)
    number[np.append(kept, spare)] = np.arange(len(kept) + len(spare))
    # The fastest parallel edge, or for a loop any edge, shows how a spare street's speed changes.
    pairs = tails * junctions + heads * (tails != heads)
    like = np.searchsorted(tails[kept] * junctions + heads[kept], pairs[spare])
    first_ban_step, ban_step = _flatten([ban for ban in bans if number[list(ban)].min() >= 0])
    first_bend, bends = bends_of(streets["geometry"].to_numpy()[spare])
    nodes = np.arange(junctions + len(approaches) + 1)
    return SplitGraph(
        stops=np.flatnonzero(is_stop),
        approach_junction=states.junction[approaches],
        first=np.searchsorted([edge.tail for edge in edges], nodes),
        head=np.array([edge.head for edge in edges]),
        first_step=first_step,
        step=number[step],
        spare_tail=tails[spare],
        spare_head=heads[spare],
        spare_like=like,
        spare_scale=ticks[spare] / ticks[kept[like]],
        spare_length_m=streets["length_m"].to_numpy(np.float64)[spare],
        spare_first_bend=first_bend,
        spare_bends=bends,
        first_ban_step=first_ban_step,
        ban_step=number[ban_step],
    )


def _edges(states: States, node_of: Ints, is_stop: Bools, ticks: Ints) -> list[_Edge]:
    """The ways to leave each state of the main part, and each stop."""
    moves: list[list[tuple[int, int]]] = [[] for _ in node_of]
    for tail, head, street in np.column_stack((states.tail, states.head, states.street)).tolist():
        moves[tail].append((head, street))
    nodes, in_main_part, street_ticks = (x.tolist() for x in (node_of, states.in_main_part, ticks))

    def leaving(node: int, start: int) -> Iterator[_Edge]:
        """Dijkstra's search, which goes no further once it is in the main part."""
        queue: list[tuple[int, int, tuple[int, ...]]]
        queue = [(street_ticks[street], head, (street,)) for head, street in moves[start]]
        heapq.heapify(queue)
        reached = set()
        while queue:
            so_far, state, path = heapq.heappop(queue)
            if state not in reached:
                reached.add(state)
                yield _Edge(node, nodes[state], so_far, path)
                for head, street in () if in_main_part[state] else moves[state]:
                    heapq.heappush(queue, (so_far + street_ticks[street], head, (*path, street)))

    starts = [(nodes[state], state) for state in np.flatnonzero(states.in_main_part).tolist()]
    starts += [(junction, junction) for junction in np.flatnonzero(is_stop).tolist()]
    edges, steps = [], -len(states.tail)
    for edge in chain.from_iterable(leaving(*start) for start in starts):
        edges.append(edge)
        if len(edge.streets) > 1:
            STEPS.check(steps := steps + len(edge.streets), "the map")
    return edges


def _in_order(edges: list[_Edge], is_stop: Bools) -> list[_Edge]:
    """The quickest edge between each two nodes, in the order that following a path relies on.

    A path takes the first edge that fits its time. An edge into a stop could fit by chance and lead
    through the stop, so those come last, the longest first.
    """
    quickest: dict[tuple[int, int], _Edge] = {}
    for edge in sorted(edges, key=lambda edge: edge.ticks):
        if edge.tail != edge.head:
            quickest.setdefault((edge.tail, edge.head), edge)
    stops = is_stop.tolist()
    return sorted(
        quickest.values(), key=lambda e: (e.tail, stops[e.head], -e.ticks * stops[e.head], e.head)
    )


def _flatten(rows: Sequence[tuple[int, ...]]) -> tuple[Ints, Ints]:
    return np.cumsum([0, *map(len, rows)]), np.fromiter(chain.from_iterable(rows), np.int64)
