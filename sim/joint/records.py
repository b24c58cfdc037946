"""From a finished simulation to its tables and summary, through each layer that it has."""

from typing import Any, NamedTuple

import pandas as pd

from jitney.sim.engine.simulation import Simulation
from jitney.sim.joint.simulation import JointSimulation
from jitney.sim.joint.world import JointWorld
from jitney.sim.operators.overflow import overflow_metrics, with_taxis
from jitney.sim.operators.tables import merged
from jitney.sim.records.by_operator import FIGURES, operator_key
from jitney.sim.records.summary import Metrics, paid_days, summarise
from jitney.sim.records.tables import Tables, make_tables, with_carried_columns
from jitney.sim.records.totals import totals_so_far
from jitney.sim.records.transit import transit_metrics
from jitney.sim.scenario.operators import OVERFLOW
from jitney.sim.scenario.whole import as_one
from jitney.sim.world.building import World
from jitney.sim.world.rides import RideLimits


class Records(NamedTuple):
    """`rides` is None where each request is one ride with the fleet, served or not."""

    tables: Tables
    summary: Metrics
    rides: pd.DataFrame | None = None
    journeys: pd.DataFrame | None = None
    lines: dict[str, Any] | None = None


def make_records(world: World | JointWorld, simulation: Simulation | JointSimulation) -> Records:
    """All that a run reports."""
    scenario, whole = world.scenario, as_one(world.scenario)
    names = tuple(operator.name for operator in scenario.operator)
    if isinstance(simulation, Simulation):
        each = [tables := make_tables(simulation.operation)]
        if names:
            was_offered = ~tables.requests["status"].isin(["rejected"])
            tables.requests["operator"] = pd.Series(names[0], was_offered.index, "string")[
                was_offered
            ]
    else:
        each = [make_tables(member) for member in simulation.members]
        tables = merged(each, simulation.allocation, scenario)
    requests, rides, journeys, lines = tables.requests, tables.requests, None, None
    if isinstance(world, JointWorld) and world.plans:
        assert isinstance(simulation, JointSimulation)
        requests, rides, journeys, lines = _travelled(world, simulation, rides)
    if scenario.overflow:
        requests = with_taxis(requests, _taxi_limits(world))
        if journeys is not None:
            from jitney.sim.journeys.legs import with_taxi_legs

            journeys = with_taxi_legs(journeys, requests[requests["operator"].isin([OVERFLOW])])
    is_layered = requests is not rides
    requests = with_carried_columns(requests, world.requests, scenario.demand.keep)
    if not is_layered:
        summary = summarise(tables._replace(requests=requests), whole)
    else:
        summary = summarise(tables._replace(requests=rides), whole, requests)
    if scenario.transit:
        counted = requests[requests["requested_s"] >= scenario.warmup_s]
        summary |= transit_metrics(counted, scenario.transit)
    if len(names) > 1 or (names and scenario.overflow):
        assert isinstance(world, JointWorld)
        parts, days = _own_parts(simulation, each, rides), paid_days(requests, scenario.warmup_s)
        summary |= {"vehicles": len(tables.cars)} | _by_operator(world, parts, days)
    if scenario.overflow:
        summary |= overflow_metrics(requests, scenario, summary)
    tables = tables._replace(requests=requests)
    return Records(tables, summary, rides if is_layered else None, journeys, lines)


def running_totals(simulation: Simulation | JointSimulation) -> dict[str, float]:
    """Those of the operator that the caller controls, over the rides that it was asked for."""
    if isinstance(simulation, Simulation):
        return totals_so_far(simulation.operation)
    is_counted = simulation.operation.was_asked & simulation.travellers.refusals_that_count()
    return totals_so_far(simulation.operation, is_counted)


def _travelled(
    world: JointWorld, simulation: JointSimulation, rides: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    from jitney.sim.journeys.control import JourneyControl
    from jitney.sim.journeys.lines import line_features
    from jitney.sim.journeys.outcomes import Outcomes

    assert world.plans and isinstance(simulation.travellers, JourneyControl)
    outcomes = Outcomes(world.plans, simulation.travellers, simulation.allocation, rides)
    tables = outcomes.tables(world.requests, world.scenario)
    return *tables, line_features(world.plans.travellers.network, world.roads)


def _taxi_limits(world: World | JointWorld) -> RideLimits:
    """Taxis follow the only operator's tables, or else those of the top level."""
    first, *others = world.worlds if isinstance(world, JointWorld) else [world]
    scenario = world.scenario if others else first.scenario
    return RideLimits(scenario, world.requests, first.times, first.traffic, walks=None)


def _own_parts(
    simulation: Simulation | JointSimulation, each: list[Tables], rides: pd.DataFrame
) -> list[Tables]:
    """Each operator's tables, with the rides that came to it, whoever served them."""
    if isinstance(simulation, Simulation):
        return [each[0]._replace(requests=rides[~rides["cause"].isin(("area", "rules"))])]
    return [
        tables._replace(requests=tables.requests[came & tables.requests["id"].isin(rides["id"])])
        for tables, came in zip(each, simulation.allocation.came_to(), strict=True)
    ]


def _by_operator(world: JointWorld, parts: list[Tables], days: int) -> Metrics:
    metrics: Metrics = {}
    for operator, alone, tables in zip(world.scenario.operator, world.worlds, parts, strict=True):
        own = summarise(tables, alone.scenario, days=days) | {"vehicles": len(tables.cars)}
        metrics |= {operator_key(operator.name, x): own[x] for x in FIGURES if x in own}
    return metrics
