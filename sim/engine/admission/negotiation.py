"""Negotiated pick-up times: the other times that a booking is offered before it is refused."""

import math

import numpy as np

from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.world.building import World
from jitney.sim.world.eligibility import is_open

_STEP_S = 300.0


def offsets_s(world: World, booking: int, now_s: float) -> list[float]:
    """How much later than asked each offer is: the nearest first, and of two the earlier."""
    service, requests = world.scenario.service, world.requests
    window_s = service.negotiation_window_s
    gaps_s = np.minimum(_STEP_S * np.arange(1, math.ceil(window_s / _STEP_S) + 1), window_s)
    offsets = np.column_stack((-gaps_s, gaps_s)).ravel()
    if "arrive_by_s" in requests and not np.isnan(requests["arrive_by_s"].to_numpy()[booking]):
        offsets = -gaps_s  # an appointment cannot be put off
    if "is_feeder" in requests and requests["is_feeder"].to_numpy()[booking]:
        return []  # the timetable has set its time
    times_s = world.request_columns["requested_s"][booking] + offsets
    notice_s = times_s - world.request_columns["made_s"][booking] + TOLERANCE_S
    is_allowed = (times_s >= now_s) & is_open(world.open_periods, times_s)
    is_allowed &= notice_s >= world.limits.stated("min_notice_s", np.array([booking]))
    if world.flex:
        is_allowed &= world.flex.judge(requests.iloc[[booking] * len(times_s)], times_s).has_notice
    return list(offsets[is_allowed].tolist())
