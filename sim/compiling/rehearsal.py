"""A rehearsal: a tiny run with the features of a scenario, which calls the same kernels.

It shows which kernels the scenario will need, and with what types of argument, so that they can all
be compiled at once. A kernel that it misses is compiled when the real run first calls it.
"""

import inspect
from typing import Any, NamedTuple, Self

import pandas as pd

from jitney.policies.online.insertions import Insertions
from jitney.sim.engine.rounds import Plugins
from jitney.sim.engine.simulation import Simulation
from jitney.sim.plugins.registry import CHARGING, FAMILIES, POLICIES, REBALANCERS, Family
from jitney.sim.records.tables import make_tables
from jitney.sim.scenario.given import resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.building import build_world

_LITTLE_EFFORT = 1e-4
# The nodes are numbered row by row on a grid of 4 by 4, a minute apart. The cars start at node 0.
_TRIPS = {
    "time_s": [0, 0, 0, 0, 0, 300, 600, 900, 900, 1200],
    "origin_node": [1, 1, 4, 15, 14, 15, 15, 6, 9, 3],
    "destination_node": [2, 3, 8, 12, 3, 0, 5, 12, 3, 12],
}
_BOOKED_S = [*[None] * 7, 0, *[None] * 2]


class Features(NamedTuple):
    """What decides which kernels a run calls."""

    policy: str = "nearest"
    rebalancing: str = "none"
    charging: str | None = None  # None without batteries
    requests_per_car: int = 2
    certify: bool = False
    stops: bool = False
    bookings: bool = False
    confirm_bookings: bool = False
    ride_limits: bool = False
    breaks: bool = False
    cancellations: bool = False
    speed_by_hour: bool = False
    labels: bool = False
    quotes: bool = False

    @classmethod
    def of(cls, scenario: Scenario, whole: Scenario | None = None) -> Self:
        """The features of one operator's scenario, which is part of the `whole` one. A user's own
        plug-in is never run in a rehearsal."""
        dispatch, service, traffic = scenario.dispatch, scenario.service, scenario.traffic
        confirms = service.confirm_bookings or scenario.transit is not None
        has_batteries = any(kind.battery_kwh for kind in scenario.fleet)
        return cls(
            policy=_built_in(POLICIES, scenario, "nearest"),
            rebalancing=_built_in(REBALANCERS, scenario, "none"),
            charging=_built_in(CHARGING, scenario, "threshold") if has_batteries else None,
            requests_per_car=min(dispatch.requests_per_car, 3),
            certify=dispatch.certify,
            stops=bool(scenario.stops),
            bookings=bool(scenario.demand.booked_share or confirms),
            confirm_bookings=confirms,
            ride_limits=service.max_ride_factor is not None,
            breaks=any(kind.shifts or kind.depot is not None for kind in scenario.fleet),
            cancellations=bool(scenario.riders.cancel_share or scenario.riders.choice != "none"),
            speed_by_hour=bool(traffic.speed_by_hour or traffic.speeds or traffic.calibrate),
            quotes=bool(whole and whole.broker and whole.broker.rule not in ("order", "own")),
        )


def _built_in(family: Family, scenario: Scenario, otherwise: str) -> str:
    return name if (name := family.chosen(scenario)) in family.built_in else otherwise


def rehearse(features: Features) -> None:
    """Make the tiny run."""
    scenario = tiny_scenario(features)
    plugins = Plugins(
        *(f.create(f.chosen(scenario), f.options(scenario)) for f in FAMILIES.values())
    )
    simulation = Simulation(build_world(scenario), plugins, is_even=False)
    simulation.advance()
    while simulation.rounds.is_open:
        if features.quotes:
            _ = Insertions(simulation.rounds.snapshot.round, per_request=1).pickup_s
        simulation.rounds.close(None, None)
        simulation.advance()
    make_tables(simulation.operation)


def tiny_scenario(features: Features) -> Scenario:
    """Three cars, which share rides, refuse riders who are too far away, and have idle time."""
    keys: dict[str, Any] = {
        "map.grid": {"rows": 4, "columns": 4, "block_m": 500},
        "map.speed_kph": 30,
        "map.backend": "labels" if features.labels else "matrix",
        "fleet.count": 3,
        "service.max_wait_s": 200,
        "dispatch.round_s": 60,
        "dispatch.policy": features.policy,
        "dispatch.rebalancing": features.rebalancing,
        "dispatch.requests_per_car": features.requests_per_car,
        "dispatch.certify": features.certify,
        "service.confirm_bookings": features.confirm_bookings,
    }
    if "effort" in inspect.signature(POLICIES.find(features.policy)).parameters:
        keys["dispatch.options.effort"] = _LITTLE_EFFORT
    if features.charging:
        keys |= {"dispatch.charging": features.charging, "charger": [{"at": 5, "kw": 50}]}
        keys |= {"fleet.battery_kwh": 5, "fleet.kwh_per_km": 0.3, "fleet.start_charge": 0.4}
    if features.stops:
        keys["stops.spacing_m"] = 100
    if features.ride_limits:
        keys["service.max_ride_factor"] = 0.5
    if features.breaks:
        pause = {"break_s": 120, "break_from": "00:20:00", "break_until": "00:30:00"}
        keys["fleet.shifts"] = [{"start": "00:00:00", "end": "00:40:00"} | pause]
    keys |= {"fleet.depot": 0} if features.breaks else {"fleet.start_nodes": [0]}
    if features.cancellations:
        keys["riders.cancel_share"] = 0.5
    if features.speed_by_hour:
        keys["traffic.speed_by_hour"] = [1.0, 1.1] * 12
    trips = pd.DataFrame(_TRIPS | ({"booked_s": _BOOKED_S} if features.bookings else {}))
    return resolve({}, keys, None, trips)
