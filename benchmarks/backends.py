"""Ways to answer shortest-time queries on a region. Needs pandana and routingkit-cch."""

import time
from collections.abc import Callable

import numpy as np
import pandana
import pandas as pd
import routingkit_cch
from measure import SHARED, row
from scipy.sparse.csgraph import dijkstra

from jitney.maps import TravelTimes
from jitney.maps.backends.labels import build_labels
from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.maps.loading import load_roads
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S, Lookup
from jitney.maps.spec import MapSpec

Query = Callable[[Ints, Ints], Floats]
PAIRS = 20_000
REACH_S = 300


def hub_labels(roads: Roads) -> Query:
    arrays = {name: frozen(array, None) for name, array in build_labels(roads.edges).items()}
    return TravelTimes(len(roads), Lookup(**arrays)).between


def pandana_hierarchy(roads: Roads) -> Query:
    network = pandana.Network(
        pd.Series(roads.lon), pd.Series(roads.lat), pd.Series(roads.tails),
        pd.Series(roads.edges.head), pd.DataFrame({"s": roads.edges.ticks / TICKS_PER_S}),
        twoway=False,
    )  # fmt: skip
    return lambda a, b: np.array(network.shortest_path_lengths(a, b))


def routingkit_hierarchy(roads: Roads) -> Query:
    tails, heads = roads.tails.tolist(), roads.edges.head.tolist()
    order = routingkit_cch.compute_order_inertial(
        len(roads), tails, heads, roads.lat.tolist(), roads.lon.tolist()
    )
    metric = routingkit_cch.CCHMetric(
        routingkit_cch.CCH(order, tails, heads, False), roads.edges.ticks.tolist()
    )
    query = routingkit_cch.CCHQuery(metric)
    return lambda a, b: (
        np.array([query.run(*pair).distance for pair in zip(a.tolist(), b.tolist(), strict=True)])
        / TICKS_PER_S
    )


if __name__ == "__main__":
    roads = load_roads(MapSpec(file=SHARED / "data/maps/rnv.osm.pbf"))
    graph = roads.edges.as_sparse() / TICKS_PER_S
    origins, destinations = np.random.default_rng(0).integers(len(roads), size=(2, PAIRS))
    exact = dijkstra(graph, indices=origins[:200])[np.arange(200), destinations[:200]]
    hub_labels(roads)(origins, destinations)  # load the compiled code
    row("back end", "CPU time to build", "CPU time a pair", "largest error")
    for build in (hub_labels, pandana_hierarchy, routingkit_hierarchy):
        started = time.process_time()
        query = build(roads)
        built = time.process_time()
        error_s = np.abs(query(origins, destinations)[:200] - exact).max()
        each_us = (time.process_time() - built) / PAIRS * 1e6
        row(build.__name__, f"{built - started:.1f} s", f"{each_us:.1f} µs", f"{error_s:.3f} s")
    started = time.process_time()
    dijkstra(graph, indices=origins[:1000], limit=REACH_S)
    row(
        f"scipy search within {REACH_S} s",
        "none",
        f"{(time.process_time() - started) * 1e3:.0f} µs a search",
        "",
    )
