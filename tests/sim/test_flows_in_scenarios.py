"""Flows and projected trips as whole scenarios meet them."""

import networkx as nx
import pandas as pd

from jitney import sim
from jitney.sim.records.wording import input_lines


def test_trips_in_the_plain_coordinates_of_their_map():
    graph = nx.cycle_graph("ABCD")
    for node, (x, y) in zip(graph, [(0, 0), (800, 0), (800, 600), (0, 600)], strict=True):
        graph.add_node(node, x=x + 5000, y=y - 9000)
    ends = {"origin_x": 5790, "origin_y": -8990, "destination_x": 5010, "destination_y": -8400}
    trips = pd.DataFrame([{"time_s": 0} | ends])
    checked = sim.check({"demand": {"crs": "map"}}, graph=graph, trips=trips)
    assert checked.requests[["origin", "destination"]].to_numpy().tolist() == [["B", "D"]]


def test_flows_in_place_of_a_generator_are_a_day():
    generated = {"demand": {"rate_per_h": 5, "start": "08:00", "hotspots": 2}}
    flows = sim.load_scenario(generated, {"demand.od": "a.csv", "demand.zones": "z.csv"})
    assert (flows.demand.duration_s, flows.demand.start) == (86_400, None)
    peak = sim.load_scenario(flows, {"demand.duration_s": 7200})
    assert sim.load_scenario(peak, {"demand.od": "b.csv"}).demand.duration_s == 7200
    assert sim.load_scenario(flows, {"demand.rate_per_h": 5}).demand.duration_s == 3600


def test_a_check_accounts_for_flows(shared):
    town = shared / "data/town"
    demand = {"od": town / "od_matrix.csv", "zones": town / "zones.geojson"}
    roads = {"file": shared / "data/maps/delft_osmnx016.graphml"}
    lines = dict(input_lines(sim.check({"map": roads, "demand": demand}).inputs))
    total = pd.read_csv(demand["od"], index_col=0).sum().sum()
    assert lines["Demand"].startswith("81 flows read in the matrix layout")
    assert lines["Trips in the flows"].startswith(f"{total:,.1f} read")
