"""The 2-opt* move: two cars swap the tails of their routes, which reinsertion rarely achieves."""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.offline.day import Day
from jitney.policies.offline.routes import Routes, retime, row_at
from jitney.policies.routing.fields import NO_NODE
from jitney.policies.routing.random_numbers import Prng, uniform


@hot
def swap_tails(
    lookup: Lookup, day: Day, routes: Routes, one: int, other: int, noise_s: float, buffer: Records,
    prng: Prng,
) -> bool:  # fmt: skip
    """Make the feasible swap that adds the least driving, with noise; say whether there was one.

    Routes are cut only where both cars are empty. The cars must differ in their starts only, and
    have no duties.
    """
    rows, others, pace = routes.rows[one], routes.rows[other], routes.summaries[one]["pace"]
    end, other_end = routes.summaries[one]["end"], routes.summaries[other]["end"]
    least_s, cut, other_cut, first = np.inf, -1, -1, 0
    drive_s = other_drive_s = 0.0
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
            is_trivial = a + b == end + other_end - 2 or (
                a + b == 0 and last["node"] == other_last["node"]
            )
            is_too_long = max(a + other_end - b, b + end - a) >= len(rows)
            if other_last["parties"] or is_trivial or is_too_long:
                continue
            over_s = _link_s(lookup, last, other_following, pace)
            back_s = _link_s(lookup, other_last, following, pace)
            added_s = over_s + back_s - following["drive_s"] - other_following["drive_s"]
            added_s += noise_s * uniform(prng)
            if added_s < least_s:
                least_s, cut, other_cut, drive_s, other_drive_s = added_s, a, b, over_s, back_s
    routes.counters[0]["work"] += 2 * (end + other_end)
    if cut < 0:
        return False
    for at in range(cut + 1, end + 1):
        buffer[at] = rows[at]
    _attach(day, routes, one, cut, others[other_cut + 1 : other_end + 1], drive_s)
    _attach(day, routes, other, other_cut, buffer[cut + 1 : end + 1], other_drive_s)
    return True


@inlined
def _link_s(lookup: Lookup, before: np.void, row: np.void, pace: float) -> float:
    """The drive between two rows; infinite if it would make the car late."""
    drive_s = 0.0 if row["node"] == NO_NODE else time_to(lookup, before["node"], row["node"]) * pace
    return float(drive_s if before["depart_s"] + drive_s <= row["latest_s"] else np.inf)


@hot
def _attach(day: Day, routes: Routes, car: int, cut: int, tail: Records, drive_s: float) -> None:
    rows, summary = routes.rows[car], routes.summaries[car]
    own_end, had_riders = rows[summary["end"]]["stop"], summary["riders"] > 0
    for at in range(len(tail)):
        rows[cut + 1 + at] = tail[at]
    summary["end"], summary["ride_costs"] = cut + len(tail), 0.0
    summary["riders"] = summary["end"] // 2
    rows[cut + 1]["drive_s"], rows[summary["end"]]["stop"] = drive_s, own_end
    for row in rows[1 : summary["end"]]:
        routes.car_of[row["request"]] = car
        summary["ride_costs"] += row["stop"] % 2 * day.ride_costs[row["stop"] // 2]
    routes.counters[0]["cars_used"] += int(summary["riders"] > 0) - int(had_riders)
    retime(day, rows, summary)
