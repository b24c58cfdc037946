"""Planning a scenario or a benchmark file."""

import math
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.errors import InputError
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Policy
from jitney.policies.offline.hindsight import Hindsight
from jitney.policies.offline.problem import offline_problem
from jitney.policies.offline.search import solve_day
from jitney.sim.joint.world import JointWorld, prepare
from jitney.sim.planning.day_plan import PLAN_FILES, DayPlan
from jitney.sim.planning.formats import read_instance
from jitney.sim.planning.instances import as_round
from jitney.sim.planning.joint import joint_reasons, joint_timetable
from jitney.sim.planning.sheets import vehicle_titles
from jitney.sim.planning.timetable import times_of_day, timetable
from jitney.sim.plugins.registry import HINDSIGHT
from jitney.sim.progress import warn
from jitney.sim.records.folders import check_free
from jitney.sim.records.result import Result
from jitney.sim.running import open_plugins
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import (
    Overrides,
    ScenarioLike,
    flatten,
    load_scenario,
    operator_scenarios,
    override,
)
from jitney.sim.stepping import Run
from jitney.sim.world.building import World
from jitney.sim.world.refusals import IMPOSSIBLE_PROMISE, NOT_YET
from jitney.sim.world.setting import stream

_DETERMINISTIC = {
    "traffic.noise": 0, "dispatch.rebalancing": "none", "dispatch.certify": False,
    "riders.choice": "none", "riders.cancel_share": 0, "riders.no_show_share": 0,
    "riders.decline_share": 0, "overflow": None,
}  # fmt: skip


def plan(
    source: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    effort: float | None = None,
    time_limit_s: float | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> DayPlan:
    """Plan routes for requests that are all known in advance: the static dial-a-ride problem.

    The search first serves as many requests as it can. If it serves them all, it next uses as few
    cars as it can, and then it lowers the cost. It is a heuristic, so the plan need not be optimal.
    Random delays, rider choice, cancellations, no-shows and overflow taxis are switched off.

    Parameters
    ----------
    source : str, Path, dict or Scenario
        A scenario, as for `run`, or a benchmark file in the format of Cordeau, of Li and Lim, or of
        Sartori and Buriol. Cordeau's files are planned for cost alone, within their fleet.
    overrides : dict, optional
        Scenario keys to change, by dotted name. A benchmark file takes only `seed`.
    effort : float, optional
        A factor on the length of the search, by default 1. The same effort and seed give the same
        plan.
    time_limit_s : float, optional
        Stop the search after this many seconds of real time. Without `effort`, the search uses all
        of this time. The plan then depends on the speed of the machine.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.
    out : str or Path, optional
        A folder in which to save the plan. By default nothing is saved.
    overwrite : bool, default False
        Replace an earlier plan in `out`.

    Returns
    -------
    DayPlan
        The routes, the timetable and the requests that are not served.

    Raises
    ------
    InputError
        If an argument, a key or an input file is invalid, or `out` cannot be used.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> day = sim.plan(town, {"fleet.count": 2}, effort=0)
    >>> day.served == day.requests
    True
    """
    given = {"effort": effort, "time_limit_s": time_limit_s}
    limits = {
        name: _non_negative(name, value) for name, value in given.items() if value is not None
    }
    if out is not None:
        check_free(Path(out), PLAN_FILES, overwrite)
    if not is_benchmark(source):
        found = _plan_scenario(resolve(source, as_hindsight(overrides), graph, trips), limits)
    elif graph is not None or trips is not None:
        raise InputError("a benchmark file has its own map and trips. Leave out graph and trips.")
    else:
        found = _plan_benchmark(Path(str(source)), _seed(overrides or {}), limits)
    if out is not None:
        found.save(out, overwrite=overwrite)
    return found


def is_benchmark(source: ScenarioLike) -> bool:
    """Whether the source is a benchmark file. Any file that is not TOML is taken for one."""
    if not isinstance(source, str | Path):
        return False
    path = Path(source)
    return (
        path.suffix.lower() != ".toml" and not path.is_dir() and bool(path.suffix or path.exists())
    )


def as_hindsight(overrides: Overrides | None) -> Overrides:
    """The overrides, with the offline planner as the policy."""
    changes = dict(flatten(overrides or {}))
    if changes.setdefault("dispatch.policy", HINDSIGHT) != HINDSIGHT:
        raise InputError("a plan has no dispatch.policy. Leave it out, or use jitney run.")
    return changes


def _non_negative(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(
            f"{name} must be a number from 0, not {value!r}. Give one, or leave it out."
        )
    return float(value)


def _seed(overrides: Overrides) -> int:
    for key, _ in flatten(overrides):
        if key != "seed":
            raise InputError(f"{key} has no effect on a benchmark file. Only seed does.")
    return load_scenario({}, overrides).seed


def _plan_benchmark(path: Path, seed: int, limits: dict[str, Any]) -> DayPlan:
    instance = read_instance(path)
    round = as_round(instance, stream(seed, "policy"))
    solved = solve_day(round, offline_problem(round), fewest_cars=instance.fewest_cars, **limits)
    requests, first = solved.plan.stops, solved.plan.first_stop
    is_dropoff = np.ones(len(requests), np.int64)
    is_dropoff[np.unique(requests, return_index=True)[1]] = 0
    nodes = instance.pairs[requests, is_dropoff]
    table = pd.DataFrame(
        {
            "car": np.repeat(np.arange(len(first) - 1), np.diff(first)),
            "time": time_plan(round, solved.plan)[1]["start_s"],
            "action": np.where(is_dropoff, "dropoff", "pickup"),
            "node": nodes,
            "request": instance.pairs[requests, 0],
            "on_board": instance.tasks["load"][nodes].cumsum().astype(np.int64),
        }
    )
    left_out = np.setdiff1d(np.arange(len(instance.pairs)), requests)
    reasons = np.where(solved.fits[left_out], "fully_booked", "out_of_reach").astype(object)
    reasons[instance.tasks["load"][instance.pairs[left_out, 0]] > instance.capacity] = (
        "party_too_large"
    )
    return DayPlan(
        name=path.name.partition(".")[0],
        requests=len(instance.pairs),
        served=len(requests) // 2,
        cost=solved.cost,
        routes=[nodes[begin:end].tolist() for begin, end in pairwise(first)],
        timetable=table,
        unserved=pd.DataFrame({"request": instance.pairs[left_out, 0], "reason": reasons}),
    )


def _plan_scenario(scenario: Scenario, limits: dict[str, Any]) -> DayPlan:
    """Simulate the plan, so that its times are those of a run without random delays."""
    options = {"fewest_cars": True} | scenario.dispatch.options | limits
    chosen = {f"dispatch.options.{name}": value for name, value in options.items()}
    own_options = {
        f"operator.{operator.name}.dispatch.options.{name}": value
        for operator in scenario.operator
        if operator.dispatch.get("policy") == HINDSIGHT
        for name, value in (operator.dispatch.get("options", {}) | limits).items()
    }
    scenario = override(scenario, _DETERMINISTIC | chosen | _without_own_dispatch(scenario))
    scenario = override(scenario, own_options) if own_options else scenario
    with open_plugins(scenario) as plugins:
        policies = [own.policy for own in plugins.operators or (plugins,)]
        world = prepare(scenario)
        warn(world.warnings)
        result = Run(world, plugins).result()
    requests = result.requests
    table = (
        joint_timetable(result, world)
        if isinstance(world, JointWorld)
        else timetable(result, world)
    )
    by_car = table.dropna(subset="request").groupby("car")["request"]
    return DayPlan(
        name=scenario.name,
        requests=len(requests),
        served=int((requests["status"] == "served").sum()),
        cost=_cost_s(result, table["car"]),
        routes=[list(map(int, route)) for _, route in by_car],
        timetable=table,
        unserved=_unserved(result, world, policies),
        _vehicle_titles=vehicle_titles(scenario),
    )


def _cost_s(result: Result, used_cars: "pd.Series[int]") -> float:
    """The sum of each operator's own objective."""
    operators = operator_scenarios(result.scenario)
    is_latency = [one.dispatch.objective == "latency" for one in operators]
    if all(is_latency):
        return float(result.requests["latency_s"].sum())
    counts = [sum(kind.count for kind in one.fleet) for one in operators]
    by_latency = np.flatnonzero(np.repeat(is_latency, counts))
    legs = result.legs[result.legs["car"].isin(np.setdiff1d(used_cars, by_latency))]
    rides = result.rides[result.rides["car"].isin(by_latency)]
    return float((legs["end_s"] - legs["start_s"]).sum() + rides["latency_s"].sum())


def _without_own_dispatch(scenario: Scenario) -> dict[str, Any]:
    """The overrides that make every operator plan as the top level does."""
    planned = ("policy", "options", "rebalancing", "rebalancing_options", "certify")
    return {
        f"operator.{operator.name}.dispatch.{key}": None
        for operator in scenario.operator
        for key in planned
        if key in operator.dispatch
    }


def _unserved(result: Result, world: World | JointWorld, policies: list[Policy]) -> pd.DataFrame:
    """The unserved requests with the planner's reasons, which say more than the run's."""
    table = result.requests[result.requests["status"] != "served"]
    table = table.assign(request=table["id"])
    if isinstance(world, World):
        reasons = _reasons(table, world, policies[0])
    elif world.plans:
        reasons = joint_reasons(table).to_numpy(object)
    else:
        reasons = _closest_reasons(table, world.worlds, policies)
    table = table.assign(reason=reasons, time=times_of_day(result, table["requested_s"]))
    columns = ["source_row", "time", "origin", "destination", "party_size", "wheelchairs"]
    return table[["request", "reason", *columns, "requested_s", "cause"]].reset_index(drop=True)


def _closest_reasons(
    table: pd.DataFrame, worlds: list[World], policies: list[Policy]
) -> NDArray[Any]:
    """Those of the operator whose planner came closest to serving each request."""
    each = [_reasons(table, *own) for own in zip(worlds, policies, strict=True)]
    closest_first = ["fully_booked", "no_charge", "out_of_reach"]
    return np.select(
        [np.any([own == reason for own in each], axis=0) for reason in closest_first],
        closest_first,
        table["reason"].to_numpy(object),
    )


def _reasons(table: pd.DataFrame, world: World, policy: Policy) -> NDArray[Any]:
    assert isinstance(policy, Hindsight)
    refusal, is_out_of_reach = (
        world.refusal[table["request"]],
        table["request"].isin(policy.out_of_reach),
    )
    is_infeasible = np.where(refusal == IMPOSSIBLE_PROMISE, is_out_of_reach, refusal != NOT_YET)
    lacks_charge = table["request"].isin(policy.planned) | table["cause"].isin(["range"])
    return np.select(
        [is_infeasible, is_out_of_reach, lacks_charge],
        [table["reason"].to_numpy(object), "out_of_reach", "no_charge"],
        "fully_booked",
    )
