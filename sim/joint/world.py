"""A world for each operator, all with the same rides, and the journeys that those are part of."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.loading import load_roads
from jitney.maps.network.roads import Roads
from jitney.policies.interface.places import Places
from jitney.sim.demand.loading import Demand
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import operator_scenarios
from jitney.sim.world.building import (
    Coverage,
    World,
    build_world,
    job_for,
    make_coverage,
    make_world,
)
from jitney.sim.world.input_warnings import key_warnings, refusal_warnings
from jitney.sim.world.job_size import plain_python_s
from jitney.sim.world.refusals import NOT_YET, Unservable
from jitney.sim.world.setting import Setting, make_setting, read_demand, stored_input_warnings

if TYPE_CHECKING:
    from jitney.sim.journeys.planner import JourneyPlans


@dataclass(frozen=True)
class JointWorld:
    """To those who only read it, it looks like the `World` of one operator with all the cars."""

    scenario: Scenario
    worlds: list[World]
    demand: Demand
    plans: "JourneyPlans | None"
    warnings: list[str]

    @property
    def roads(self) -> Roads:
        """The map."""
        return self.worlds[0].roads

    @property
    def places(self) -> Places:
        """What policies may know of where things are."""
        return self.worlds[0].places

    @cached_property
    def requests(self) -> pd.DataFrame:
        """A row for each traveller."""
        if not self.plans:
            return self.worlds[0].requests
        travellers = self.plans.travellers
        made_s = travellers.requests["made_s"]
        return travellers.requests.assign(
            booked_s=made_s.clip(lower=0),
            is_booked=made_s < travellers.requests["requested_s"],
            direct_s=travellers.direct_drive_s,
        )

    @cached_property
    def cars(self) -> pd.DataFrame:
        """Those of all operators, one after another."""
        cars = pd.concat([world.cars for world in self.worlds], ignore_index=True)
        names = [operator.name for operator in self.scenario.operator]
        counts = [len(world.cars) for world in self.worlds]
        return cars.assign(operator=np.repeat(names, counts)) if names else cars

    @property
    def plain_python_s(self) -> float:
        """Roughly how long a run's kernels take when they are not compiled."""
        size = {"nodes": len(self.roads), "requests": len(self.requests)}
        return sum(plain_python_s(w.scenario, cars=len(w.cars), **size) for w in self.worlds)

    def describe(self) -> dict[str, Any]:
        """What was understood and what was dropped, as plain data."""
        each = [world.describe() for world in self.worlds]
        whole = {key: value for own in reversed(each) for key, value in own.items()}
        whole |= {"warnings": self.warnings}
        if len(each) > 1:
            whole |= _summed(each)
        if self.scenario.operator:
            whole["operators"] = {
                operator.name: {key: own[key] for key in _OWN_INPUTS if key in own}
                for operator, own in zip(self.scenario.operator, each, strict=True)
            }
        if self.plans:
            whole["transit"] = self.plans.travellers.network.describe(self.roads)
        return whole


_OWN_INPUTS = ("stops", "shifts", "depots")


def _summed(each: list[dict[str, Any]]) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    if depots := [depot for own in each for depot in own.get("depots", ())]:
        whole["depots"] = list(dict.fromkeys(depots))
    if routes := [route for own in each for route in own.get("flex", ())]:
        whole["flex"] = routes
    if shifts := [own["shifts"] for own in each if "shifts" in own]:
        whole["shifts"] = {key: sum(own[key] for own in shifts) for key in shifts[0]}
    stops = [own["stops"] for own in each if "stops" in own]
    if stops := [own for k, own in enumerate(stops) if own not in stops[:k]]:
        whole["stops"] = {key: sum(own[key] for own in stops) for key in ("read", "used")} | {
            "dropped": dict(sum((Counter(own["dropped"]) for own in stops), Counter[str]())),
            "nodes": list(dict.fromkeys(node for own in stops for node in own["nodes"])),
        }
    return whole


def prepare(scenario: Scenario, source_rows: tuple[int, ...] | None = None) -> World | JointWorld:
    """All that a run meets. A scenario without operators or transit has a plain `World`."""
    if not (scenario.operator or scenario.transit):
        world = build_world(scenario, source_rows)
        world.warnings.extend(_broker_warnings(scenario))
        return world
    roads, reach, plans = load_roads(scenario.map), None, None
    if scenario.transit:
        from jitney.sim.journeys.network import within_walk

        reach = within_walk(scenario.transit)
    demand, own = read_demand(scenario, roads, source_rows, reach), _own_scenarios(scenario)
    warnings = [
        *demand.tally.warnings,
        *stored_input_warnings(scenario),
        *_broker_warnings(scenario),
    ]
    own_warnings = [key_warnings(one, demand) for one in own]
    coverages: list[Coverage] = []
    for number, one in enumerate(own):
        with _naming(scenario, number):
            coverages.append(make_coverage(one, roads, demand, own_warnings[number], coverages))
    with job_for(own[0], roads, len(demand.requests), sum(len(c.cars) for c in coverages)):
        setting = make_setting(own[0], roads, demand, warnings)
        if scenario.transit:
            from jitney.sim.journeys.preparing import plan_for

            plans, coverages = plan_for(own, setting, coverages, warnings)
            setting = setting.with_requests(plans.rides)
        worlds = _worlds(scenario, own, setting, coverages, own_warnings)
    _add_refusal_warnings(worlds, own_warnings)
    warnings += _by_operator(scenario, own_warnings) + roads.report.warnings
    return JointWorld(scenario, worlds, demand, plans, warnings)


def check_plain(scenario: Scenario, command: str) -> None:
    """Refuse the tables that a command which works on one fleet's rides cannot apply."""
    for table in ("transit", "operator", "overflow"):
        if getattr(scenario, table):
            raise InputError(
                f"{command} works on the rides of one fleet, and this scenario has [{table}]. "
                f"Remove it, or set {table} to none."
            )


def _own_scenarios(scenario: Scenario) -> list[Scenario]:
    own = operator_scenarios(scenario)
    is_electric = [any(kind.battery_kwh for kind in one.fleet) for one in own]
    return [
        one if has_batteries or not any(is_electric) else one.model_copy(update={"charger": []})
        for one, has_batteries in zip(own, is_electric, strict=True)
    ]


def _worlds(
    scenario: Scenario, own: list[Scenario], setting: Setting, coverages: list[Coverage],
    warnings: list[list[str]],
) -> list[World]:  # fmt: skip
    """The first operator puts the requests in order, and the others keep to it."""
    requests, worlds = setting.demand.requests, list[World]()
    setting = setting.with_requests(requests.assign(row=np.arange(len(requests))))
    for number, one in enumerate(own):
        with _naming(scenario, number):
            world = make_world(
                one, setting, coverages[number], warnings[number], may_sort=not number
            )
        worlds.append(world)
        setting = setting.with_requests(
            requests.iloc[worlds[0].requests["row"]].reset_index(drop=True)
        )
    return worlds


@contextmanager
def _naming(scenario: Scenario, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not scenario.operator:
            raise
        raise InputError(f"operator {scenario.operator[number].name}: {error}") from error


def _add_refusal_warnings(worlds: list[World], warnings: list[list[str]]) -> None:
    """For the rides that no operator can serve. A tight connection is only one option of many."""
    requests = worlds[0].requests
    rows = np.flatnonzero(~np.broadcast_to(requests.get("is_feeder", False), len(requests)))
    is_lost = np.all([world.refusal[rows] != NOT_YET for world in worlds], axis=0)
    for world, own in zip(worlds, warnings, strict=True):
        lost = Unservable(*(np.where(is_lost, x[rows], NOT_YET) for x in world.unservable))
        own += refusal_warnings(world.scenario, world.requests.iloc[rows], lost)


def _by_operator(scenario: Scenario, warnings: list[list[str]]) -> list[str]:
    """Each warning once, with its operator's name unless all have it."""
    return list(
        dict.fromkeys(
            text
            if all(text in other for other in warnings)
            else f"Operator {scenario.operator[number].name}: {text}"
            for number, own in enumerate(warnings)
            for text in own
        )
    )


def _broker_warnings(scenario: Scenario) -> list[str]:
    is_idle = scenario.broker is not None and len(scenario.operator) < 2
    return ["[broker] has no effect without at least two [[operator]] tables."] * is_idle
