"""The tables of several operators as one set, in which the cars are numbered throughout."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Ints
from jitney.policies.brokers.quotes import NO_OPERATOR
from jitney.sim.operators.allocation import Allocation
from jitney.sim.records.tables import Tables, labels
from jitney.sim.world.refusals import BY_AREA, BY_RULES


def merged(each: Sequence[Tables], allocation: Allocation, names: tuple[str, ...]) -> Tables:
    """Each ride has the row of the operator that gave it a car, or else came closest to that."""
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
            table["operator"] = labels(
                np.repeat(np.arange(len(names)), list(map(len, parts))), names
            )
        return table

    count = len(allocation.holder)
    rides = stacked("requests").iloc[_shown(allocation) * count + np.arange(count)]
    rides = rides.reset_index(drop=True)
    if names:
        rides["operator"] = labels(allocation.holder, names)
    if len(names) > 1:
        rides["first_operator"] = labels(allocation.first_asked, names)
    rounds = stacked("rounds").sort_values("time_s", kind="stable", ignore_index=True)
    for name in rounds.select_dtypes(object).columns:  # notes that only some policies make
        flags = rounds[name].dropna().map(pd.api.types.is_bool).all()
        rounds[name] = rounds[name].astype("boolean" if flags else "string")
    return Tables(rides, stacked("legs"), rounds, stacked("cars"), stacked("duties"))


def _shown(allocation: Allocation) -> Ints:
    members = allocation.members
    causes = np.array([member.world.unservable.cause for member in members])
    least_to_most_telling = (
        -np.arange(len(members))[:, None] + 0 * causes,
        np.arange(len(members))[:, None] == allocation.first_asked,
        [member.rounds.leaves_s for member in members],
        causes != BY_RULES,
        causes != BY_AREA,
        [member.is_eligible for member in members],
        [member.was_asked for member in members],
    )
    closest = np.lexsort(np.array(least_to_most_telling, np.float64), axis=0)[-1]
    return np.asarray(np.where(allocation.holder == NO_OPERATOR, closest, allocation.holder))
