"""From a finished simulation to its tables and summary, through each layer that it has."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.sim.engine.simulation import Simulation
from jitney.sim.joint.simulation import JointSimulation
from jitney.sim.joint.world import JointWorld
from jitney.sim.operators.overflow import overflow_metrics, with_taxis
from jitney.sim.operators.tables import merged
from jitney.sim.records.by_operator import FIGURES, operator_key
from jitney.sim.records.summary import Metrics, summarise
from jitney.sim.records.tables import Tables, make_tables, with_carried_columns
from jitney.sim.records.totals import totals_so_far
from jitney.sim.records.transit import transit_metrics
from jitney.sim.scenario.operators import OVERFLOW
from jitney.sim.scenario.whole import as_one
from jitney.sim.world.building import World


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
    each: list[Tables] = []
    if isinstance(simulation, Simulation):
        tables = make_tables(simulation.operation)
        if names:
            was_offered = ~tables.requests["status"].isin(["rejected"])
            tables.requests["operator"] = pd.Series(names[0], was_offered.index, "string")[
                was_offered
            ]
    else:
        each = [make_tables(member) for member in simulation.members]
        tables = merged(each, simulation.allocation, names)
    requests, rides, journeys, lines = tables.requests, tables.requests, None, None
    if isinstance(world, JointWorld) and world.plans:
        assert isinstance(simulation, JointSimulation)
        requests, rides, journeys, lines = _travelled(world, simulation, rides)
    if scenario.overflow:
        requests = with_taxis(requests, scenario)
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
    if len(names) > 1:
        assert isinstance(simulation, JointSimulation)
        summary |= {"vehicles": len(tables.cars)} | _by_operator(names, each, simulation, rides)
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


def _by_operator(
    names: tuple[str, ...], each: list[Tables], simulation: JointSimulation, rides: pd.DataFrame
) -> Metrics:
    """An operator's requests are the rides that it was asked for, whoever served them."""
    metrics: Metrics = {}
    for name, tables, member in zip(names, each, simulation.members, strict=True):
        is_own = member.was_asked & np.isin(tables.requests["id"], rides["id"])
        own = summarise(tables._replace(requests=tables.requests[is_own]), member.world.scenario)
        own["vehicles"] = len(tables.cars)
        metrics |= {operator_key(name, figure): own[figure] for figure in FIGURES if figure in own}
    return metrics
