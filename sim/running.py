"""Running, starting and checking one scenario."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.policies.brokers.quotes import Broker
from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.interface.plan import Policy
from jitney.policies.offers.offers import Choice, Pricing
from jitney.policies.rebalancing.outlook import Rebalancer
from jitney.sim.engine.rounds import Plugins
from jitney.sim.joint.world import JointWorld, prepare
from jitney.sim.plugins.imports import own_imports
from jitney.sim.plugins.registry import BROKERS, FAMILIES, family_of
from jitney.sim.progress import warn
from jitney.sim.records.folders import check_free
from jitney.sim.records.result import RUN_FILES, Result
from jitney.sim.records.tables import node_ids
from jitney.sim.records.vehicle_noun import fleet_noun
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.layering import OPTIONS_KEYS
from jitney.sim.scenario.loading import (
    Overrides,
    ScenarioLike,
    operator_scenarios,
    unused_overrides,
)
from jitney.sim.scenario.nested_files import nested_plugins
from jitney.sim.scenario.operators import PLUGIN_KEY, BrokerSpec, OperatorSpec
from jitney.sim.stepping import Run
from jitney.sim.world.building import World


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
    broker: str | Broker | None = None,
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
        The dispatch policy, in place of `dispatch.policy`. Like the next five arguments, it may be
        a built-in name, `"my_file.py:MyClass"` or an object.
    rebalancer : str or Rebalancer, optional
        The strategy that moves idle cars, in place of `dispatch.rebalancing`.
    charging : str or ChargingStrategy, optional
        The strategy that sends cars to charge, in place of `dispatch.charging`.
    pricing : str or Pricing, optional
        The rule that sets the fares, in place of `dispatch.pricing`.
    choice : str or Choice, optional
        The model of which offers riders accept, in place of `riders.choice`.
    broker : str or Broker, optional
        The rule that chooses among several operators, in place of `broker.rule`.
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
    named, given = _plugin_overrides(policy, rebalancer, charging, pricing, choice, broker)
    overrides = {**(overrides or {}), **named}
    scenario = resolve(scenario, overrides, graph, trips)
    if out is not None:
        check_free(Path(out), RUN_FILES, overwrite)
    with open_plugins(scenario, given) as plugins:
        world = _prepare(scenario, overrides)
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
    operator: str | None = None,
    policy: str | Policy | None = None,
    rebalancer: str | Rebalancer | None = None,
    charging: str | ChargingStrategy | None = None,
    pricing: str | Pricing | None = None,
    choice: str | Choice | None = None,
    broker: str | Broker | None = None,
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
    operator : str, optional
        Among several operators, the one whose rounds you decide, by default the first. The others
        run themselves. If you name one, `policy`, `rebalancer`, `charging` and `pricing` apply to
        it alone.
    policy : str or Policy, optional
        The dispatch policy, in place of `dispatch.policy`. Like the next five arguments, it may be
        a built-in name, `"my_file.py:MyClass"` or an object.
    rebalancer : str or Rebalancer, optional
        The strategy that moves idle cars, in place of `dispatch.rebalancing`.
    charging : str or ChargingStrategy, optional
        The strategy that sends cars to charge, in place of `dispatch.charging`.
    pricing : str or Pricing, optional
        The rule that sets the fares, in place of `dispatch.pricing`.
    choice : str or Choice, optional
        The model of which offers riders accept, in place of `riders.choice`.
    broker : str or Broker, optional
        The rule that chooses among several operators, in place of `broker.rule`.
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
    named, given = _plugin_overrides(policy, rebalancer, charging, pricing, choice, broker)
    if operator is not None:
        named = {
            f"operator.{operator}.{key}" if PLUGIN_KEY.fullmatch(key) else key: name
            for key, name in named.items()
        }
    overrides = {**(overrides or {}), **named}
    scenario = resolve(scenario, overrides, graph, trips)
    with open_plugins(scenario, given) as plugins:
        world = _prepare(scenario, overrides)
    return Run(world, plugins, even=even, operator=operator, own_code=own_code(scenario))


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
        world = _prepare(scenario, overrides or {})
    ids = world.roads.ids
    requests = world.requests.assign(
        **{e: _ids_of(ids, world.requests[e].to_numpy()) for e in ("origin", "destination")}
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


def _prepare(scenario: Scenario, overrides: Overrides) -> World | JointWorld:
    """Read the inputs, and log the warnings about them and about the overrides."""
    world = prepare(scenario)
    world.warnings.extend(unused_overrides(scenario, overrides))
    warn(world.warnings)
    return world


def _ids_of(ids: NDArray[Any], nodes: Ints) -> Any:
    """A trip's end beyond the map has none."""
    return ids[nodes] if (nodes >= 0).all() else node_ids(ids, nodes, nodes >= 0)


def policy_override(policy: str | Policy | None) -> tuple[Overrides, Policy | None]:
    """The override that names a policy, and the policy itself if it is an object."""
    named, given = _plugin_overrides(policy)
    return named, given.get("policy")


def _plugin_overrides(*plugins: Any) -> tuple[Overrides, dict[str, Any]]:
    """The overrides that name the plug-ins, and those that are objects, by role. The arguments
    follow the order of `FAMILIES`, and the broker comes last."""
    named: dict[str, str] = {}
    given = {}
    for (role, family), plugin in zip(
        (FAMILIES | {"broker": BROKERS}).items(), plugins, strict=False
    ):
        if isinstance(plugin, str):
            named |= {family.key: plugin} if plugin else {}
        elif plugin is not None:
            given[role] = plugin() if isinstance(plugin, type) else plugin
            named[family.key] = f"<{type(given[role]).__name__}>"
    return named, given


def own_code(scenario: Scenario) -> list[str]:
    """Where the code of the user's own plug-ins lies."""
    names = {family.key: family.chosen(scenario) for family in FAMILIES.values()}
    names |= nested_plugins(scenario)
    return [path for key, name in names.items() for path in family_of(key).own_code(name)]


@contextmanager
def open_plugins(
    scenario: Scenario, given: Mapping[str, Any] | None = None, *, fresh: bool = False
) -> Iterator[Plugins]:
    """Create the scenario's plug-ins, except those `given` by role. `own_imports` explains
    `fresh`."""
    with own_imports(own_code(scenario), fresh=fresh):
        if not scenario.operator:
            yield _create(scenario, given or {})
            return
        objects = {role: plugin for role, plugin in (given or {}).items() if plugin is not None}
        own, used = [], set[str]()
        for operator, one in zip(scenario.operator, operator_scenarios(scenario), strict=True):
            # The first operator that has an object gets it, and the others get copies.
            kept = {
                role: _copied(plugin, role) if role in used else plugin
                for role, plugin in objects.items()
                if _is_object(one, role)
            }
            used.update(kept)
            own.append(_create_for(operator, one, kept))
        spec = scenario.broker or BrokerSpec()
        broker = objects.get("broker") or BROKERS.create(spec.rule, spec.options)
        yield own[0]._replace(operators=tuple(own), broker=broker)


def _is_object(scenario: Scenario, role: str) -> bool:
    return role in FAMILIES and FAMILIES[role].chosen(scenario).startswith("<")


def _copied(plugin: object, role: str) -> object:
    try:
        return deepcopy(plugin)
    except Exception as error:
        raise InputError(
            f"each operator needs its own copy of the {role} {type(plugin).__name__}, which cannot "
            f"be copied ({error}). Give it a __deepcopy__ method, or name its file and class, as "
            'in "my_file.py:MyClass".'
        ) from error


def _create_for(operator: OperatorSpec, scenario: Scenario, given: Mapping[str, Any]) -> Plugins:
    plugins = []
    for role, family in FAMILIES.items():
        try:
            name, options = family.chosen(scenario), family.options(scenario)
            plugins.append(given[role] if role in given else family.create(name, options))
        except InputError as error:
            key, remedy = family.key.removeprefix("dispatch."), ""
            if key not in operator.dispatch and OPTIONS_KEYS.get(key) in operator.dispatch:
                remedy = (
                    f" This operator states {OPTIONS_KEYS[key]}, but follows the top-level {key}. "
                    f"Set operator.{operator.name}.{family.key} too, or move them to the top level."
                )
            raise InputError(f"operator {operator.name}: {error}{remedy}") from error
    return Plugins(*plugins)


def _create(scenario: Scenario, given: Mapping[str, Any]) -> Plugins:
    return Plugins(
        *(
            family.create(family.chosen(scenario), family.options(scenario))
            if given.get(role) is None
            else given[role]
            for role, family in FAMILIES.items()
        )
    )
