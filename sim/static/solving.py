"""One static round, solved and bounded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.kernel import small_job
from jitney.policies.checking import time_plan
from jitney.policies.plan import Plan, Policy
from jitney.policies.round import Objective, Round
from jitney.sim.engine.dispatcher import ROUND_COLUMNS, decide
from jitney.sim.progress import warn
from jitney.sim.running import open_plugins, policy_override
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.loading import Overrides, ScenarioLike, flatten
from jitney.sim.static.rounds import is_round_file, read_round_file, whole_scenario
from jitney.sim.world.building import build_world, stream

_FEW_TRIALS = 50_000
_STOP_COLUMNS = ["car", "stop", "request", "action", "at", "time"]
_ROUND_FILE_KEYS = ("policy", "options", "objective", "requests_per_car", "shortage")


@dataclass(frozen=True, eq=False)
class Solution:
    """Cars and requests are numbered from 0, in the order they were given."""

    policy: str
    objective: Objective
    allocation: list[list[int]]  # for each car, its requests
    routes: pd.DataFrame  # a row for each stop
    unserved: list[int]
    travel_time: float
    latency: float
    lower_bound: float  # on the objective, for as many requests served
    gap: float | None  # the objective over its bound, less one
    solve_s: float
    notes: dict[str, Any]


def solve(
    source: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    policy: str | Policy | None = None,
    objective: Objective | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
) -> Solution:
    """Solve a round file or dictionary (by default with CA), or all of a scenario as one round."""
    named, instance = policy_override(policy)
    changes = {**(overrides or {}), **named}
    if objective:
        changes["dispatch.objective"] = objective
    if from_file := is_round_file(source):
        _check_keys(changes)
        file = read_round_file(source)
        source = {
            "name": "the round",
            "dispatch": {"policy": "ca", "requests_per_car": file.requests_per_car},
        }
    scenario = resolve(source, changes, graph, trips)
    dispatch = scenario.dispatch
    with open_plugins(scenario, {"policy": instance}) as (instance, *_):
        if from_file:
            round, ids = file.as_round(), list(range(len(file.travel_times)))
        else:
            world = build_world(scenario)
            warn(world.warnings)
            round, ids = whole_scenario(world), world.roads.ids.tolist()
        round = replace(
            round, objective=dispatch.objective, requests_per_car=dispatch.requests_per_car,
            shortage=dispatch.shortage, rng=stream(scenario.seed, "policy"),
        )  # fmt: skip
        with small_job(len(round.requests) * len(round.cars) <= _FEW_TRIALS):
            plan, _, row = decide(instance, dispatch.policy, round, certify=True)
    bound, gap = row.pop("lower_bound"), row.pop("gap")
    # Its own proof is stronger than the certificate, if it was free to choose the riders.
    if (dispatch.policy, dispatch.shortage) == ("optimal", "cheapest") and row["assigned"]:
        gap = min(row["proven_gap"], gap)
        bound = row[f"{dispatch.objective}_s"] / (1 + gap) if gap >= 0 else bound
    routes = plan.routes
    with small_job(True):
        stops = list(_stops(round, plan, ids))
    return Solution(
        policy=dispatch.policy,
        objective=dispatch.objective,
        allocation=[sorted(set(routes.get(car, []))) for car in range(len(round.cars))],
        routes=pd.DataFrame(stops, columns=_STOP_COLUMNS),
        unserved=sorted(set(range(len(round.requests))) - set(plan.stops.tolist())),
        travel_time=row["travel_time_s"],
        latency=row["latency_s"],
        lower_bound=bound,
        gap=None if math.isnan(gap) else gap,
        solve_s=row["solve_s"],
        notes={name: value for name, value in row.items() if name not in ROUND_COLUMNS},
    )


def _check_keys(changes: Overrides) -> None:
    usable = ("seed", *(f"dispatch.{key}" for key in _ROUND_FILE_KEYS))
    for key, _ in flatten(changes):
        if not key.startswith(usable):
            raise InputError(
                f"{key} has no effect on a round file. Only these do: {', '.join(usable)}."
            )


def _stops(round: Round, plan: Plan, ids: list[Any]) -> Iterator[tuple[Any, ...]]:
    starts_s, first = (
        time_plan(round, plan)[1]["start_s"],
        dict(zip(plan.cars.tolist(), plan.first_stop, strict=False)),
    )
    for car, route in sorted(plan.routes.items()):
        for stop, request in enumerate(route):
            riders, row = round.requests, request
            if round.choices is not None and request in plan.choices:
                riders, row = round.choices, plan.choices[request]
            leaving = request in route[:stop]
            node = (riders.destination if leaving else riders.origin)[row]
            action = "dropoff" if leaving else "pickup"
            yield car, stop, request, action, ids[node], float(starts_s[first[car] + stop])
