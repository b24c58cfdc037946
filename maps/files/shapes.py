"""Polygons from GeoJSON, GeoPackage or a shapefile, zipped or not."""

import zipfile
from pathlib import Path
from typing import Any

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.packed import unpacked, zip_members

_LAYER_ENDINGS = (".shp", ".geojson", ".json", ".gpkg")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def shape_files(path: Path) -> list[Path]:
    """The file and, for a shapefile, the parts that lie beside it."""
    parts = [path.with_suffix(ending) for ending in _SHAPEFILE_PARTS if path.suffix == ".shp"]
    files = [path, *(part for part in parts if part.exists())]
    MAP_BYTES.check(sum(file.stat().st_size for file in files), path)
    return files


def read_polygons(path: Path, key: str) -> Any:
    """A GeoDataFrame of the file's polygons, in longitude and latitude."""
    import geopandas

    try:
        shapes = geopandas.read_file(_layer(path, key))
    except (RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{key}: cannot read {path} ({error}). Give GeoJSON, GeoPackage or a shapefile."
        ) from error
    if isinstance(shapes, geopandas.GeoDataFrame):
        shapes = shapes[shapes.geom_type.isin(["Polygon", "MultiPolygon"])]
    if not isinstance(shapes, geopandas.GeoDataFrame) or shapes.empty:
        raise InputError(f"{key}: {path} has no polygons. Give a file of areas.")
    if shapes.crs is not None:
        shapes = shapes.to_crs(4326)
    if not (abs(shapes.total_bounds) <= 180).all():
        raise InputError(
            f"{key}: {path} is not in degrees and does not say what it is in. "
            "Add its .prj file, or save it in EPSG:4326."
        )
    return shapes.set_geometry(shapes.make_valid())


def _layer(path: Path, key: str) -> str:
    if not zipfile.is_zipfile(path):
        shape_files(path)
        with unpacked(path, MAP_BYTES) as stream:  # gzip does not declare its size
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
