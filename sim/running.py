"""One run, and the check that comes before it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.offers.offers import Choice, Pricing
from jitney.policies.plan import Policy
from jitney.policies.rebalancing.outlook import Rebalancer
from jitney.sim.engine.rounds import Plugins
from jitney.sim.plugins.imports import own_imports
from jitney.sim.plugins.registry import FAMILIES
from jitney.sim.progress import warn
from jitney.sim.records.folders import check_free
from jitney.sim.records.result import RUN_FILES, Result
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike
from jitney.sim.stepping import Run
from jitney.sim.world.building import build_world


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
    rebalancer: str | Rebalancer | None = None,
    charging: str | ChargingStrategy | None = None,
    pricing: str | Pricing | None = None,
    choice: str | Choice | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Simulate a scenario, and save the result if `out` names a folder.

    The plug-ins, as names or objects, and `graph` and `trips` take the place of the scenario's.
    """
    named, given = _plugin_overrides(policy, rebalancer, charging, pricing, choice)
    scenario = resolve(scenario, {**(overrides or {}), **named}, graph, trips)
    if out is not None:
        check_free(Path(out), RUN_FILES, overwrite)
    with open_plugins(scenario, given) as plugins:
        world = build_world(scenario)
        warn(world.warnings)
        result = Run(world, plugins).result(progress=progress)
    warn(result.inputs["warnings"][len(world.warnings) :])
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def start(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    even: bool = False,
    policy: str | Policy | None = None,
    rebalancer: str | Rebalancer | None = None,
    charging: str | ChargingStrategy | None = None,
    pricing: str | Pricing | None = None,
    choice: str | Choice | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
) -> Run:
    """A run that the caller advances. If `even`, it also stops at rounds in which nobody waits."""
    named, given = _plugin_overrides(policy, rebalancer, charging, pricing, choice)
    scenario = resolve(scenario, {**(overrides or {}), **named}, graph, trips)
    with open_plugins(scenario, given) as plugins:
        world = build_world(scenario)
    warn(world.warnings)
    return Run(world, plugins, even=even, own_code=own_code(scenario))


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
    named, given = _plugin_overrides(policy)
    return named, given.get("policy")


def _plugin_overrides(*plugins: Any) -> tuple[Overrides, dict[str, Any]]:
    """The same for one of each family, in their order."""
    named: dict[str, str] = {}
    given = {}
    for (role, family), plugin in zip(FAMILIES.items(), plugins, strict=False):
        if isinstance(plugin, str):
            named |= {family.key: plugin} if plugin else {}
        elif plugin is not None:
            given[role] = plugin() if isinstance(plugin, type) else plugin
            named[family.key] = f"<{type(given[role]).__name__}>"
    return named, given


def own_code(scenario: Scenario) -> list[str]:
    return [where for kind in FAMILIES.values() for where in kind.own_code(kind.chosen(scenario))]


@contextmanager
def open_plugins(
    scenario: Scenario, given: Mapping[str, Any] | None = None, *, fresh: bool = False
) -> Iterator[Plugins]:
    """New ones, but for those `given` by role. See `own_imports` for `fresh`."""
    with own_imports(own_code(scenario), fresh=fresh):
        yield Plugins(
            *(
                family.create(family.chosen(scenario), family.options(scenario))
                if (given or {}).get(role) is None
                else (given or {})[role]
                for role, family in FAMILIES.items()
            )
        )
