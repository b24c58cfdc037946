"""Polygons or points from GeoJSON, GeoPackage or a shapefile, zipped or not."""

import io
import zipfile
from pathlib import Path
from typing import Any

from jitney.maps.files.compression import unpacked, zip_members
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import GEOPACKAGE, SHAPEFILE, format_of
from jitney.maps.files.limits import MAP_BYTES

_LAYER_ENDINGS = (".shp", ".geojson", ".json", ".gpkg")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def shape_files(path: Path) -> list[Path]:
    """The file and, for a shapefile, the parts that lie beside it."""
    files = [path]
    for ending in _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ():
        spellings = (path.with_suffix(ending), path.with_suffix(ending.upper()))
        files += [part for part in spellings if part.exists()][:1]
    MAP_BYTES.check(sum(file.stat().st_size for file in files), path)
    return files


def read_polygons(path: Path, key: str) -> Any:
    """A GeoDataFrame of the file's polygons, in longitude and latitude."""
    shapes = read_shapes(path, key)
    if not (is_area := shapes.geom_type.isin(["Polygon", "MultiPolygon"])).any():
        raise InputError(f"{key}: {path} has no polygons. Give a file of areas.")
    return shapes[is_area].set_geometry(shapes[is_area].make_valid())


def is_gis_file(path: Path) -> bool:
    """Whether the file holds GIS shapes, as opposed to a table."""
    if not zipfile.is_zipfile(path):
        return format_of(path) in ("JSON", GEOPACKAGE, SHAPEFILE)
    with zipfile.ZipFile(path) as archive:
        return any(m.filename.lower().endswith(_LAYER_ENDINGS) for m in zip_members(archive))


def read_shapes(path: Path, key: str) -> Any:
    """A GeoDataFrame of all that is in the file, in longitude and latitude."""
    import geopandas

    try:
        shapes = geopandas.read_file(_layer(path, key))
    except (RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{key}: cannot read {path} ({error}). Give GeoJSON, GeoPackage or a shapefile."
        ) from error
    if not isinstance(shapes, geopandas.GeoDataFrame):
        shapes = geopandas.GeoDataFrame(shapes, geometry=[None] * len(shapes))
    if shapes.crs is not None:
        shapes = shapes.to_crs(4326)
    if (shapes.bounds.abs() > 180).any(axis=None):
        raise InputError(
            f"{key}: {path} is not in degrees and does not say what it is in. "
            "Add its .prj file, or save it in EPSG:4326."
        )
    return shapes


def _layer(path: Path, key: str) -> str | io.BytesIO:
    if not zipfile.is_zipfile(path):
        shape_files(path)
        with unpacked(path, MAP_BYTES) as stream:  # gzip does not declare its size
            if path.suffix.lower() in (".zst", ".bz2", ".xz"):  # GDAL unpacks only gzip
                return io.BytesIO(stream.read())
            while path.suffix == ".gz" and stream.read(2**24):
                pass
        return str(path)
    with zipfile.ZipFile(path) as archive:
        members = zip_members(archive)
    MAP_BYTES.check(sum(member.file_size for member in members), path)
    layers = [m.filename for m in members if m.filename.lower().endswith(_LAYER_ENDINGS)]
    if len(layers) != 1:
        raise InputError(f"{key}: {path} holds {len(layers)} layers. Unpack it and name one.")
    return f"/vsizip/{{{path}}}/{layers[0]}"
