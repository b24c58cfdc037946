"""Both back ends against networkx's Dijkstra."""

import gzip

import networkx as nx
import numpy as np
import pytest

from jitney.maps.backends.choice import travel_times
from jitney.maps.jit.compiled import frozen
from jitney.maps.loading import load_roads
from jitney.maps.shortest_paths.paths import path_edges, path_lengths
from jitney.maps.spec import MapSpec
from jitney.sim import InputError
from jitney.sim.scenario.given import resolve

pytestmark = pytest.mark.parametrize("backend", ["matrix", "labels"])


def roads_of(graph, **keys):
    return load_roads(resolve({"map": keys}, None, graph, None).map)


def random_graph(seed):
    """One-way streets, parallel edges, ties and edges of no length."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 70))
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from(
        (n, {"x": 1e-5 * rng.random(), "y": 1e-5 * rng.random()}) for n in range(size)
    )
    for a, b in [
        *nx.cycle_graph(size, nx.DiGraph).edges,
        *rng.integers(size, size=(2 * size, 2)).tolist(),
    ]:
        seconds = rng.choice([0, 1, 2, 3]) if seed % 2 else rng.uniform(0, 100)
        graph.add_edge(a, b, travel_time=seconds, length=10 * seconds + 5)
    return graph


def test_times_and_paths_on_random_graphs(backend):
    for seed in range(16):
        graph = random_graph(seed)
        roads = roads_of(graph)
        times, nodes = travel_times(roads, backend), np.arange(len(roads))
        lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="travel_time"))
        expected = np.array([[lengths[a][b] for b in roads.ids] for a in roads.ids])
        assert np.allclose(times.table(nodes, nodes), expected, atol=2e-3, rtol=0)

        table, places = times.table(nodes, nodes), nodes[::4]
        assert (times.table(nodes[:2], nodes) == table[:2]).all()
        assert (times.between(nodes[:, None], nodes) == table).all()
        for from_places, part in ((True, table[places]), (False, table.T[places])):
            chosen, seconds = times.nearest(places, nodes, from_places=from_places)
            assert (chosen == part.argmin(0)).all() and (seconds == part.min(0)).all()

        starts, goals = frozen(nodes, np.int64), frozen(nodes[::-1], np.int64)
        first, edges = path_edges(roads.edges, times.lookup, starts, goals)
        metres = path_lengths(roads.edges, times, starts, goals)
        for trip, path in enumerate(np.split(edges, first[1:-1])):
            assert [*roads.tails[path], goals[trip]] == [starts[trip], *roads.edges.head[path]]
            assert roads.edges.ticks[path].sum() / 8192 == times.between(starts[trip], goals[trip])
            assert roads.edges.length_m[path].sum() == pytest.approx(metres[trip])


def test_manhattan_on_sampled_pairs(shared, backend):
    path = shared / "data/manhattan/manhattan.graphml.gz"
    graph = nx.parse_graphml(gzip.decompress(path.read_bytes()), int, force_multigraph=True)
    for *_, data in graph.edges(data=True):
        data["seconds"] = float(data["length"]) / (20 / 3.6)
    roads = load_roads(MapSpec(file=path, speed_kph=20))
    assert (roads.report.nodes_read, len(roads)) == (4426, 4333)
    for origin in np.random.default_rng(0).choice(len(roads), 6):
        lengths = nx.single_source_dijkstra_path_length(graph, roads.ids[origin], weight="seconds")
        ours = travel_times(roads, backend).between(origin, np.arange(len(roads)))
        assert np.allclose(ours, [lengths[node] for node in roads.ids], atol=5e-3, rtol=0)


def test_symmetric_times_are_those_of_the_two_way_graph(backend):
    graph = random_graph(2)
    roads = roads_of(graph, symmetric=True)
    table = travel_times(roads, backend).table(*[np.arange(len(roads))] * 2)
    assert (table == table.T).all()
    both_ways = nx.MultiGraph((a, b, data) for a, b, data in graph.edges(data=True))
    lengths = nx.single_source_dijkstra_path_length(both_ways, roads.ids[0], weight="travel_time")
    assert np.allclose(table[0], [lengths[node] for node in roads.ids], atol=2e-3, rtol=0)


def test_a_map_too_slow_to_hold_is_refused(backend):
    roads = load_roads(MapSpec(grid={"rows": 1, "columns": 50, "block_m": 100_000}, speed_kph=10))
    with pytest.raises(InputError, match="past the limit of 72"):
        travel_times(roads, backend)
