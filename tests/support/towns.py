"""Small worlds for tests."""

from copy import deepcopy

import networkx as nx
import numpy as np
import pandas as pd
import tomli_w

TOWN = {
    "name": "town",
    "map": {
        "grid": {"rows": 8, "columns": 8, "block_m": 200, "one_way": True, "arterial_every": 4}
    },
    "demand": {
        "rate_per_h": 400,
        "duration_s": 1200,
        "hotspots": 2,
        "party_size_weights": [6, 3, 1],
    },
    "fleet": {"count": 12},
    "service": {"max_wait_s": 240, "max_delay_s": 300, "boarding_s": 10},
}


def write_town(folder):
    path = folder / "town.toml"
    path.write_text(tomli_w.dumps(TOWN))
    return path


def street(trips, **sections):
    """A scenario and its trips on nodes 0 to 10 in a line, 100 s apart; a car starts at node 0.

    `trips` lists (time, origin, destination), optionally with a party size.
    """
    scenario = {
        "map": {"grid": {"rows": 1, "columns": 11, "block_m": 1000}, "speed_kph": 36},
        "fleet": {"count": 1, "start_nodes": [0]},
    }
    columns = ["time_s", "origin_node", "destination_node", "party_size"]
    table = pd.DataFrame([(*trip, 1)[:4] for trip in trips], columns=columns)
    return scenario | deepcopy(sections), table


def village(side=4, lon=24.94, lat=60.17):
    """A two-way grid on Earth, as osmnx would give it; junctions are about 200 m apart."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for row, column in np.ndindex(side, side):
        graph.add_node(100 + row * side + column, x=lon + 0.0036 * column, y=lat + 0.0018 * row)
    for a, b in nx.grid_2d_graph(side, side).to_directed().edges:
        graph.add_edge(100 + a[0] * side + a[1], 100 + b[0] * side + b[1], length=200.0)
    return graph
