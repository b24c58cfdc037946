"""SUMO's .net.xml. The drive across a junction is added to the edge that leads into it."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.xml_reader import Element, elements
from jitney.maps.jit.compiled import Floats
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.simulators.simulator_links import (
    LINKS,
    Node,
    SimulatorLink,
    map_of_simulator,
)
from jitney.maps.readers.simulators.sumo_crossings import Crossings
from jitney.maps.spec import NODES, MapSpec
from jitney.maps.turns.readers.sumo import Connections, admits_taxis
from jitney.maps.turns.restrictions import obeys_turns

_INSIDE = "inside a junction"
_NO_PROJECTION, _SIMPLE = "!", "-"
_SIMPLE_METRES_PER_DEGREE = (111_320, 111_136)
_NOTABLE_SHARE = 0.05


def read_sumo(path: Path, spec: MapSpec) -> RawMap:
    """Read a network. An edge gets the length and speed of its fastest lane open to taxis."""
    nodes: list[Node] = []
    links: list[SimulatorLink] = []
    names: list[str] = []
    inside: Counter[str] = Counter()
    crossings, connections = Crossings(), Connections()
    offset, system = np.zeros(2), _NO_PROJECTION
    for element in elements(path, ("location", "edge", "junction", "connection"), MAP_BYTES):
        if element.tag == "edge":
            connections.add_edge(element, is_internal=_is_internal(element))
        if element.tag == "location":
            offset = _points(element, "netOffset")[0] if element.get("netOffset") else offset
            system = element.get("projParameter") or system
        elif element.tag == "connection":
            crossings.add_connection(element)
            connections.add_connection(element)
        elif _is_internal(element):
            inside[element.tag] += 1
            for lane in element.children if element.get("function") == "internal" else ():
                if lane.tag == "lane" and admits_taxis(lane):
                    crossings.add_lane(lane)
        elif element.tag == "junction":
            nodes.append((element.required("id"), element.number("x"), element.number("y")))
            NODES.check(len(nodes), path)
        else:
            links.append(_link(element))
            names.append(element.get("id"))
            LINKS.check(len(links), path)
    links = list(map(crossings.extended, names, links))
    crs = {_NO_PROJECTION: "", _SIMPLE: "EPSG:4326"}.get(system, system)
    raw = map_of_simulator(nodes, links, crs, spec, path)
    if obeys_turns(spec):
        connections.restrict(raw, names)

    def without_offset(points: Floats) -> Floats:
        return _simple_degrees(points - offset) if system == _SIMPLE else points - offset

    raw.nodes[["x", "y"]] = without_offset(raw.nodes[["x", "y"]].to_numpy(np.float64))
    raw.edges["geometry"] = shapely.transform(
        raw.edges["geometry"].to_numpy(object), without_offset
    )
    raw.in_metres = not (crs or spec.crs)
    raw.skipped_nodes, raw.skipped_edges = ({_INSIDE: inside[tag]} for tag in ("junction", "edge"))
    raw.warnings += _short_lane_warnings(nodes, links, path)
    return raw


def _is_internal(element: Element) -> bool:
    kind = element.get("function" if element.tag == "edge" else "type")
    return kind in ("internal", "crossing", "walkingarea")


def _link(edge: Element) -> SimulatorLink:
    lanes = [child for child in edge.children if child.tag == "lane"]
    if not lanes:
        raise edge.fault("has no lanes. Build the network with netconvert.")
    lane = max(lanes, key=lambda lane: (admits_taxis(lane), lane.number("speed", 0)))
    drawn = edge if edge.get("shape") else lane
    points = _points(drawn, "shape") if drawn.get("shape") else ()
    highway = re.search(r"highway\.(\w+)", edge.get("type"))
    return SimulatorLink(
        tail=edge.required("from"),
        head=edge.required("to"),
        length_m=lane.number("length", 0),
        speed_mps=lane.number("speed", 0),
        for_cars=admits_taxis(lane) and edge.get("function") != "connector",
        highway=highway[1] if highway else "",
        line=shapely.LineString(points) if len(points) > 1 else None,
    )


def _points(element: Element, name: str) -> Floats:
    text = element.get(name)
    try:
        cells = (point.split(",") for point in text.split())
        points = np.array([(float(x), float(y)) for x, y, *_ in cells])
        if np.isfinite(points).all():
            return points
    except ValueError:
        pass
    raise element.fault(f"has {name}={text[:60]!r}. Write points as x,y with spaces between them.")


def _simple_degrees(points: Floats) -> Floats:
    """Undo netconvert's --simple-projection."""
    lon, lat = (points / _SIMPLE_METRES_PER_DEGREE).T
    return np.column_stack((lon / np.cos(np.radians(lat)), lat))


def _short_lane_warnings(nodes: list[Node], links: list[SimulatorLink], path: Path) -> list[str]:
    """Warn if internal lanes seem to be missing, since other lanes stop at a junction's border."""
    position = {name: (x, y) for name, x, y in nodes}
    roads = [
        k for k in links if k.for_cars and k.line and k.tail in position and k.head in position
    ]
    lines = [
        [position[k.tail], *shapely.get_coordinates(k.line)[1:-1], position[k.head]] for k in roads
    ]
    drawn_m = sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in lines)
    share = 1 - sum(link.length_m for link in roads) / drawn_m if drawn_m else 0
    message = (
        f"{path}: its lanes are {share:.0%} shorter than the roads from junction to junction, and "
        "so are drives. To count the way across junctions, build it again with netconvert."
    )
    return [message] if share > _NOTABLE_SHARE else []
