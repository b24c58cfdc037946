"""Where a driver takes a break, given where the car was last."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Ints, frozen
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.routing.fields import FIXED_PLACE
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.cars import nodes_at


class BreakPlaces(NamedTuple):
    """Cars that have the same depot and the same further places share a rule."""

    rule: Ints  # for each car, a row of `nodes`; FIXED_PLACE if it has only its depot
    nodes: Ints  # [rule, node]: the nearest place for a break
    is_anywhere: Bools  # for each car


def make_break_places(
    scenario: Scenario, roads: Roads, times: TravelTimes, cars: pd.DataFrame
) -> BreakPlaces:
    """Work out the rules of all cars."""
    rule, is_anywhere = np.full(len(cars), FIXED_PLACE), np.zeros(len(cars), np.bool_)
    depots, every, tables, first = (
        cars["start"].to_numpy(),
        np.arange(times.node_count),
        list[Ints](),
        0,
    )
    for kind in scenario.fleet:
        own, first = np.arange(first, first + kind.count), first + kind.count
        if isinstance(kind.break_places, str):
            rule[own], is_anywhere[own] = len(tables), True
            tables.append(roads.junction_of)
        elif kind.break_places:
            listed = nodes_at(kind.break_places, roads, "fleet.break_places")
            drives_s = times.table(every, listed)
            nearest, nearest_s = listed[drives_s.argmin(1)], drives_s.min(1)
            for depot in np.unique(depots[own]).tolist():
                rule[own[depots[own] == depot]] = len(tables)
                tables.append(np.where(times.between(every, depot) <= nearest_s, depot, nearest))
    return BreakPlaces(rule, frozen(np.reshape(tables, (-1, len(every))), np.int64), is_anywhere)
