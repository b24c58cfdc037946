"""The part of a run's report on transit: the modes, who gains, the lines, and single journeys."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Ints
from jitney.sim.records.groups import gains_by
from jitney.sim.records.local_clock import wall_s
from jitney.sim.records.result import Result
from jitney.sim.records.transit import gain_rows, mode_rows
from jitney.sim.records.vehicle_noun import VehicleNoun
from jitney.sim.reporting.privacy import shows_riders
from jitney.sim.world.places import in_metres

MOST_TRAVELLERS = 20_000
_MOST_ROWS = 25
_MARGIN, _FURTHEST = 40, 450  # in drawing units, around the roads
_MODES = ("walk", "car", "transit")


def transit_section(result: Result, overview: dict[str, Any], noun: VehicleNoun) -> dict[str, Any]:
    """What `transit.html` needs."""
    assert result.scenario.transit
    by_zone = gains_by(result, "zone").sort_values("gain_mean_s", ascending=False)
    return {
        "modes": list(mode_rows(result.summary, noun)),
        "tolerance_min": result.scenario.transit.tolerance_s / 60,
        "removed": result.scenario.transit.without_routes,
        "gains": [
            ("zone", list(gain_rows(by_zone.head(_MOST_ROWS))), len(by_zone)),
            ("hour", list(gain_rows(gains_by(result, "hour"))), 0),
        ],
        "map": _line_map(result, overview),
        "journeys": _journeys(result) if shows_riders(result) else None,
    }


def _line_map(result: Result, overview: dict[str, Any]) -> dict[str, Any]:
    """The overview's streets, with room for as much of the lines around them as fits."""
    width, height = overview["size"]

    def drawn(degrees: list[list[float]]) -> Ints:
        points = in_metres(result._roads, np.array(degrees)) * overview["per_km"] / 1000
        return np.asarray(np.rint(points * (1, -1) + (0, height)), np.int64)

    rides = result.rides[result.rides["status"] == "served"]
    uses = pd.concat([rides["origin"], rides["destination"]])[
        np.concatenate(_hub_ends(result, rides))
    ].value_counts()
    nodes = iter(hub["node"] for hub in result.inputs["transit"]["hubs"])
    lines, hubs, seen = [], [], [np.array([[0, 0], [width, height]])]
    for feature in (result._lines or {"features": []})["features"]:
        own, coordinates = feature["properties"], feature["geometry"]["coordinates"]
        if feature["geometry"]["type"] == "Point":
            (x, y), count = drawn([coordinates])[0].tolist(), int(uses.get(next(nodes), 0))
            hubs.append({"x": x, "y": y, "name": own["name"], "rides": count})
            continue
        seen.append(points := drawn(coordinates))
        kind = "removed" if own["is_removed"] else "rail" if own["is_rail"] else "bus"
        lines.append({"kind": kind, "name": own["name"], "points": " ".join(map(str, points.flat))})
    corners = np.concatenate(seen).clip(-_FURTHEST, (width + _FURTHEST, height + _FURTHEST))
    (left, top), (right, bottom) = corners.min(0) - _MARGIN, corners.max(0) + _MARGIN
    hubs.sort(key=lambda hub: -hub["rides"])
    return {
        "view": f"{left} {top} {right - left} {bottom - top}",
        "width_px": round(min(760, 700 * (right - left) / (bottom - top))),
        "streets": overview["streets"],
        "credit": overview["credit"],
        "lines": sorted(lines, key=lambda line: ("bus", "rail", "removed").index(line["kind"])),
        "hubs": hubs,
    }


def _hub_ends(result: Result, rides: pd.DataFrame) -> list[Bools]:
    """Whether each ride starts at a hub, and whether it ends at one."""
    modes = result.requests["mode"].fillna("car").to_numpy(object)[rides["request"]]
    is_second = rides["request"].duplicated().to_numpy()
    is_feeder = modes != "car"
    from_hub = is_second | (modes == "transit+car")
    return [is_feeder & from_hub, is_feeder & ~from_hub]


def _journeys(result: Result) -> dict[str, Any]:
    """Each leg as a row of numbers, in which a text is its place in `texts`."""
    assert result.journeys is not None
    legs = result.journeys[result.journeys["request"] < MOST_TRAVELLERS]
    requests = result.requests[:MOST_TRAVELLERS]
    codes, texts = pd.factorize(
        legs[["route", "from_name", "to_name"]].fillna("").to_numpy().ravel()
    )
    columns: list[Any] = [
        legs["request"],
        pd.Index(_MODES).get_indexer(pd.Index(legs["mode"])),
        *(wall_s(result.inputs, legs[name]) for name in ("start_s", "end_s")),
        legs["car"].fillna(-1),
        codes.reshape(-1, 3),
    ]
    with_transit = requests.index[~requests["mode"].fillna("car").isin(("car", "transit", "walk"))]
    travellers: list[Any] = [
        wall_s(result.inputs, requests["requested_s"]),
        *(requests[name].fillna(-1) for name in ("latency_s", "transit_alone_s")),
        requests["missed_connections"],
        requests["fallback"],
    ]
    return {
        "legs": np.column_stack(columns).astype(np.float64).round().astype(int).tolist(),
        "texts": list(texts),
        "travellers": np.column_stack(travellers).astype(np.float64).round().astype(int).tolist(),
        "example": int(with_transit[0]) if len(with_transit) else 0,
    }
