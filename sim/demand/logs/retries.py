"""Finding the refused requests whose riders seem to have tried again."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools
from jitney.maps.network.roads import Roads, on_sphere
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import RETRIED, Tally

RETRY_WITHIN_S = 900
_NEAR_M = 150


def merge_retries(rows: pd.DataFrame, spec: DemandSpec, roads: Roads, tally: Tally) -> pd.DataFrame:
    """Count the retries and, if asked to, keep only each rider's last attempt."""
    if "observed_status" not in rows or rows["observed_status"].isna().all():
        if spec.merge_retries:
            tally.warnings.append("demand.merge_retries has no effect: the trips have no outcomes.")
        return rows.drop(columns="observed_status", errors="ignore")
    was_retried = _was_retried(rows, roads)
    tally.log = (tally.log or {}) | {"retries": int(was_retried.sum())}
    return tally.keep(rows, ~was_retried, RETRIED) if spec.merge_retries else rows


def _was_retried(rows: pd.DataFrame, roads: Roads) -> Bools:
    """Whether a refusal was soon followed by the same rider or, without ids, by the same trip."""
    from scipy.spatial import KDTree

    is_refused = (rows["observed_status"] == "rejected").to_numpy(bool, na_value=False)
    was_retried = np.zeros(len(rows), np.bool_)
    if not is_refused.any():
        return was_retried
    rider = pd.factorize(rows["rider"])[0]
    ends = rows[["origin", "destination"]].to_numpy(np.int64)
    places = on_sphere(roads.lon, roads.lat)[ends].reshape(len(rows), -1) / _NEAR_M
    places[rider >= 0] = 0
    time_s = rows["time_s"].to_numpy(np.float64)
    # In these units, a match lies within 1 on every axis.
    points = np.column_stack((places, 2 * rider, time_s / RETRY_WITHIN_S))
    made_s = np.fmin(time_s, rows["booked_s"].to_numpy(np.float64))
    order = np.argsort(np.argsort(made_s, kind="stable"))
    source, refused = rows["source_row"].to_numpy(), np.flatnonzero(is_refused)
    matches = KDTree(points).query_ball_point(points[refused], 1, p=np.inf)
    for row, near in zip(refused, matches, strict=True):
        was_retried[row] = ((order[near] > order[row]) & (source[near] != source[row])).any()
    return was_retried
