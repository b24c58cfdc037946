"""The graph of legal moves, whose nodes are the states that a car can be in at a junction.

A state is a junction together with the beginning of a ban that the car has just driven. State n is
junction n with no ban under way. This is the Aho-Corasick automaton of the bans.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, shortest_path

from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.network.connectivity import component_labels
from jitney.maps.turns.restrictions import Ban

_MOST_STATES_WITHOUT_CYCLE = 5000  # all pairs of them are compared


class States(NamedTuple):
    """The states, and the legal moves between them."""

    junction: Ints  # of each state
    in_main_part: Bools  # of each state: the largest strongly connected part, if it has a cycle
    tail: Ints  # of each move, like the next two
    head: Ints
    street: Ints  # the edge of the map that it drives


def legal_moves(junctions: int, tails: Ints, heads: Ints, bans: list[Ban]) -> States:
    """The states of a map with these edges and bans."""
    begun = sorted({ban[:length] for ban in bans for length in range(1, len(ban))})
    state_of, banned = {driven: junctions + k for k, driven in enumerate(begun)}, set(bans)
    entered = heads.copy()  # by driving each edge with no ban under way
    for driven, state in state_of.items():
        if len(driven) == 1:
            entered[driven[0]] = state
    junction = np.append(np.arange(junctions), heads[[driven[-1] for driven in begun]])
    by_tail = np.argsort(tails, kind="stable")
    first, exits = np.searchsorted(tails[by_tail], np.arange(junctions + 1)), by_tail.tolist()
    moves = []
    for driven, state in state_of.items():
        for street in exits[first[junction[state]] : first[junction[state] + 1]]:
            endings = [(*driven[start:], street) for start in range(len(driven))]
            if banned.isdisjoint(endings):
                longest = next((state_of[e] for e in endings if e in state_of), entered[street])
                moves.append((state, longest, street))
    plain = np.column_stack((tails, entered, np.arange(len(tails))))
    tail, head, streets = np.concatenate((plain, np.array(moves, np.int64).reshape(-1, 3))).T
    part = component_labels(len(junction), tail, head, one_way=True)
    sizes = np.bincount(part)
    return States(junction, (part == sizes.argmax()) & (sizes.max() > 1), tail, head, streets)


def legally_connected(kept: Bools, tails: Ints, heads: Ints, bans: list[Ban]) -> Bools:
    """Those of the `kept` junctions between which a car can drive without a banned turn."""
    while kept.sum() > 1:
        is_open = kept[tails] & kept[heads]
        number = np.cumsum(is_open) - 1
        left = [tuple(number[list(ban)].tolist()) for ban in bans if is_open[list(ban)].all()]
        states = legal_moves(len(kept), tails[is_open], heads[is_open], left)
        connected = (_by_main_part if states.in_main_part.any() else _by_pairs)(states, kept)
        if (connected == kept).all():
            break
        kept = connected  # a route between the others may have led through those that are gone
    return kept


def _graph(states: States) -> "coo_array[np.float64, tuple[int, int]]":
    size = len(states.junction)
    return coo_array((np.ones(len(states.tail)), (states.tail, states.head)), shape=(size, size))


def _by_main_part(states: States, kept: Bools) -> Bools:
    """The junctions that a car can reach from the main part, and leave for it after a stop."""
    graph, start = _graph(states), int(states.in_main_part.argmax())
    onward, back = (breadth_first_order(way.tocsr(), start)[0] for way in (graph, graph.T))
    junctions = np.arange(len(kept))
    return np.isin(junctions, states.junction[onward]) & np.isin(junctions, back)


def _by_pairs(states: States, kept: Bools) -> Bools:
    """The same where no car can drive in a circle, as on a lone crossing without U-turns."""
    if len(states.junction) > _MOST_STATES_WITHOUT_CYCLE:
        return np.zeros_like(kept)
    junctions, kept = np.flatnonzero(kept), kept.copy()
    steps = shortest_path(_graph(states).tocsr(), "D", unweighted=True, indices=junctions)
    reaches = np.zeros((len(kept), len(junctions)), np.bool_)
    np.logical_or.at(reaches, states.junction, np.isfinite(steps.T))
    fails = ~reaches[junctions]
    fails |= fails.T
    failures = fails.sum(1)
    while failures.max() > 0:
        worst = failures.argmax()
        kept[junctions[worst]], failures = False, failures - fails[worst]
        failures[worst] = 0
    return kept
