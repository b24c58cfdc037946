"""The layer of roads in a GeoPackage, in shapefiles or in GeoJSON."""

import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from jitney.maps.files.compression import DECOMPRESSION_ERRORS, unpacked, zip_members
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import GEOPACKAGE, SHAPEFILE, format_of
from jitney.maps.files.limits import MAP_BYTES, Limit
from jitney.maps.files.shapes import shape_files

FEATURES = Limit(3_000_000, "features", "Cut an extract of the city.")

# The likeliest first.
_ROAD_NAMES = (r"(?<!rail)road|street|highway", r"edge|link|network|^lines$")
_OTHER_NAMES = r"rail|tram|transit|bike|cycle|foot|walk|water|river"
_REMEDY = "Fetch or export it again."


class Layer(NamedTuple):
    """The features of a GIS layer, with their rows numbered from 1."""

    rows: pd.DataFrame
    shapes: NDArray[Any]
    crs: str | None
    warnings: list[str]


class _Source(NamedTuple):
    file: Path
    layer: str


def layer_of_geojson(document: dict[str, Any], path: Path) -> Layer:
    """The layer in a GeoJSON document. GDAL is avoided, since it would fetch a linked `crs`."""
    features = document.get("features", [document])
    try:
        FEATURES.check(len(features), path)
        rows = pd.DataFrame([feature.get("properties") or {} for feature in features], dtype=object)
        shapes = np.array([_line(feature.get("geometry")) for feature in features], object)
        crs_properties = (document.get("crs") or {}).get("properties") or {}
    except (AttributeError, TypeError) as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}). {_REMEDY}") from error
    crs = crs_properties.get("name") or crs_properties.get("code") or crs_properties.get("href")
    if not crs and (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        crs = "EPSG:4326"
    return Layer(rows.set_axis(range(1, len(rows) + 1)), shapes, str(crs) if crs else None, [])


def _line(geometry: Any) -> Any:
    """A GeoJSON geometry as a line, or None. Any fourth coordinate is dropped."""
    try:
        points = geometry["coordinates"]
        parts = {"LineString": [points], "MultiLineString": points}[geometry["type"]]
        with np.errstate(invalid="ignore"):
            return shapely.MultiLineString([[p[:3] for p in part] for part in parts if part[1:]])
    except (LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        return None  # counted among the features that are no line


def read_layer(paths: list[Path]) -> Layer:
    """The roads in a GeoPackage, a zip, or shapefiles given with their parts."""
    import geopandas

    try:
        with _unpacked_files(paths) as files, warnings.catch_warnings(action="ignore"):
            (file, layer), notes = _choose(_line_layers(files, paths[0]), paths[0])
            table = geopandas.read_file(file, layer=layer, rows=FEATURES.most + 1)
    except (
        RuntimeError,
        UnicodeError,
        shapely.errors.ShapelyError,
        *DECOMPRESSION_ERRORS,
    ) as error:
        raise InputError(f"cannot read {paths[0]} ({error}). {_REMEDY}") from error
    FEATURES.check(len(table), paths[0])
    known = table.crs is not None and not table.crs.name.lower().startswith("undefined")
    rows = pd.DataFrame(table.drop(columns=table.geometry.name)).set_axis(range(1, len(table) + 1))
    return Layer(rows, table.geometry.to_numpy(), table.crs.to_wkt() if known else None, notes)


@contextmanager
def _unpacked_files(paths: list[Path]) -> Iterator[list[Path]]:
    with paths[0].open("rb") as file:
        is_unpacked = file.read(4) in (b"SQLi", b"\0\0\x27\x0a")
    if is_unpacked or paths[0].suffix.lower() == ".shp":
        yield paths
        return
    with TemporaryDirectory() as folder:
        if zipfile.is_zipfile(paths[0]):
            _unzip(paths[0], Path(folder))
        else:
            with unpacked(paths[0], MAP_BYTES) as stream, Path(folder, "map.gpkg").open("wb") as to:
                shutil.copyfileobj(stream, to)
        yield sorted(Path(folder).iterdir())


def _unzip(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = zip_members(archive)
        MAP_BYTES.check(sum(member.file_size for member in members), path)
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            target = folder / re.sub(r"[^\w.-]", "_", name.lower())
            if target.exists() and target.suffix in (".shp", ".gpkg"):
                raise InputError(f"{path} holds {name} twice. Unpack it and name one.")
            with archive.open(member) as stream, target.open("wb") as to:
                shutil.copyfileobj(stream, to)


def _line_layers(files: list[Path], path: Path) -> list[_Source]:
    import geopandas

    found = []
    for file in files:
        if len(files) > 1 and file.suffix.lower() not in (".shp", ".gpkg"):
            continue
        # GDAL detects formats by content, and some of them refer to other files and URLs.
        if (kind := format_of(file)) not in (GEOPACKAGE, SHAPEFILE):
            raise InputError(f"{path}: {file.name} is {kind}, not a layer of roads. {_REMEDY}")
        parts = {part.suffix.lower() for part in shape_files(file)}
        if kind == SHAPEFILE and not parts >= {".shp", ".shx", ".dbf"}:
            raise InputError(
                f"{path}: a shapefile needs its .shp, .shx and .dbf files side by side. "
                "Name the .shp file among them, or a zip of them all."
            )
        for layer, shape in geopandas.list_layers(file).to_numpy():
            if re.search("Line|Curve|Unknown|Geometry", str(shape)):
                found.append(_Source(file, layer))
    return found


def _choose(layers: list[_Source], path: Path) -> tuple[_Source, list[str]]:
    if not layers:
        raise InputError(
            f"{path} has no layer of lines. Give a GeoPackage, shapefile or GeoJSON file of roads."
        )
    if len(layers) == 1:
        return layers[0], []
    names = ", ".join(source.layer for source in layers)
    remedy = "save the roads as a file of their own, as with ogr2ogr roads.gpkg FILE LAYER."
    possible = [source for source in layers if not re.search(_OTHER_NAMES, source.layer, re.I)]
    for pattern in _ROAD_NAMES:
        named = [source for source in possible if re.search(pattern, source.layer, re.I)]
        if len(named) == 1:
            notes = f"{path}: of the layers {names}, only {named[0].layer} was read."
            return named[0], [f"{notes} If that is wrong, {remedy}"]
        if named:
            break
    raise InputError(f"{path} has several layers of lines ({names}), so {remedy}")
