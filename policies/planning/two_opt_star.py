"""Letting two cars swap the rest of their days, which moving a few riders at a time never does."""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.fields import NO_NODE
from jitney.policies.planning.day import Day
from jitney.policies.planning.routes import Routes, retime, row_at
from jitney.policies.random_numbers import Draws, uniform


@hot
def swap_tails(
    lookup: Lookup, day: Day, routes: Routes, one: int, other: int, noise_s: float, room: Records,
    draws: Draws,
) -> bool:  # fmt: skip
    """Where both are empty, the windows allow it and it adds about the least driving; say whether
    there was such a place. The cars must differ in their starts only, and have no duties."""
    rows, others, pace = routes.rows[one], routes.rows[other], routes.heads[one]["pace"]
    end, other_end = routes.heads[one]["end"], routes.heads[other]["end"]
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
            added_s += noise_s * uniform(draws)
            if added_s < least_s:
                least_s, cut, other_cut, drive_s, other_drive_s = added_s, a, b, over_s, back_s
    routes.tally[0]["work"] += 2 * (end + other_end)
    if cut < 0:
        return False
    for at in range(cut + 1, end + 1):
        room[at] = rows[at]
    _attach(day, routes, one, cut, others[other_cut + 1 : other_end + 1], drive_s)
    _attach(day, routes, other, other_cut, room[cut + 1 : end + 1], other_drive_s)
    return True


@inlined
def _link_s(lookup: Lookup, before: np.void, row: np.void, pace: float) -> float:
    """The drive between two rows; infinite if it would make the car late."""
    drive_s = 0.0 if row["node"] == NO_NODE else time_to(lookup, before["node"], row["node"]) * pace
    return float(drive_s if before["depart_s"] + drive_s <= row["latest_s"] else np.inf)


@hot
def _attach(day: Day, routes: Routes, car: int, cut: int, tail: Records, drive_s: float) -> None:
    rows, head = routes.rows[car], routes.heads[car]
    own_end, had_riders = rows[head["end"]]["stop"], head["riders"] > 0
    for at in range(len(tail)):
        rows[cut + 1 + at] = tail[at]
    head["end"], head["ride_costs"] = cut + len(tail), 0.0
    head["riders"] = head["end"] // 2
    rows[cut + 1]["drive_s"], rows[head["end"]]["stop"] = drive_s, own_end
    for row in rows[1 : head["end"]]:
        routes.car_of[row["request"]] = car
        head["ride_costs"] += row["stop"] % 2 * day.ride_costs[row["stop"] // 2]
    routes.tally[0]["cars_used"] += int(head["riders"] > 0) - int(had_riders)
    retime(day, rows, head)
