"""A JSON file, read whole."""

import json
from pathlib import Path
from typing import Any

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.text import read_text

JSON_BYTES = Limit(2**29, "bytes of JSON", "Save the map as a GeoPackage or as GraphML.")


def read_json(path: Path) -> Any:
    """The value in a plain or packed file."""
    text = read_text(path, JSON_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON ({error}). Mend it there, or save it again."
        ) from error
