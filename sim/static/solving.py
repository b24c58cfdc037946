"""One static round, solved and bounded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.kernel import small_job
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Plan, Policy
from jitney.policies.interface.round import Objective, Round
from jitney.sim.engine.dispatcher import ROUND_COLUMNS, decide
from jitney.sim.joint.world import check_plain
from jitney.sim.progress import warn
from jitney.sim.running import open_plugins, policy_override
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.loading import Overrides, ScenarioLike, flatten
from jitney.sim.static.rounds import is_round_file, read_round_file, whole_scenario
from jitney.sim.world.building import build_world
from jitney.sim.world.setting import stream

_SMALL_JOB_PAIRS = 5000
_STOP_COLUMNS = ["car", "stop", "request", "action", "at", "time"]
_ROUND_FILE_KEYS = ("policy", "options", "objective", "requests_per_car", "shortage")


@dataclass(frozen=True, eq=False)
class Solution:
    """The routes for one static round, with a bound on the optimum. `solve` returns it.

    Cars and requests are numbered from 0, in the order in which they were given. Times are in
    seconds for a scenario, and in the units of `travel_times` for a round file.

    Attributes
    ----------
    policy : str
        The name of the policy.
    objective : str
        The objective that was minimised: `"travel_time"` or `"latency"`.
    allocation : list of list of int
        For each car, the requests that it serves.
    routes : DataFrame
        A row for each stop: `car`, `stop`, `request`, `action`, `at` (the node) and `time`.
    unserved : list of int
        The requests that no car serves.
    travel_time : float
        The total driving time of all cars.
    latency : float
        The time from the start until drop-off, summed over the requests served.
    lower_bound : float
        A lower bound on the objective of any plan that serves as many requests, or NaN if none is
        known.
    gap : float or None
        The objective divided by `lower_bound`, minus 1. A gap of 0 proves the plan optimal.
    solve_s : float
        The policy's computing time, in seconds.
    notes : dict
        What the policy reported about its plan, such as which side `ca` chose.

    Examples
    --------
    >>> from jitney import sim
    >>> problem = {
    ...     "travel_times": [[0, 1, 2], [1, 0, 1], [2, 1, 0]],
    ...     "cars": [{"at": 0}],
    ...     "requests": [{"pickup": 0, "dropoff": 2}, {"pickup": 1, "dropoff": 2}],
    ... }
    >>> sim.solve(problem).routes["action"].tolist()
    ['pickup', 'pickup', 'dropoff', 'dropoff']
    """

    policy: str
    objective: Objective
    allocation: list[list[int]]
    routes: pd.DataFrame
    unserved: list[int]
    travel_time: float
    latency: float
    lower_bound: float
    gap: float | None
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
    """Solve the paper's static problem: assign all requests to cars in a single round.

    Parameters
    ----------
    source : str, Path, dict or Scenario
        A round, as a JSON file or a dictionary with `travel_times` (a square matrix), `cars` and
        `requests`. Or a scenario, as for `run`: all its requests are then made at time zero, and
        every car is free.
    overrides : dict, optional
        Scenario keys to change, by dotted name. A round takes only `seed` and the `dispatch` keys
        `policy`, `options`, `objective`, `requests_per_car` and `shortage`.
    policy : str or Policy, optional
        The policy, as a name or an object. By default it is `"ca"` for a round, and
        `dispatch.policy` for a scenario.
    objective : {"travel_time", "latency"}, optional
        What to minimise, in place of `dispatch.objective`.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.

    Returns
    -------
    Solution
        The routes, the values of both objectives, and a lower bound on the optimum.

    Raises
    ------
    InputError
        If the round, a key or an input file is invalid.
    PolicyError
        If the policy fails or returns an infeasible plan.

    Examples
    --------
    >>> from jitney import sim
    >>> problem = {
    ...     "travel_times": [[0, 1, 2], [1, 0, 1], [2, 1, 0]],
    ...     "cars": [{"at": 0}],
    ...     "requests": [{"pickup": 0, "dropoff": 2}, {"pickup": 1, "dropoff": 2}],
    ... }
    >>> solution = sim.solve(problem, policy="ma")
    >>> solution.allocation, solution.travel_time
    ([[0, 1]], 2.0)
    """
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
    check_plain(scenario, "solve")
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
        with small_job(len(round.requests) * len(round.cars) <= _SMALL_JOB_PAIRS):
            plan, _, row = decide(instance, dispatch.policy, round, certify=True)
    bound, gap = row.pop("lower_bound"), row.pop("gap")
    # The exact policy's own bound is tighter, but holds only if it could choose whom to serve.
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
            is_dropoff = request in route[:stop]
            node = (riders.destination if is_dropoff else riders.origin)[row]
            action = "dropoff" if is_dropoff else "pickup"
            yield car, stop, request, action, ids[node], float(starts_s[first[car] + stop])
