"""A place or box from OpenStreetMap, downloaded once and kept as raw OSM."""

import logging
import socket
import tempfile
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlparse
from xml.etree import ElementTree

from jitney.maps.files.cache import cached_folder, digest
from jitney.maps.files.errors import InputError
from jitney.maps.network import rules
from jitney.maps.spec import MapSpec
from jitney.maps.turns.readers.osm import Relation

log = logging.getLogger("jitney")

_BUSY = (429, 502, 503, 504)
_PAUSES_S = (5, 15)
_LONGEST_PAUSE_S = 60
_MAX_STATUS_POLLS = 12  # osmnx asks every 5 s while our own earlier queries still run
_MARGIN_M = 500  # of streets around the area, so that junctions at its rim are known as such
_FIELDS = {"node": {"id", "lon", "lat"}, "way": {"id", "nodes"}, "relation": {"id"}}
_FILTER = f'["highway"~"^({"|".join(rules.STREETS)})$"]'
_RESTRICTIONS = 'relation["type"~"^restriction"]'


class _Download(NamedTuple):
    graph: Any  # of the unsimplified streets in and around an area
    outline: Any
    restrictions: dict[int, Relation]


class _BusyError(Exception):
    def __init__(self, what: str, pause_s: float | None = None) -> None:
        super().__init__(what)
        self.pause_s = pause_s


def download_osm(spec: MapSpec) -> Path:
    """The streets of `spec.place`, or else of `spec.bbox`, as a cached OSM XML file."""
    area = spec.place or spec.bbox
    if not area:
        raise InputError("the scenario names no map. Set map.file, map.place or map.grid.")

    def fill(folder: Path) -> None:
        log.info("Downloading the roads of %s from OpenStreetMap", area)
        try:
            with _osmnx_settings(spec):
                download = _fetch_with_retries(area)
        except _BusyError as error:
            raise InputError(
                f"could not download the roads of {area!r}: the server is busy ({error}). Try "
                "later, name another with map.overpass_url, or give an OSM extract as map.file."
            ) from error
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"could not download the roads of {area!r} ({error}). Check the name or box and "
                "the connection, or give an OSM extract as map.file."
            ) from error
        _write_osm(download, folder / "map.osm")

    wanted = rules.WAY_TAGS, rules.NODE_TAGS, _RESTRICTIONS
    key = digest(area, spec.overpass_url, spec.nominatim_url, *wanted)
    return cached_folder("downloads", key, fill) / "map.osm"


def _fetch_with_retries(area: str | tuple[float, float, float, float]) -> _Download:
    for pause_s in _PAUSES_S:
        try:
            return _fetch(area)
        except _BusyError as error:
            wait_s = pause_s if error.pause_s is None else min(error.pause_s, _LONGEST_PAUSE_S)
            log.warning("The server is busy (%s). Trying again in %g s.", error, wait_s)
            time.sleep(wait_s)
    return _fetch(area)


def _fetch(area: str | tuple[float, float, float, float]) -> _Download:
    import osmnx as ox
    import shapely

    outline = ox.geocode_to_gdf(area).union_all() if isinstance(area, str) else shapely.box(*area)
    around = ox.utils_geo.buffer_geometry(outline, _MARGIN_M)
    graph = ox.graph_from_polygon(
        around, simplify=False, retain_all=True, truncate_by_edge=True, custom_filter=_FILTER
    )
    if not graph.number_of_edges():
        raise ValueError("the reply has no roads")
    return _Download(graph, outline, _fetch_restrictions(*around.bounds))


def _fetch_restrictions(
    west: float, south: float, east: float, north: float
) -> dict[int, Relation]:
    # osmnx's public functions drop these relations. Its own request also waits for a free slot.
    from osmnx import _overpass

    from jitney.maps.readers.openstreetmap.osm import json_relation

    box = f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
    query = f"{_overpass._make_overpass_settings()};{_RESTRICTIONS}{box};out;"
    elements = _overpass._overpass_request(OrderedDict(data=query))["elements"]
    return {each["id"]: json_relation(each) for each in elements if each["type"] == "relation"}


class _ResponseCheck:
    """Checks each response before osmnx, which would retry for ever or accept half a map."""

    def __init__(self) -> None:
        self._polls = 0

    def __call__(self, response: Any, **_: object) -> None:
        if response.status_code in _BUSY:
            stated = response.headers.get("Retry-After", "")
            raise _BusyError(
                f"status {response.status_code}", int(stated) if stated.isdigit() else None
            )
        if response.is_redirect:
            return
        if response.url.endswith("/status"):
            self._polls += 1
            if self._polls > _MAX_STATUS_POLLS:
                raise _BusyError("no free slot")
            if "Slot available after" in response.text:
                log.info("Waiting for a free slot on the server, if need be")
            return
        self._polls = 0
        response.raise_for_status()
        try:
            content = response.json()
        except ValueError:
            raise ValueError(
                "the reply is empty, or a web page such as a login, and not map data"
            ) from None
        if isinstance(content, dict) and "remark" in content:
            raise ValueError(f"the server sent only a part: {content['remark']}")
        if urlparse(response.url).path.endswith("/interpreter") and not _is_map_data(content):
            raise ValueError(f"the reply is not map data: {response.text[:200]}")


def _is_map_data(content: object) -> bool:
    elements = content.get("elements") if isinstance(content, dict) else None
    return isinstance(elements, list) and all(
        isinstance(each, dict) and each.keys() >= _FIELDS.get(each.get("type", ""), {"type"})
        for each in elements
    )


@contextmanager
def _osmnx_settings(spec: MapSpec) -> Iterator[None]:
    """osmnx's settings are global, and it replaces `getaddrinfo`; put all back afterwards."""
    from osmnx import settings

    ours: dict[str, object] = {
        "doh_url_template": None,
        "all_oneway": True,  # each way once, with its tags as they are
        "useful_tags_way": list(rules.WAY_TAGS),
        "useful_tags_node": list(rules.NODE_TAGS),
        "requests_kwargs": settings.requests_kwargs | {"hooks": {"response": _ResponseCheck()}},
    }
    if spec.overpass_url:
        ours |= {"overpass_url": spec.overpass_url, "overpass_rate_limit": False}
    if spec.nominatim_url:
        ours["nominatim_url"] = spec.nominatim_url
    with (
        tempfile.TemporaryDirectory() as response_cache
    ):  # so that a second try asks only for the rest
        ours |= {"use_cache": True, "cache_only_mode": False, "cache_folder": response_cache}
        theirs, resolver = {name: getattr(settings, name) for name in ours}, socket.getaddrinfo
        vars(settings).update(ours)
        try:
            yield
        finally:
            vars(settings).update(theirs)
            socket.getaddrinfo = resolver


def _write_osm(download: _Download, path: Path) -> None:
    import shapely

    from jitney.maps.readers.openstreetmap.osm import OUTSIDE_TAG

    def element(kind: str, tags: dict[str, Any], **attributes: object) -> ElementTree.Element:
        made = ElementTree.Element(kind, {key: str(value) for key, value in attributes.items()})
        for key in (*rules.WAY_TAGS, *rules.NODE_TAGS, OUTSIDE_TAG):
            if key in tags:
                ElementTree.SubElement(made, "tag", k=key, v=str(tags.pop(key)))
        return made

    graph, outline, restrictions = download
    shapely.prepare(outline)
    with path.open("wb") as file:
        file.write(b'<osm version="0.6">\n')
        for node, data in graph.nodes(data=True):
            if not shapely.intersects_xy(outline, data["x"], data["y"]):
                data[OUTSIDE_TAG] = "yes"
            file.write(
                ElementTree.tostring(element("node", data, id=node, lon=data["x"], lat=data["y"]))
            )
        for tail, head, data in graph.edges(data=True):
            # osmnx has turned these round.
            ends = (head, tail) if data.get("oneway") in ("-1", "reverse", "T") else (tail, head)
            way = element("way", data, id=data["osmid"])
            way.extend(ElementTree.Element("nd", ref=str(end)) for end in ends)
            file.write(ElementTree.tostring(way) + b"\n")
        for number, (members, tags) in restrictions.items():
            relation = ElementTree.Element("relation", id=str(number))
            for kind, ref, role in members:
                ElementTree.SubElement(relation, "member", type=kind, ref=ref, role=role)
            relation.extend(ElementTree.Element("tag", k=k, v=v) for k, v in tags.items())
            file.write(ElementTree.tostring(relation) + b"\n")
        file.write(b"</osm>\n")
