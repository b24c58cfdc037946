"""Seeded requests from flows between zones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Floats
from jitney.maps.network.roads import Roads
from jitney.sim.demand.flows.day import FlowDay, assign_periods
from jitney.sim.demand.flows.reading import read_flows
from jitney.sim.demand.places.weights import draw_ends, node_probabilities
from jitney.sim.demand.places.zones import Zones, load_zones
from jitney.sim.demand.spec import REQUESTS, DemandSpec
from jitney.sim.demand.tally import OUTSIDE_WINDOW, Tally
from jitney.sim.demand.trips.constraints import with_drawn_constraints

_DRAWN = Limit(100_000_000, "trips", "Lower demand.scale, or keep only the periods of the study.")
_DRAWS = ("gap", "flow", "time", "origin", "destination", "party", "booked", "wheelchair", "arrive")
_BLOCK = 2**14


class SampledFlows(NamedTuple):
    """Requests with `time_s` from the start of `day`'s window."""

    rows: pd.DataFrame
    day: FlowDay
    tally: Tally


def draw_flows(spec: DemandSpec, roads: Roads, rng: np.random.Generator) -> SampledFlows:
    """Poisson arrivals for every flow. A larger scale or window keeps the trips of a smaller."""
    zones = load_zones(spec, roads)
    flows, tally = read_flows(spec, zones)
    trips_read, lost = float(flows["trips"].sum()), dict[str, float]()
    flows, day = assign_periods(flows, spec, tally)
    flows = _on_the_map(flows, zones, spec, tally, lost)
    trips = flows["trips"].to_numpy()
    inside = day.share_inside(flows)
    tally.keep(flows, inside > 0, OUTSIDE_WINDOW)
    if (inside < 1).any():
        lost[OUTSIDE_WINDOW] = float(trips @ (1 - inside))
    tally.used, trips_used = int((inside > 0).sum()), float(trips @ inside)
    REQUESTS.check(trips_used * spec.scale, "the flows")
    _DRAWN.check(trips.sum() * spec.scale, "the flows")

    cumulative, parts = np.append(0, np.cumsum(trips)), []
    for draws in _trip_draws(cumulative[-1] * spec.scale, rng):
        flow = np.searchsorted(cumulative, draws["flow"] * cumulative[-1], "right") - 1
        time_s = day.draw_s(flows.iloc[flow], draws["time"].to_numpy())
        draws = draws.assign(flow=flow, time_s=time_s - day.start_s)
        parts.append(draws[(time_s >= day.start_s) & (time_s < day.end_s)])
    draws = pd.concat(parts, ignore_index=True)
    rows = _requests(draws, flows, zones, node_probabilities(zones, spec, roads, tally), spec)
    tally.flows = {
        "trips_read": trips_read, "trips_used": trips_used, "trips_dropped": lost,
        "expected": trips_used * spec.scale, "requests": len(rows),
    }  # fmt: skip
    return SampledFlows(rows, day, tally)


def _on_the_map(
    flows: pd.DataFrame, zones: Zones, spec: DemandSpec, tally: Tally, lost: dict[str, float]
) -> pd.DataFrame:
    if spec.deliveries:
        flows = flows.assign(origin=flows["destination"])
    ends = flows[["origin", "destination"]].to_numpy()
    junctions = np.diff(zones.first)[ends]
    is_one_node = (ends[:, 0] == ends[:, 1]) & (junctions[:, 0] == 1)
    only = zones.nodes[np.minimum(zones.first[ends], len(zones.nodes) - 1)]
    is_one_node |= (junctions == 1).all(1) & (only[:, 0] == only[:, 1])
    drop_reasons = {
        "no polygon for the zone": (ends < 0).any(1),
        "no junction in the zone": (junctions == 0).any(1),
        "both ends on one node": is_one_node & (not (spec.deliveries or spec.keep_same_node)),
    }
    kept = np.ones(len(flows), bool)
    for reason, applies in drop_reasons.items():
        if (dropped := applies & kept).any():
            tally.dropped[reason] += int(dropped.sum())
            lost[reason] = float(flows["trips"][dropped].sum())
        kept &= ~applies
    return flows[kept]


def _trip_draws(expected: float, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Uniform draws for a Poisson number of trips. A larger `expected` only appends trips."""
    reached = 0.0
    while reached <= expected:
        draws = pd.DataFrame(rng.random((_BLOCK, len(_DRAWS))), columns=_DRAWS)
        arrivals = reached - np.cumsum(np.log1p(-draws["gap"].to_numpy()))
        reached = arrivals[-1]
        yield draws[arrivals < expected]


def _requests(
    draws: pd.DataFrame, flows: pd.DataFrame, zones: Zones, probability: Floats, spec: DemandSpec
) -> pd.DataFrame:
    pairs = flows[["origin", "destination"]].to_numpy()[draws["flow"]]
    ends = draw_ends(zones, probability, pairs, draws[["origin", "destination"]].to_numpy())
    if not (spec.deliveries or spec.keep_same_node):
        # Zones may share a node. If both ends drew it, move one to its zone's next node.
        for end in (1, 0):
            for trip in np.flatnonzero(ends[:, 0] == ends[:, 1]):
                zone = pairs[trip, end]
                own = zones.nodes[zones.first[zone] : zones.first[zone + 1]]
                ends[trip, end] = own[np.searchsorted(own, ends[trip, end], "right") % len(own)]
    sizes = np.cumsum(spec.party_size_weights)
    rows = pd.DataFrame(
        {
            "time_s": draws["time_s"],
            "origin": ends[:, 0],
            "destination": ends[:, 0 if spec.deliveries else 1],
            "origin_zone": zones.ids[pairs[:, 0]],
            "destination_zone": zones.ids[pairs[:, 1]],
            "party_size": 1 + np.searchsorted(sizes, draws["party"] * sizes[-1], "right"),
            "booking_draw": draws["booked"],
        }
    ).assign(source_row=0, booked_s=np.nan, observed_s=np.nan)
    return with_drawn_constraints(rows, spec, draws[["wheelchair", "arrive"]].to_numpy().T)
