"""When each request joins the queue, and when its rider would give up."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.world.building import World
from jitney.sim.world.refusals import (
    FULLY_BOOKED,
    MAX_WAIT,
    NOT_YET,
    PATIENCE,
    first_rounds,
    may_get_another_time,
)


class Arrivals(NamedTuple):
    """The requests that could be served, with rounds by number."""

    ids: Ints
    booked: Ints  # the first round in which it is known
    due: Ints  # that in which it joins the queue at the latest
    is_answered_at_once: Bools  # for all requests


def arrivals_of(world: World) -> Arrivals:
    """In order of id."""
    requests, dispatch = world.requests, world.scenario.dispatch
    is_negotiable = may_get_another_time(world.scenario, requests, world.unservable.cause)
    ids = np.flatnonzero((world.refusal == NOT_YET) | is_negotiable)
    booked = first_rounds(requests["booked_s"].to_numpy()[ids], dispatch.round_s)
    due = first_rounds(
        requests["requested_s"].to_numpy()[ids] - dispatch.lookahead_s, dispatch.round_s
    )
    at_once = world.limits.is_answered_at_once
    return Arrivals(ids, booked, np.where(at_once[ids], booked, np.maximum(booked, due)), at_once)


def when_riders_leave(world: World) -> tuple[Floats, Ints]:
    """When each rider would give up without a car, and why, as an index into `REASONS`."""
    requests, rides, scenario = world.requests, world.rides, world.scenario
    booked_s, round_s = requests["booked_s"].to_numpy(), scenario.dispatch.round_s
    patient_s = world.limits.patient_until_s
    promised_s = rides["due_pickup_s"] - rides["walk_to_s"]
    leaves_s = np.minimum(patient_s, promised_s)
    usual_s = requests["requested_s"].to_numpy() + scenario.service.patience_s
    is_promise = (promised_s < patient_s + TOLERANCE_S) & (abs(promised_s - usual_s) > TOLERANCE_S)
    reason = np.where(is_promise, MAX_WAIT, PATIENCE)
    is_booked = requests["is_booked"].to_numpy()
    if scenario.service.answer_at_once:
        leaves_s[~is_booked] = first_rounds(booked_s[~is_booked], round_s) * round_s
        reason[~is_booked & np.isfinite(promised_s)] = MAX_WAIT
    at_once = world.limits.is_answered_at_once
    leaves_s[at_once] = first_rounds(booked_s[at_once], round_s) * round_s
    reason[at_once] = FULLY_BOOKED
    is_hopeless = world.refusal != NOT_YET
    return np.where(is_hopeless, booked_s, leaves_s), np.where(is_hopeless, world.refusal, reason)
