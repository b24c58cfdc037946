"""A place or box from OpenStreetMap, downloaded once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jitney.maps.files.cache import cached_folder, digest
from jitney.maps.files.errors import InputError
from jitney.maps.spec import MapSpec

log = logging.getLogger("jitney")


def download_graphml(spec: MapSpec) -> Path:
    """The drivable roads of `spec.place`, or else of `spec.bbox`, as a cached GraphML file."""
    area = spec.place or spec.bbox
    if not area:
        raise InputError("the scenario names no map. Set map.file, map.place or map.grid.")

    def fill(folder: Path) -> None:
        import osmnx as ox

        log.info("Downloading the roads of %s from OpenStreetMap", area)
        try:
            with _osmnx_settings(spec):
                if isinstance(area, str):
                    graph = ox.graph_from_place(area, network_type="drive", retain_all=True)
                else:
                    graph = ox.graph_from_bbox(area, network_type="drive", retain_all=True)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"could not download the roads of {area!r} ({error}). Check the name or box and "
                "the connection, or give an OSM extract as map.file."
            ) from error
        ox.save_graphml(graph, folder / "map.graphml")

    key = digest(area, spec.overpass_url, spec.nominatim_url)
    return cached_folder("downloads", key, fill) / "map.graphml"


@contextmanager
def _osmnx_settings(spec: MapSpec) -> Iterator[None]:
    """osmnx's settings are global, so put the user's back afterwards."""
    from osmnx import settings

    ours: dict[str, object] = {"use_cache": False, "doh_url_template": None}
    if spec.overpass_url:
        ours |= {"overpass_url": spec.overpass_url, "overpass_rate_limit": False}
    if spec.nominatim_url:
        ours["nominatim_url"] = spec.nominatim_url
    theirs = {name: getattr(settings, name) for name in ours}
    vars(settings).update(ours)
    try:
        yield
    finally:
        vars(settings).update(theirs)
