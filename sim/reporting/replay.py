"""The streets, drives and riders of a run, packed small for its page."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.network.roads import Roads
from jitney.sim.engine.vehicles.state import PURPOSES
from jitney.sim.records.agreed_times import wanted_s
from jitney.sim.records.local_clock import wall_s
from jitney.sim.records.result import Result
from jitney.sim.records.vehicle_noun import fleet_noun
from jitney.sim.records.zones import node_numbers
from jitney.sim.reporting.geometry import demand_cells, leg_paths
from jitney.sim.reporting.run_charts import run_end_s
from jitney.sim.world.places import in_metres
from jitney.sim.world.refusals import CAUSES, REASONS

MOST_REQUESTS = 350_000
_DUTIES = ("shift", "break", "queue", "charge")
_MOST_POINTS = 1_000_000


def replay_data(result: Result) -> tuple[dict[str, Any], list[str]]:
    """What the page's script needs, and a sentence for each thing that was left out of it."""
    roads, simplifications = (
        result._roads,
        ["Times are rounded to the second, and places to the metre."],
    )
    every = max(1, -(-len(result.requests) // MOST_REQUESTS))
    if every > 1:
        simplifications.append(
            fleet_noun(result.scenario).reword(
                f"The replay shows one car in {every} with its riders, and one in {every} of the "
                "riders who got no car. The figures, charts and map above count everybody."
            )
        )
    requests = result.requests[result.requests["car"].fillna(result.requests["id"]) % every == 0]
    legs = result.legs[result.legs["car"] % every == 0]
    cars = result.cars[result.cars["car"] % every == 0]
    columns = (
        _streets(roads, simplifications) | _drives(result, cars, legs) | _riders(roads, requests)
    )
    columns |= _duties(cars, result.duties[result.duties["car"] % every == 0])
    columns["charger"] = node_numbers(roads, pd.Series(result.inputs.get("chargers", [])))
    cells = demand_cells(result).round(1)
    data = {
        "arrays": {name: _pack(values) for name, values in columns.items()},
        "cells": cells.astype(object).where(cells.notna(), None).to_dict("records"),
        "carStep": every,
        "endS": run_end_s(result),
        "clock": _clock(result),
        "reasons": REASONS,
        "causes": CAUSES,
        "purposes": PURPOSES,
        "duties": _DUTIES,
    }
    return data, simplifications


def _clock(result: Result) -> list[tuple[float, float]]:
    """Pairs of a time in the run and the local clock's offset from then on, in seconds."""
    start_s = wall_s(result.inputs, [0])[0]
    times_s = np.arange(0, run_end_s(result) + 1800, 900) - start_s % 900
    ahead_s = (wall_s(result.inputs, times_s) - times_s).round()
    is_new = np.diff(ahead_s, prepend=np.nan) != 0
    return list(zip(times_s[is_new].tolist(), ahead_s[is_new].tolist(), strict=True))


def _pack(values: ArrayLike) -> str:
    """Integers, zigzag-encoded, with their bytes grouped by significance, then compressed."""
    numbers = np.rint(np.asarray(values, np.float64)).astype("<i4")
    planes = ((numbers << 1) ^ (numbers >> 31)).view(np.uint8).reshape(-1, 4).T
    used = max(1, len(np.trim_zeros(planes.any(1), "b")))
    return base64.b64encode(zlib.compress(bytes([used]) + planes[:used].tobytes(), 6)).decode()


def _deltas(values: ArrayLike) -> ArrayLike:
    """Differences compress better. The page sums up again each array whose name ends in Steps."""
    return np.diff(np.rint(np.asarray(values, np.float64)), prepend=0)


def _streets(roads: Roads, simplifications: list[str]) -> dict[str, ArrayLike]:
    split = roads.split
    bends = in_metres(roads, split.bends)
    bend_counts = np.diff(split.first_bend)
    if len(bends) > _MOST_POINTS:
        bends, bend_counts = bends[:0], bend_counts * 0
        simplifications.append("Streets are drawn straight between junctions.")
    nodes = in_metres(roads, np.column_stack((split.lon, split.lat)))
    return {
        "nodeXSteps": _deltas(nodes[:, 0]),
        "nodeYSteps": _deltas(nodes[:, 1]),
        "firstEdgeSteps": _deltas(split.edges.first),
        "edgeHeadSteps": _deltas(split.edges.head),
        "edgeTime": split.edges.ticks // 512 + 1,
        "firstBendSteps": np.append(0, bend_counts),
        "bendXSteps": _deltas(bends[:, 0]),
        "bendYSteps": _deltas(bends[:, 1]),
    }


def _drives(result: Result, cars: pd.DataFrame, legs: pd.DataFrame) -> dict[str, ArrayLike]:
    """A path is the exit taken at each junction, and each leg starts where the last one ended."""
    roads, split = result._roads, result._roads.split
    first, edges = leg_paths(result, legs)
    return {
        "carStart": node_numbers(roads, cars["start"]),
        "firstLegSteps": _deltas(np.append(np.searchsorted(legs["car"], cars["car"]), len(legs))),
        "legTimesSteps": _deltas(legs[["start_s", "end_s"]].to_numpy().ravel()),
        "legLoad": legs["on_board"],
        "legBattery": _percent_left(result, legs),
        "legPurpose": pd.Index(PURPOSES).get_indexer(pd.Index(legs["purpose"])),
        "firstTurnSteps": _deltas(first),
        "turn": (np.arange(len(split.tails)) - split.edges.first[split.tails])[edges],
    }


def _percent_left(result: Result, legs: pd.DataFrame) -> ArrayLike:
    """The battery level at the end of each leg, or -1 without a battery."""
    if "battery_kwh" not in legs:
        return np.full(len(legs), -1)
    return (100 * legs["battery_kwh"] / result.cars["battery_kwh"].to_numpy()[legs["car"]]).fillna(
        -1
    )


def _duties(cars: pd.DataFrame, duties: pd.DataFrame) -> dict[str, ArrayLike]:
    first = np.append(np.searchsorted(duties["car"], cars["car"]), len(duties))
    return {
        "firstDutySteps": _deltas(first),
        "dutyKind": pd.Index(_DUTIES).get_indexer(pd.Index(duties["kind"])),
        "dutyStart": duties["start_s"],
        "dutyEnd": duties["end_s"],
    }


def _riders(roads: Roads, requests: pd.DataFrame) -> dict[str, ArrayLike]:
    requests = requests.iloc[wanted_s(requests).argsort(kind="stable")]  # the page searches by time
    asked_s = wanted_s(requests).round()
    walks_s = requests.reindex(columns=["walk_to_s", "walk_from_s"]).fillna(0)
    # A rider is drawn where the car meets them.
    ends = {
        door: requests.get(stop, requests[door]).fillna(requests[door])
        for door, stop in (("origin", "pickup_node"), ("destination", "dropoff_node"))
    }
    causes = requests["cause"] if "cause" in requests else [None] * len(requests)  # in older runs
    return {
        "riderIdSteps": _deltas(requests["id"]),
        "askedSteps": _deltas(asked_s),
        "origin": node_numbers(roads, ends["origin"]),
        "destination": node_numbers(roads, ends["destination"]),
        "walkTo": walks_s["walk_to_s"],
        "walkFrom": walks_s["walk_from_s"],
        "party": requests["party_size"],
        "riderCar": requests["car"].fillna(-1),
        "reason": pd.Index(REASONS).get_indexer(pd.Index(requests["reason"])),
        "cause": pd.Index(CAUSES).get_indexer(pd.Index(causes)),
        "decided": requests["rejected_s"].fillna(requests["assigned_s"]).round() - asked_s,
        "wait": (requests["pickup_s"].round() - asked_s).fillna(0),
        "ride": (requests["dropoff_s"].round() - requests["pickup_s"].round()).fillna(0),
        "direct": requests["direct_s"],
        "shared": requests["shared"],
    }
