"""Two moves that reinsertion rarely or never achieves: 2-opt*, and relocating a drop-off."""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.backup import Backup
from jitney.policies.routing.editing import link, resize
from jitney.policies.routing.fields import NO_NODE
from jitney.policies.routing.random_numbers import Prng, uniform
from jitney.policies.routing.routes import Routes, retime, row_at, span_of
from jitney.policies.routing.segments import confirm
from jitney.policies.routing.stop import delivers

_MIN_GAIN_S = 1e-6


@hot
def swap_tails(lookup: Lookup, routes: Routes, backup: Backup, noise_s: float, prng: Prng) -> None:
    """2-opt*: the first two saved cars make the feasible swap that adds least driving, with noise.

    Routes are cut only where both cars are empty. The cars must differ in their starts only, and
    have no duties.
    """
    one, other = backup.cars[0], backup.cars[1]
    rows, others, pace = (
        routes.rows[span_of(routes, one)],
        routes.rows[span_of(routes, other)],
        routes.summaries[one]["pace"],
    )
    end, other_end = len(rows) - 1, len(others) - 1
    least_s, cut, other_cut, first = np.inf, -1, -1, 0
    for a in range(end):
        last, following = row_at(rows, a), row_at(rows, a + 1)
        if last["parties"]:
            continue
        while first < other_end and row_at(others, first + 1)["latest_s"] < last["depart_s"]:
            first += 1
        for b in range(first, other_end):
            other_last, other_following = row_at(others, b), row_at(others, b + 1)
            if other_last["depart_s"] > following["latest_s"]:
                break
            is_trivial = a + b == end + other_end - 2
            is_trivial |= a + b == 0 and last["node"] == other_last["node"]
            is_too_long = max(a + other_end - b, b + end - a) > routes.longest
            if other_last["parties"] or is_trivial or is_too_long:
                continue
            added_s = _link_s(lookup, last, other_following, pace) - following["drive_s"]
            added_s += _link_s(lookup, other_last, following, pace) - other_following["drive_s"]
            added_s += noise_s * uniform(prng)
            if added_s < least_s:
                least_s, cut, other_cut = added_s, a, b
    if cut >= 0:
        tail = backup.rows[len(backup.rows) - 1, : end - cut]
        for at in range(len(tail)):
            tail[at] = rows[cut + 1 + at]
        _attach(lookup, routes, one, cut, others[other_cut + 1 :])
        _attach(lookup, routes, other, other_cut, tail)


@inlined
def _link_s(lookup: Lookup, before: np.void, row: np.void, pace: float) -> float:
    """The drive between two rows; infinite if it would make the car late."""
    drive_s = 0.0 if row["node"] == NO_NODE else time_to(lookup, before["node"], row["node"]) * pace
    return float(drive_s if before["depart_s"] + drive_s <= row["latest_s"] else np.inf)


@hot
def _attach(lookup: Lookup, routes: Routes, car: int, cut: int, tail: Records) -> None:
    resize(routes, car, cut + len(tail) - 1)
    rows = routes.rows[span_of(routes, car)]
    for at, row in enumerate(tail):
        rows[cut + 1 + at] = row
        if at < len(tail) - 1:
            routes.car_of[row["request"]] = car
    link(lookup, routes, car, rows[cut], rows[cut + 1])
    retime(routes, car, False)
    if routes.problem.round.cars[car]["range_m"] < np.inf:
        confirm(lookup, routes, car, cut, cut)


@hot
def relocate_dropoffs(lookup: Lookup, routes: Routes, car: int) -> None:
    """Move the drop-offs of riders on board, one at a time, while that lowers the route's cost."""
    problem, rows, summary = (
        routes.problem,
        routes.rows[span_of(routes, car)],
        routes.summaries[car],
    )
    source, count = 1, len(rows) - 2
    while source <= count > 1:
        if delivers(rows[source]) and problem.round.riders[rows[source]["ride"]]["on_board"]:
            before, at, chosen = summary["cost"], source, source
            best = before - problem.weights.latency * summary["postponed_s"]
            for target in range(1, count + 1):
                _relocate(lookup, routes, car, at, target)
                at = target
                if summary["cost"] < best - _MIN_GAIN_S:
                    best, chosen = summary["cost"], target
            for target in (chosen, source):  # the second undoes a move that fails the full check
                _relocate(lookup, routes, car, at, target)
                at = target
                if problem.needs_full_check:
                    confirm(lookup, routes, car, 0, count)
                if target == source or summary["cost"] < before:
                    break
            if at != source:
                summary["changed"], source = True, 0
        source += 1


@hot
def _relocate(lookup: Lookup, routes: Routes, car: int, source: int, target: int) -> None:
    rows, spare, step = (
        routes.rows[span_of(routes, car)],
        len(routes.rows) - 1,
        1 if target > source else -1,
    )
    routes.rows[spare] = rows[source]
    for at in range(source, target, step):
        rows[at] = rows[at + step]
    rows[target] = routes.rows[spare]
    for at in range(min(source, target), max(source, target) + 2):
        link(lookup, routes, car, rows[at - 1], rows[at])
    retime(routes, car, False)
