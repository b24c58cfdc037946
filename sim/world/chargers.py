"""The charging sites, how far they are from everywhere, and how a battery fills."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.maps.network.edges import Edges
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.maps.shortest_paths.paths import lengths_from_all
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.cars import nodes_at

DISTANCES = Limit(200_000_000, "pairs of a charger and a node", "Join chargers that lie together.")
_MOST_NODES_REMEMBERED = 3000
_NEAR_DEPOT_M = 300


@dataclass(frozen=True)
class Chargers:
    """One entry for each site."""

    node: Ints
    plugs: Ints
    kw: Floats
    edges: Edges
    metres: Floats  # [site, node]: along the quickest way there
    top_mps: float  # on any road, at speed 1
    mean_mps: float  # on the ways to the sites

    def with_distances(self, times: TravelTimes) -> TravelTimes:
        """The same times, with all that the rule needs to judge a car's range."""
        size = times.node_count * (times.node_count <= _MOST_NODES_REMEMBERED)
        lookup = times.lookup._replace(
            edges=self.edges,
            to_charger_m=frozen(self.metres.min(0), np.float64),
            nearest_charger=frozen(self.node[self.metres.argmin(0)], np.int64),
            known_m=np.zeros((size, size)),
        )
        return replace(times, lookup=lookup)


def load_chargers(
    scenario: Scenario, roads: Roads, times: TravelTimes, cars: pd.DataFrame, warnings: list[str]
) -> Chargers | None:
    """None if no car has a battery."""
    sites, electric = scenario.charger, cars[cars["battery_kwh"].notna()]
    nodes = nodes_at([site.at for site in sites], roads, "charger.at")
    if electric.empty:
        if sites and not any(kind.battery_kwh for kind in scenario.fleet):
            warnings.append("[[charger]] has no effect without fleet.battery_kwh.")
        return None
    if not sites:
        raise InputError(
            "the cars have batteries, and there is no charger. Add a [[charger]] with at, plugs "
            "and kw; or, to count energy without a limit on range, remove fleet.battery_kwh."
        )
    DISTANCES.check(len(sites) * times.node_count, "the scenario")
    edges = roads.split.edges
    top_mps = float((edges.length_m / edges.ticks.clip(1)).max(initial=1e-9) * TICKS_PER_S)
    metres = np.array([lengths_from_all(edges, times.one_to_many, node) for node in nodes.tolist()])
    _check_starts(scenario, electric, metres.min(0)[electric["start"]], warnings)
    total_s = times.between(np.arange(times.node_count), nodes[0]).sum()
    return Chargers(
        frozen(nodes, np.int64),
        frozen([site.plugs for site in sites], np.int64),
        frozen([site.kw for site in sites], np.float64),
        edges,
        frozen(metres, np.float64),
        top_mps=top_mps,
        mean_mps=float(metres[0].sum() / max(total_s, 1e-9)),
    )


def _check_starts(
    scenario: Scenario, cars: pd.DataFrame, away_m: Floats, warnings: list[str]
) -> None:
    range_m = (1000 * cars["start_charge"] * cars["battery_kwh"] / cars["kwh_per_km"]).to_numpy()
    if (stranded := away_m > range_m).any():
        car = stranded.argmax()
        raise InputError(
            f"{stranded.sum():,} of {len(cars):,} electric cars start with no charger in range: "
            f"the nearest is {away_m[car] / 1000:,.1f} km off, and the battery lasts "
            f"{range_m[car] / 1000:,.1f} km. Add a [[charger]] nearer, or check fleet.battery_kwh "
            "and kwh_per_km."
        )
    for kind in scenario.fleet:
        is_own = cars["kind"] == (kind.name or str(scenario.fleet.index(kind)))
        near_m = away_m[is_own & cars["has_depot"] & (away_m > 0) & (away_m < _NEAR_DEPOT_M)]
        if len(near_m):
            warnings.append(
                f"A charger is {near_m[0]:.0f} m from a depot, at another junction, so cars cannot "
                "use it during breaks or off shift. If it is at the depot, give both one place."
            )
