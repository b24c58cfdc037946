"""Running, starting and checking one scenario."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.interface.plan import Policy
from jitney.policies.offers.offers import Choice, Pricing
from jitney.policies.rebalancing.outlook import Rebalancer
from jitney.sim.engine.rounds import Plugins
from jitney.sim.plugins.imports import own_imports
from jitney.sim.plugins.registry import FAMILIES
from jitney.sim.progress import warn
from jitney.sim.records.folders import check_free
from jitney.sim.records.result import RUN_FILES, Result
from jitney.sim.records.vehicle_noun import fleet_noun
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike
from jitney.sim.stepping import Run
from jitney.sim.world.building import build_world


@dataclass(frozen=True, eq=False)
class Check:
    """The inputs of a scenario as Jitney understood them. `check` returns it.

    Attributes
    ----------
    scenario : Scenario
        The scenario, with the overrides applied.
    requests : DataFrame
        A row for each request: `requested_s` and `booked_s` (seconds from the start), `origin` and
        `destination` (the map's node ids), `party_size`, and the direct drive as `direct_s`
        (seconds) and `direct_m` (metres).
    cars : DataFrame
        A row for each car, with its vehicle type (`kind`), its `seats` and its `start` node.
    inputs : dict
        What was read from the map and the demand, what was dropped and why, and the `warnings`.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> sim.check(town, {"fleet.count": 2}).cars["seats"].tolist()
    [4, 4]
    """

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
    """Simulate a scenario from start to end.

    The same scenario and seed give the same records. Warnings go to the logger `jitney`.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or a loaded `Scenario`.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"fleet.count": 50}`.
    policy : str or Policy, optional
        The dispatch policy, in place of `dispatch.policy`. Like the next four arguments, it may be
        a built-in name, `"my_file.py:MyClass"` or an object.
    rebalancer : str or Rebalancer, optional
        The strategy that moves idle cars, in place of `dispatch.rebalancing`.
    charging : str or ChargingStrategy, optional
        The strategy that sends cars to charge, in place of `dispatch.charging`.
    pricing : str or Pricing, optional
        The rule that sets the fares, in place of `dispatch.pricing`.
    choice : str or Choice, optional
        The model of which offers riders accept, in place of `riders.choice`.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.
    out : str or Path, optional
        A folder in which to save the result. By default nothing is saved.
    overwrite : bool, default False
        Replace an earlier run in `out`.
    progress : bool, default False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Result
        The run's tables and summary metrics.

    Raises
    ------
    InputError
        If a key or an input file is invalid, or `out` cannot be used.
    PolicyError
        If a policy or another plug-in fails or makes an infeasible decision.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> result = sim.run(town, {"fleet.count": 2}, policy="insertion")
    >>> result.summary["served_share"]
    1.0
    """
    named, given = _plugin_overrides(policy, rebalancer, charging, pricing, choice)
    scenario = resolve(scenario, {**(overrides or {}), **named}, graph, trips)
    if out is not None:
        check_free(Path(out), RUN_FILES, overwrite)
    with open_plugins(scenario, given) as plugins:
        world = build_world(scenario)
        warn(world.warnings)
        result = Run(world, plugins, progress=progress).result(progress=progress)
    warn(map(fleet_noun(scenario).reword, result.inputs["warnings"][len(world.warnings) :]))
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
    """Start a simulation that you advance yourself, one dispatch round at a time.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or a loaded `Scenario`.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"fleet.count": 50}`.
    even : bool, default False
        Pause every `dispatch.round_s` seconds until the demand ends. By default the run pauses only
        at rounds in which a rider is waiting.
    policy : str or Policy, optional
        The dispatch policy, in place of `dispatch.policy`. Like the next four arguments, it may be
        a built-in name, `"my_file.py:MyClass"` or an object.
    rebalancer : str or Rebalancer, optional
        The strategy that moves idle cars, in place of `dispatch.rebalancing`.
    charging : str or ChargingStrategy, optional
        The strategy that sends cars to charge, in place of `dispatch.charging`.
    pricing : str or Pricing, optional
        The rule that sets the fares, in place of `dispatch.pricing`.
    choice : str or Choice, optional
        The model of which offers riders accept, in place of `riders.choice`.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.

    Returns
    -------
    Run
        The simulation, paused at its first round.

    Raises
    ------
    InputError
        If a key or an input file is invalid.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> run = sim.start(town, {"fleet.count": 2})
    >>> len(run.round.cars)
    2
    """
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
    """Read and validate all the inputs of a scenario, without simulating it.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or a loaded `Scenario`.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"fleet.count": 50}`.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.

    Returns
    -------
    Check
        The requests and cars that a run would use, and an account of what was dropped.

    Raises
    ------
    InputError
        If a key or an input file is invalid.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> sim.check(town).inputs["warnings"]
    []
    """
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
    """The overrides that name the plug-ins, and those that are objects, by role. The arguments
    follow the order of `FAMILIES`."""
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
    """Where the code of the user's own plug-ins lies."""
    return [
        path for family in FAMILIES.values() for path in family.own_code(family.chosen(scenario))
    ]


@contextmanager
def open_plugins(
    scenario: Scenario, given: Mapping[str, Any] | None = None, *, fresh: bool = False
) -> Iterator[Plugins]:
    """Create the scenario's plug-ins, except those `given` by role. `own_imports` explains
    `fresh`."""
    with own_imports(own_code(scenario), fresh=fresh):
        yield Plugins(
            *(
                family.create(family.chosen(scenario), family.options(scenario))
                if (given or {}).get(role) is None
                else (given or {})[role]
                for role, family in FAMILIES.items()
            )
        )
