"""The tables of a finished simulation, with nodes under the map's own ids."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.turns.legs import end_columns, is_drive
from jitney.policies.routing.fields import NO_CAR, TOLERANCE_S
from jitney.sim.demand.logs.columns import OBSERVED
from jitney.sim.demand.trips.layouts import KEPT
from jitney.sim.engine.dispatcher import CERTIFIED_COLUMNS, ROUND_COLUMNS
from jitney.sim.engine.operation import Operation
from jitney.sim.engine.vehicles.state import PURPOSES
from jitney.sim.records.duties import make_duties
from jitney.sim.world.refusals import BY_WINDOW, CANCELLED, CAUSES, DECLINED, NO_SHOW, REASONS


class Tables(NamedTuple):
    """All that the summary is derived from."""

    requests: pd.DataFrame
    legs: pd.DataFrame
    rounds: pd.DataFrame
    cars: pd.DataFrame
    duties: pd.DataFrame


def make_tables(operation: Operation) -> Tables:
    """The tables of one operator, without the columns that are only carried along."""
    legs = _legs(operation)
    cars = _cars(operation, legs)
    duties = make_duties(operation, cars)
    return Tables(_requests(operation), legs, _rounds(operation), cars, duties)


def labels(codes: Ints, words: tuple[str, ...]) -> "pd.Series[str]":
    """Text for each code; -1 gives none."""
    return pd.Series(pd.array(list(words), dtype="string").take(codes, allow_fill=True))


def _requests(operation: Operation) -> pd.DataFrame:
    requests, riders = operation.world.requests, operation.fleet.riders
    ids, served, rides = operation.world.roads.ids, riders.car != NO_CAR, riders.rides
    agreed, offers = operation.fleet.agreed, operation.rounds.offers
    requested_s = requests["requested_s"].to_numpy()
    reason, left_s = operation.rounds.reason.copy(), operation.rounds.leaves_s.copy()
    missed = np.flatnonzero(~np.isnan(riders.missed_s))
    reason[missed], left_s[missed] = (
        np.where(offers.cancels[missed], CANCELLED, NO_SHOW),
        riders.missed_s[missed],
    )
    status = np.where(served, 0, np.maximum(reason - DECLINED + 2, 1))
    walk_to_s, walk_from_s = (
        np.where(served, rides[k], np.nan) for k in ("walk_to_s", "walk_from_s")
    )
    latency_s = riders.dropoff_s + walk_from_s - agreed.time_s
    due_s = np.minimum(rides["due_dropoff_s"], riders.pickup_s + rides["max_ride_s"])
    late_s = np.maximum(riders.pickup_s - rides["due_pickup_s"], riders.dropoff_s - due_s)
    # Whoever left before the next round was never tried in any car.
    causes = np.where(operation.rounds.causes.found < 0, BY_WINDOW, operation.rounds.causes.found)
    no_zone = labels(np.full(len(requests), -1), ("",))
    table = pd.DataFrame(
        {
            "id": np.arange(len(requests)),
            "status": labels(status, ("served", "rejected", *REASONS[DECLINED:])),
            "reason": labels(np.where(served, -1, reason), REASONS),
            "origin": ids[requests["origin"]],
            "destination": ids[requests["destination"]],
            "party_size": riders.party_size,
            "car": pd.arrays.IntegerArray(riders.car, ~served),
            "booked_s": requests["booked_s"],
            "requested_s": requested_s,
            "assigned_s": riders.assigned_s,
            "pickup_s": riders.pickup_s,
            "dropoff_s": riders.dropoff_s,
            "rejected_s": np.where(served, np.nan, left_s),
            "direct_s": agreed.direct_s,
            "direct_m": requests["direct_m"],
            "wait_s": riders.pickup_s - agreed.time_s - walk_to_s,
            "travel_time_s": riders.dropoff_s - riders.pickup_s,
            "latency_s": latency_s,
            "planned_latency_s": riders.planned_dropoff_s + walk_from_s - agreed.time_s,
            "delay_s": latency_s - agreed.direct_s,
            "late_s": np.where(late_s < 100 * TOLERANCE_S, 0, late_s),
            "shared": riders.shared,
            "source_row": requests["source_row"].astype("Int64").mask(requests["source_row"] == 0),
            "booked": requests["is_booked"],
            "answered_s": np.where(np.isnan(riders.assigned_s), left_s, riders.assigned_s),
            "arrive_by_s": requests.get("arrive_by_s", np.nan) + (agreed.time_s - requested_s),
            "latest_pickup_s": np.where(
                np.isinf(rides["due_pickup_s"]), np.nan, rides["due_pickup_s"]
            ),
            "max_ride_s": np.where(np.isinf(rides["max_ride_s"]), np.nan, rides["max_ride_s"]),
            "wheelchairs": np.asarray(requests.get("wheelchairs", 0), np.int64),
            "pickup_node": node_ids(ids, rides["pickup"], served),
            "dropoff_node": node_ids(ids, rides["dropoff"], served),
            "walk_to_s": walk_to_s,
            "walk_from_s": walk_from_s,
            **{name: requests.get(name, no_zone) for name in ("origin_zone", "destination_zone")},
            "fare": offers.fare if offers.is_open else np.where(served, offers.tariff, np.nan),
            "offered_wait_s": offers.wait_s,
            "offered_latency_s": offers.latency_s,
            "cause": labels(np.where(status == 1, causes, -1), CAUSES),
        }
    )
    if operation.world.scenario.service.negotiates:
        is_agreed = requests["is_booked"] & (table["status"] != "rejected")
        table["agreed_s"] = np.where(is_agreed, agreed.time_s, np.nan)
    return table


def with_carried_columns(
    table: pd.DataFrame, requests: pd.DataFrame, keep: list[str]
) -> pd.DataFrame:
    """Add the columns of the trip file that are carried along: a log's outcomes, and `keep`."""
    table = table.assign(**{name: requests[name] for name in OBSERVED if name in requests})
    for name in keep:
        table[f"kept_{name}" if name in table else name] = requests.get(KEPT + name)
    return table


def node_ids(ids: NDArray[Any], nodes: Ints, known: Bools) -> Any:
    """The map's id of each node, or a missing value where it is not `known`."""
    return pd.array(ids).take(np.where(known, nodes, -1), allow_fill=True)


def _legs(operation: Operation) -> pd.DataFrame:
    rows, roads = operation.fleet.legs, operation.world.roads
    order = np.argsort(rows["car"], kind="stable")
    order = order[is_drive(roads, rows["origin"], rows["destination"])[order]]
    columns = {name: rows[name][order] for name in rows.dtype.names or ()}
    kwh_per_m = operation.world.cars["kwh_per_km"].to_numpy(np.float64) / 1000
    range_m = columns.pop("range_m")
    left_kwh = np.where(np.isinf(range_m), np.nan, range_m) * kwh_per_m[columns["car"]]
    return pd.DataFrame(
        columns
        | {"purpose": labels(columns["purpose"], PURPOSES)}
        | {"battery_kwh": left_kwh.round(9) + 0.0}
        | end_columns(roads, columns["origin"], columns["destination"])
    )


def _rounds(operation: Operation) -> pd.DataFrame:
    certified = operation.world.scenario.dispatch.certify
    columns = ROUND_COLUMNS | (CERTIFIED_COLUMNS if certified else {})
    rounds = pd.DataFrame(operation.rounds.rows or {name: [] for name in columns})
    for name in rounds.select_dtypes(exclude="number").columns:  # notes, perhaps with gaps
        flags = rounds[name].dropna().map(pd.api.types.is_bool).all()
        rounds[name] = rounds[name].astype("boolean" if flags else "string")
    return rounds.astype(columns)


def _cars(operation: Operation, legs: pd.DataFrame) -> pd.DataFrame:
    """A car is on duty until its shift ends (without one, the demand), or its last leg if later."""
    world = operation.world
    cars, last_s = world.cars, np.zeros(len(world.cars))
    np.maximum.at(last_s, legs["car"].to_numpy(), legs["end_s"].to_numpy())
    end_s = np.maximum(cars["shift_end_s"].replace(np.inf, world.demand.duration_s), last_s)
    return pd.DataFrame(
        {
            "car": np.arange(len(cars)),
            "kind": cars["kind"].astype("string"),
            "seats": cars["seats"],
            "speed_factor": cars["speed_factor"],
            "start": world.roads.ids[cars["start"].to_numpy(np.int64)],
            "on_duty_s": cars["shift_start_s"],
            "off_duty_s": np.maximum(end_s, cars["shift_start_s"]),
            "wheelchair_places": cars["wheelchair_places"],
            "battery_kwh": cars["battery_kwh"],
        }
    )
