"""MATSim's network.xml, versions 1 and 2."""

import re
from collections import Counter
from pathlib import Path

from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_NETWORK, format_of
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.xml_reader import Element, elements
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.columns import CAR_MODES, OTHER_MODES
from jitney.maps.readers.simulators.simulator_links import (
    LINKS,
    Node,
    SimulatorLink,
    map_of_simulator,
)
from jitney.maps.spec import NODES, MapSpec
from jitney.maps.turns.readers.matsim import ATTRIBUTE, restrict
from jitney.maps.turns.restrictions import obeys_turns

_NOWHERE = "Atlantis"  # MATSim's name for a plane that is not on Earth
_SYSTEMS = {
    _NOWHERE: "", "WGS84": "EPSG:4326", "GK4": "EPSG:31468", "DHDN_GK4": "EPSG:31468",
    "DHDN_SoldnerBerlin": "EPSG:3068", "CH1903_LV03": "EPSG:21781", "CH1903_LV03_GT": "EPSG:21781",
    "CH1903_LV03_Plus": "EPSG:2056", "CH1903_LV03_Plus_GT": "EPSG:2056",
    "NAD83_UTM17N": "EPSG:26917", "WGS84_SVY21": "EPSG:3414",
}  # fmt: skip


def read_matsim(path: Path, spec: MapSpec) -> RawMap:
    """Read a network. Every node keeps its id, and every link becomes one edge."""
    nodes: list[Node] = []
    links: list[SimulatorLink] = []
    names: list[str] = []
    disallowed: dict[str, str] = {}
    unknown: Counter[str] = Counter()
    system = ""
    for element in elements(path, ("node", "link", "attributes"), MAP_BYTES):
        if element.tag == "node":
            nodes.append((element.required("id"), element.number("x"), element.number("y")))
            NODES.check(len(nodes), path)
        elif element.tag == "link":
            modes = set(re.findall(r"[^,\s]+", element.get("modes", "car").lower()))
            values = {k: v for each in element.children for k, v in _values_by_name(each).items()}
            links.append(_link(element, values, not modes.isdisjoint(CAR_MODES)))
            names.append(element.get("id"))
            if values.get(ATTRIBUTE):
                disallowed[names[-1]] = values[ATTRIBUTE]
            LINKS.check(len(links), path)
            if modes and modes.isdisjoint(CAR_MODES) and modes.isdisjoint(OTHER_MODES):
                unknown[element.get("modes")] += 1
        else:
            system = stated_system(element) or system
    raw = map_of_simulator(nodes, links, crs_of(system), spec, path)
    raw.in_metres = system == _NOWHERE and not spec.crs
    if disallowed and obeys_turns(spec):
        restrict(raw, names, disallowed)
    if unknown:
        raw.warnings.append(
            f"{path}: {unknown.total():,} links have only modes such as {min(unknown)!r}, and were "
            "left out. If taxis may use them, add the mode car or taxi."
        )
    return raw


def link_ends(path: Path) -> dict[str, tuple[str, str]]:
    """The ids of each link's from and to nodes, by its id, whether or not the map keeps it."""
    if (kind := format_of(path)) != MATSIM_NETWORK:
        raise InputError(f"{path} is {kind}, and has no links. Set map.file to a MATSim network.")
    ends: dict[str, tuple[str, str]] = {}
    for link in elements(path, ("link",), MAP_BYTES):
        if (name := link.required("id")) in ends:
            raise link.fault(f"repeats the id {name!r}. Give each link its own.")
        ends[name] = link.required("from"), link.required("to")
        LINKS.check(len(ends), path)
    return ends


def network_system(path: Path) -> str:
    """The coordinate system that a network states before its nodes, if any."""
    first = next(elements(path, ("attributes", "node"), MAP_BYTES), None)
    return stated_system(first) if first else ""


def stated_system(attributes: Element) -> str:
    """The coordinate system among the `<attributes>` of any of MATSim's files, if any."""
    return _values_by_name(attributes).get("coordinateReferenceSystem", "")


def _link(link: Element, values: dict[str, str], for_cars: bool) -> SimulatorLink:
    link_type = values.get("osm:way:highway") or values.get("type") or link.get("type")
    return SimulatorLink(
        tail=link.required("from"),
        head=link.required("to"),
        length_m=link.number("length", 0),
        speed_mps=link.number("freespeed", 0, finite=False),
        for_cars=for_cars,
        highway=link_type.removeprefix("highway."),
    )


def _values_by_name(attributes: Element) -> dict[str, str]:
    return {child.get("name"): child.text.strip() for child in attributes.children}


def crs_of(system: str) -> str:
    """The EPSG code for one of MATSim's own names of a coordinate system; others are unchanged."""
    if zone := re.fullmatch(r"WGS84_UTM(\d\d)([NS])", system):
        return f"EPSG:{326 if zone[2] == 'N' else 327}{zone[1]}"
    return _SYSTEMS.get(system, system)
