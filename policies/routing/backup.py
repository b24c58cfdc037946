"""Copies of the routes that a step changes, so that the step can be undone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints, Records, inlined
from jitney.policies.routing.routes import ROW, SUMMARY, Routes, row_at, span_of

_STEP = np.dtype([("number", np.int64), ("saved", np.int64)])


class Backup(NamedTuple):
    """The cars that the present step has touched, and how their routes were before it."""

    step: Records  # one _STEP
    versions: Ints  # for each car, the last step that changed its route
    cars: Ints
    old_versions: Ints
    summaries: Records
    rows: Records  # [saved route, position]; the last route is working memory


def make_backup(routes: Routes, most: int, step: int = 0) -> Backup:
    """Allocate space for this many routes. All routes count as changed in the given `step`."""
    most = min(most, len(routes.summaries)) + 1
    return Backup(
        step=np.array([(step, 0)], _STEP),
        versions=np.full(len(routes.summaries), step),
        cars=np.empty(most, np.int64),
        old_versions=np.empty(most, np.int64),
        summaries=np.empty(most, SUMMARY),
        rows=np.empty((most, routes.longest + 2), ROW),
    )


@inlined
def begin_step(backup: Backup) -> None:
    """Forget the saved routes."""
    backup.step[0]["number"] += 1
    backup.step[0]["saved"] = 0


@inlined
def saved_count(backup: Backup) -> int:
    """How many routes are saved."""
    return int(backup.step[0]["saved"])


@inlined
def is_touched(backup: Backup, car: int) -> bool:
    """Whether this car's route is saved."""
    return bool(backup.versions[np.uint64(car)] == backup.step[0]["number"])


@inlined
def save_route(routes: Routes, backup: Backup, car: int) -> None:
    """Save a car's route before it changes, once in a step."""
    if not is_touched(backup, car):
        step, summary = backup.step[0], routes.summaries[car]
        backup.cars[step["saved"]], backup.summaries[step["saved"]] = car, summary
        copies = backup.rows[step["saved"]]
        for at, row in enumerate(routes.rows[span_of(routes, car)]):
            copies[np.uint64(at)] = row
        backup.old_versions[step["saved"]] = backup.versions[car]
        backup.versions[car] = step["number"]
        step["saved"] += 1


@inlined
def restore_routes(routes: Routes, backup: Backup) -> None:
    """Put the saved routes back, and give their riders their former cars."""
    for k, car in enumerate(backup.cars[: saved_count(backup)]):
        saved, summary, copies = backup.summaries[k], routes.summaries[car], backup.rows[k]
        saved["first"], saved["max_length"] = summary["first"], summary["max_length"]
        routes.summaries[car], backup.versions[car] = saved, backup.old_versions[k]
        rows = routes.rows[span_of(routes, car)]
        for at in range(1, len(rows)):
            rows[np.uint64(at)] = row_at(copies, at)
        for row in rows[1 : len(rows) - 1]:
            routes.car_of[np.uint64(row["request"])] = car


@inlined
def has_changed(routes: Routes, backup: Backup, k: int) -> bool:
    """Whether the k-th saved route now has other stops. If not, it gets its old version back."""
    saved, summary = backup.summaries[k], routes.summaries[backup.cars[k]]
    if saved["length"] != summary["length"]:
        return True
    copies = backup.rows[k]
    for at, row in enumerate(routes.rows[span_of(routes, backup.cars[k])]):
        if row["ride"] != row_at(copies, at)["ride"]:
            return True
    backup.versions[backup.cars[k]], summary["changed"] = backup.old_versions[k], saved["changed"]
    return False
