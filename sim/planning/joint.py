"""The timetable and the unserved requests of a plan for several operators, or beside transit."""

from dataclasses import replace

import pandas as pd

from jitney.sim.joint.world import JointWorld
from jitney.sim.planning.timetable import timetable
from jitney.sim.records.result import Result


def joint_timetable(result: Result, world: JointWorld) -> pd.DataFrame:
    """Each operator's timetable in turn, with the cars and requests of the whole run."""
    parts, first, names = [], 0, [operator.name for operator in world.scenario.operator]
    own_rides = result.rides.drop(columns="request", errors="ignore")
    for number, own in enumerate(world.worlds):
        cars = range(first, first + len(own.cars))
        rides, legs, duties, fleet = (
            table.assign(car=table["car"] - first)[table["car"].isin(cars)]
            for table in (own_rides, result.legs, result.duties, result.cars)
        )
        alone = replace(
            result, scenario=own.scenario, requests=rides, legs=legs, duties=duties, cars=fleet
        )
        part = timetable(alone, own)
        if world.plans:
            part["request"] = part["request"].map(result.rides.set_index("id")["request"])
        part = part.assign(car=part["car"] + first).astype({"request": "Int64"})
        parts.append(part.assign(operator=names[number]) if len(names) > 1 else part)
        first = cars.stop
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def joint_reasons(unserved: pd.DataFrame) -> "pd.Series[str]":
    """In a plan nobody waits for an answer, so those who would have are short of room."""
    return unserved["reason"].mask(
        unserved["reason"].isin(("patience", "max_wait")), "fully_booked"
    )
