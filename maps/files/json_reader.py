"""A JSON file, read whole."""

import json
from pathlib import Path
from typing import Any, NoReturn

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.text import read_text

JSON_BYTES = Limit(2**29, "bytes of JSON", "Save the map as a GeoPackage or as GraphML.")


def read_json(path: Path) -> Any:
    """The value in a JSON file, which may be compressed."""
    text = read_text(path, JSON_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON ({error}). Mend it there, or save it again."
        ) from error


def check_geojson(document: dict[str, Any], path: Path) -> None:
    """Refuse a document whose features, their properties or its `crs` are not JSON objects."""

    def refuse(fault: str) -> NoReturn:
        raise InputError(f"{path} is not valid GeoJSON: {fault}. Fetch or export it again.")

    def has_properties(holder: object) -> bool:
        return isinstance(holder, dict) and isinstance(holder.get("properties") or {}, dict)

    features = document.get("features", [document])
    if not isinstance(features, list):
        refuse("its features are not a list")
    for number, feature in enumerate(features, 1):
        if not has_properties(feature):
            refuse(f"feature {number} is not an object with named properties")
    if not has_properties(document.get("crs") or {}):
        refuse("its crs is not an object with named properties")
