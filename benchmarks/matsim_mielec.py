"""MATSim's Mielec test, from its own network, plans and vehicles.

Usage: python matsim_mielec.py
"""

import logging
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
from measure import SHARED, row

from jitney import sim

FOLDER = SHARED / "data/formats/matsim_mielec"
STOP_S = 60
MIELEC = {
    "map": {"file": FOLDER / "network.xml"},
    "demand": {
        "file": FOLDER / "plans_only_drt_1.0.xml.gz", "start": "06:00", "keep_same_node": True,
    },
    "fleet": {"file": FOLDER / "vehicles-10-cap-4.xml"},
    "stops": {"max_walk_m": 0},  # riders at one junction share a stop's time
    "service": {
        "boarding_s": STOP_S, "max_wait_s": 600 - STOP_S, "patience_s": 600 - STOP_S,
        "max_delay_factor": 0.3,
    },
    "dispatch": {"round_s": 1, "rebalancing": "forecast"},
}  # fmt: skip
EXPECTED = {400: (297.19, 386.78, 683.97), 600: (316.91, 465.17, 782.08)}
"""By beta: wait, ride and total in RunDrtExampleIT's test without rejections."""
VARIANTS = {
    "insertion": {"dispatch.policy": "insertion"},
    "insertion, no rebalancing": {"dispatch.policy": "insertion", "dispatch.rebalancing": "none"},
    "batch, 30 s rounds": {"dispatch.policy": "batch", "dispatch.round_s": 30},
    "reopt, 30 s rounds": {"dispatch.policy": "reopt", "dispatch.round_s": 30},
}
SEEDS = (1, 2, 3)


def by_links(folder: str) -> Path:
    """The network with a node for each link's end, so that a car must drive the rider's own link.

    A link takes its time rounded up to the next second, as in MATSim's queue simulation.
    """
    network = ElementTree.parse(FOLDER / "network.xml")
    places = {node.get("id"): node.attrib for node in network.iter("node")}
    links, root = list(network.iter("link")), ElementTree.Element("network")
    for link in links:
        name, metres = link.get("id"), float(link.get("length"))
        speed = metres / (metres // float(link.get("freespeed")) + 1)
        ElementTree.SubElement(root, "node", places[link.get("to")] | {"id": name})
        before = [other.get("id") for other in links if other.get("to") == link.get("from")]
        for number, tail in enumerate(before):  # the first keeps the id that plans refer to
            ends = {"id": name + "'" * number, "from": tail, "to": name}
            ElementTree.SubElement(root, "link", ends, length=str(metres), freespeed=str(speed))
    ElementTree.ElementTree(root).write(path := Path(folder) / "network.xml")
    return path


def figures(settings: dict[str, object]) -> list[float]:
    """MATSim's rider boards when the stop ends, and ours when it begins."""
    found = sim.run(MIELEC, settings).summary
    wait_s, ride_s = found["wait_mean_s"] + STOP_S, found["travel_time_mean_s"] - STOP_S
    return [found["served"], wait_s, ride_s, found["latency_mean_s"]]


def span(values: "pd.Series[float]") -> str:
    return "–".join(dict.fromkeys(f"{value:.0f}" for value in (values.min(), values.max())))


def compare(linked: Path) -> None:
    on_links = {"dispatch.policy": "insertion", "map.file": linked}
    variants = VARIANTS | {
        "insertion, by links": on_links,
        "insertion, by links, no rebalancing": on_links | {"dispatch.rebalancing": "none"},
    }
    row("β", "dispatch", "served", "wait", "ride", "total")
    for beta, expected in EXPECTED.items():
        row(beta, "MATSim", 388, *(f"{value:.0f}" for value in expected))
        for name, settings in variants.items():
            keys = settings | {"service.delay_allowance_s": beta}
            runs = pd.DataFrame([figures(keys | {"seed": seed}) for seed in SEEDS])
            row(beta, name, *(span(runs[column]) for column in runs))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        compare(by_links(scratch))
