"""The tables of several operators as one set, in which the cars are numbered throughout."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Ints
from jitney.policies.brokers.quotes import NO_OPERATOR
from jitney.sim.operators.allocation import Allocation
from jitney.sim.operators.overflow import causes_without_taxi
from jitney.sim.records.tables import Tables, labels
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.refusals import BY_SHIFT, CAUSES, REASONS

_FURTHEST_FIRST = (
    "outside_area", "not_eligible", "no_cars", "out_of_hours", "short_notice", "no_stop",
    "same_stop", "party_too_large", "no_wheelchair_place", "out_of_range", "impossible_promise",
)  # fmt: skip
"""The refusals by how near an operator came to serving a ride. Lacking only a shift is nearest."""


def merged(each: Sequence[Tables], allocation: Allocation, scenario: Scenario) -> Tables:
    """Each ride has the row of the operator that gave it a car, or else came closest to that."""
    names = tuple(operator.name for operator in scenario.operator)
    first_cars = np.cumsum([0, *(len(tables.cars) for tables in each)])

    def stacked(name: str) -> pd.DataFrame:
        parts = [getattr(tables, name) for tables in each]
        if name != "rounds":
            parts = [
                x.assign(car=x["car"] + first) for x, first in zip(parts, first_cars, strict=False)
            ]
        table: pd.DataFrame = pd.concat(
            [part for part in parts if len(part)] or parts[:1], ignore_index=True
        )
        if name in ("rounds", "cars") and len(names) > 1:
            table = _with_note_renamed(table, "operator")
            table["operator"] = labels(
                np.repeat(np.arange(len(names)), list(map(len, parts))), names
            )
        return table

    count, shown = len(allocation.holder), _shown(allocation, scenario)
    rides = stacked("requests").iloc[shown * count + np.arange(count)]
    rides = rides.reset_index(drop=True)
    if names:
        rides["operator"] = labels(allocation.holder, names)
    if len(names) > 1:
        rides["first_operator"] = labels(_first_operators(allocation, shown), names)
    rounds = stacked("rounds").sort_values("time_s", kind="stable", ignore_index=True)
    for name in rounds.select_dtypes(object).columns:  # notes that only some policies make
        flags = rounds[name].dropna().map(pd.api.types.is_bool).all()
        rounds[name] = rounds[name].astype("boolean" if flags else "string")
    return Tables(rides, stacked("legs"), rounds, stacked("cars"), stacked("duties"))


def _with_note_renamed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A policy's note of this name gets a prefix, as with the other columns of `rounds`."""
    if name not in table:
        return table
    return _with_note_renamed(table, f"note_{name}").rename(columns={name: f"note_{name}"})


def _first_operators(allocation: Allocation, shown: Ints) -> Ints:
    """The one that was asked first, or else one that had to refuse the ride at once."""
    came_to = allocation.came_to()
    return np.select(
        [
            allocation.first_asked != NO_OPERATOR,
            came_to[shown, np.arange(len(shown))],
            came_to.any(0),
        ],
        [allocation.first_asked, shown, came_to.argmax(0)],
        NO_OPERATOR,
    )


def _shown(allocation: Allocation, scenario: Scenario) -> Ints:
    members = allocation.members
    reasons = np.array([member.world.unservable.reason for member in members])
    causes = np.array([member.world.unservable.cause for member in members])
    is_eligible = np.array([member.is_eligible for member in members])
    closeness = np.select(
        [(reasons == REASONS.index(reason)) & (causes != BY_SHIFT) for reason in _FURTHEST_FIRST],
        list(range(len(_FURTHEST_FIRST))),
        len(_FURTHEST_FIRST),
    )
    least_to_most_telling = np.broadcast_arrays(
        -np.arange(len(members))[:, None],
        np.arange(len(members))[:, None] == allocation.first_asked,
        [member.rounds.causes.found for member in members],
        [member.rounds.leaves_s for member in members],
        closeness * ~is_eligible,
        # The cause that is shown decides on a taxi, which is due if any operator allows one.
        ~np.isin(causes, [CAUSES.index(cause) for cause in causes_without_taxi(scenario)]),
        is_eligible,
        [member.was_asked for member in members],
        allocation.has_customers[:, None],
    )
    closest = np.lexsort(np.array(least_to_most_telling, np.float64), axis=0)[-1]
    return np.asarray(np.where(allocation.holder == NO_OPERATOR, closest, allocation.holder))
