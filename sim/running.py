"""One run, and the check that comes before it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.maps.compiling.kernel import small_job
from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.plan import Policy
from jitney.policies.rebalancing.outlook import Rebalancer
from jitney.sim.engine.simulation import Simulation
from jitney.sim.plugins.imports import own_imports
from jitney.sim.plugins.registry import CHARGING, FAMILIES, POLICIES, REBALANCERS
from jitney.sim.progress import progress_bar, warn
from jitney.sim.records.cautions import idle_caution
from jitney.sim.records.districts import zone_features
from jitney.sim.records.folders import check_free
from jitney.sim.records.result import RUN_FILES, Result
from jitney.sim.records.summary import summarise
from jitney.sim.records.tables import make_tables
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike
from jitney.sim.world.building import World, build_world, input_hashes


@dataclass(frozen=True, eq=False)
class Check:
    """What a scenario amounts to: its requests and cars, and in `inputs` what was dropped."""

    scenario: Scenario
    requests: pd.DataFrame
    cars: pd.DataFrame
    inputs: dict[str, Any]


def run(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    policy: str | Policy | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Simulate a scenario, and save the result if `out` names a folder.

    `policy`, `graph` and `trips` take the place of the scenario's policy, map and trip file.
    """
    named, instance = policy_override(policy)
    scenario = resolve(scenario, {**(overrides or {}), **named}, graph, trips)
    if out is not None:
        check_free(Path(out), RUN_FILES, overwrite)
    with open_plugins(scenario, instance) as plugins:
        world = build_world(scenario)
        warn(world.warnings)
        result = simulate(world, *plugins, progress=progress)
    warn(result.inputs["warnings"][len(world.warnings) :])
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def check(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
) -> Check:
    """Read everything that `run` would, and simulate nothing."""
    scenario = resolve(scenario, overrides, graph, trips)
    with open_plugins(scenario):
        world = build_world(scenario)
    warn(world.warnings)
    ids = world.roads.ids
    requests = world.requests.assign(
        **{e: ids[world.requests[e]] for e in ("origin", "destination")}
    )
    columns = [
        "requested_s",
        "booked_s",
        "origin",
        "destination",
        "party_size",
        "direct_s",
        "direct_m",
    ]
    cars = world.cars.assign(start=ids[world.cars["start"]])
    return Check(scenario, requests[columns], cars, world.describe())


def policy_override(policy: str | Policy | None) -> tuple[Overrides, Policy | None]:
    """The override that names a policy, and the policy itself if it is an object."""
    if policy is None or isinstance(policy, str):
        return {"dispatch.policy": policy} if policy else {}, None
    instance = policy() if isinstance(policy, type) else policy
    return {"dispatch.policy": f"<{type(instance).__name__}>"}, instance


@contextmanager
def open_plugins(
    scenario: Scenario, policy: Policy | None = None, *, fresh: bool = False
) -> Iterator[tuple[Policy, Rebalancer, ChargingStrategy]]:
    """A new policy, unless one is given, and new strategies. See `own_imports` for `fresh`."""
    dispatch = scenario.dispatch
    wheres = [
        where for key, kind in FAMILIES.items() for where in kind.own_code(getattr(dispatch, key))
    ]
    with own_imports(wheres, fresh=fresh):
        yield (
            POLICIES.create(dispatch.policy, dispatch.options) if policy is None else policy,
            REBALANCERS.create(dispatch.rebalancing, dispatch.rebalancing_options),
            CHARGING.create(dispatch.charging, dispatch.charging_options),
        )


def simulate(
    world: World, policy: Policy, rebalancer: Rebalancer, charging: ChargingStrategy,
    progress: bool = False, runs: int = 1,
) -> Result:  # fmt: skip
    """Run a prepared world, as one of this many `runs`."""
    scenario = world.scenario
    inputs = world.describe() | {"hashes": input_hashes(scenario)}
    simulation = Simulation(world, policy, rebalancer, charging)
    with (
        small_job(world.is_small(runs)),
        progress_bar(scenario.name, len(world.requests), progress) as advance,
    ):
        simulation.run(advance)
    tables = make_tables(simulation)
    summary = summarise(tables, scenario)
    if caution := idle_caution(summary, scenario.dispatch.rebalancing):
        inputs["warnings"] = [*world.warnings, caution]
    zones = zone_features(world.demand.zones, world.roads)
    return Result(scenario, *tables, summary, inputs, world.roads, zones)
