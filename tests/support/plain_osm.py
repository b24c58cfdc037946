"""OSM XML read in the plainest way, without simplification."""

import math
from itertools import pairwise
from xml.etree import ElementTree

import networkx as nx
import numpy as np


def piece_by_piece(content):
    """A plain reading of an extract, with a graph edge for every pair of nodes."""
    root, graph = ElementTree.fromstring(content), nx.DiGraph()
    kph = {"motorway": 100, "motorway_link": 60, "trunk": 80, "trunk_link": 50, "primary": 50}
    kph |= {"primary_link": 40, "secondary": 50, "secondary_link": 40, "tertiary": 40}
    kph |= dict.fromkeys(["tertiary_link", "unclassified", "residential", "road"], 30)
    kph["living_street"] = 10

    def tags_of(element):
        tags = {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
        keys = ("psv", "motorcar", "motor_vehicle", "vehicle", "access")
        return tags, next((tags[key] for key in keys if key in tags), None)

    places = {}
    for node in root.iter("node"):
        tags, access = tags_of(node)
        stops = tags.get("barrier") in ("bollard", "block", "cycle_barrier") and not access
        if not stops and access not in ("no", "private"):
            places[int(node.get("id"))] = np.radians([float(node.get(k)) for k in ("lon", "lat")])
    for way in root.iter("way"):
        tags, access = tags_of(way)
        if tags.get("highway") not in kph or tags.get("area") == "yes":
            continue
        if access not in (None, "yes", "destination", "permissive", "designated"):
            continue
        circles = tags.get("junction") == "roundabout" or tags["highway"] == "motorway"
        oneway = tags.get("oneway", "yes" if circles else "no")
        for a, b in pairwise(int(node.get("ref")) for node in way.iter("nd")):
            for side, ends, barred in (("forward", (a, b), "-1"), ("backward", (b, a), "yes")):
                if oneway != barred and a in places and b in places:
                    east, north = places[a] - places[b]
                    km = 6371.009 * math.hypot(east * math.cos(places[a][1]), north)
                    limit = tags.get(f"maxspeed:{side}", tags.get("maxspeed", ""))
                    named = {"none": 130, "AT:urban": 50, "AT:rural": 100, "DE:urban": 50}
                    speed = (
                        int(limit) if limit.isdigit() else named.get(limit, kph[tags["highway"]])
                    )
                    graph.add_edge(*ends, weight=3600 * km / speed, km=km, way=way.get("id"))
    return graph
