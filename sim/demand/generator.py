"""Seeded synthetic demand."""

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import Roads, on_sphere
from jitney.sim.demand.spec import DemandSpec

_MAX_HOTSPOT_DISTANCE_M = 5000


def generate(spec: DemandSpec, roads: Roads, rng: np.random.Generator) -> pd.DataFrame:
    """Poisson arrivals with `time_s` from zero, `origin`, `destination` and `party_size`."""
    probabilities = _node_probabilities(spec, roads, rng)
    expected = (spec.rate_per_h or 0) * spec.scale * spec.duration_s / 3600
    counts = rng.poisson(expected * _shares(spec.profile))
    parts = np.repeat(np.arange(len(counts)), counts)
    time_s = (parts + rng.random(len(parts))) * spec.duration_s / len(counts)

    def draw(count: int) -> Ints:
        return rng.choice(len(roads), count, p=probabilities)

    destination = draw(len(time_s))
    origin = destination if spec.deliveries else draw(len(time_s))
    if not spec.deliveries and not spec.keep_same_node:
        same = np.flatnonzero(origin == destination)
        origin[same] = draw(len(same))
        same = np.flatnonzero(origin == destination)  # a tight hot spot may keep drawing one node
        origin[same] = (origin[same] + rng.integers(1, len(roads), len(same))) % len(roads)
    sizes = _shares(spec.party_size_weights)
    party_size = 1 + rng.choice(len(sizes), len(time_s), p=sizes)
    return pd.DataFrame(
        {"time_s": time_s, "origin": origin, "destination": destination, "party_size": party_size}
    )


def _node_probabilities(spec: DemandSpec, roads: Roads, rng: np.random.Generator) -> Floats:
    """The probability that a trip starts or ends at each node."""
    uniform = np.full(len(roads), 1 / len(roads))
    if not spec.hotspots:
        return uniform
    points = on_sphere(roads.lon, roads.lat)
    if isinstance(spec.hotspots, int):
        centres, weights = (
            points[rng.integers(len(roads), size=spec.hotspots)],
            [1.0] * spec.hotspots,
        )
    else:
        centres = np.array([on_sphere(spot.lon, spot.lat) for spot in spec.hotspots])
        weights = [spot.weight for spot in spec.hotspots]
    near = np.zeros(len(roads))
    for number, (centre, share) in enumerate(zip(centres, _shares(weights), strict=True)):
        metres = np.linalg.norm(points - centre, axis=1)
        if metres.min() > _MAX_HOTSPOT_DISTANCE_M:
            raise InputError(
                f"demand.hotspots.{number} is {metres.min() / 1000:,.0f} km from the map. "
                "Check its lon and lat."
            )
        attraction = np.exp((metres.min() ** 2 - metres**2) / (2 * spec.hotspot_radius_m**2))
        near += share * attraction / attraction.sum()
    return np.asarray(spec.hotspot_share * near + (1 - spec.hotspot_share) * uniform)


def _shares(weights: list[float]) -> Floats:
    return np.asarray(np.divide(weights, sum(weights)))
