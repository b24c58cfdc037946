"""A folder of trip files that are parts of one table, as Spark, Dask and pyarrow write them."""

from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from jitney.maps.files.errors import InputError
from jitney.maps.files.sources import local_path
from jitney.sim.demand.spec import DemandSpec

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_FORMATS = {
    ".parquet": "Parquet", ".parq": "Parquet", ".pq": "Parquet", ".csv": "text", ".tsv": "text",
    ".xlsx": "Excel",
}  # fmt: skip
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi"}


class Part(NamedTuple):
    """A trip file, and the Hive-style `column=value` folders that it lies in."""

    path: Path
    folders: tuple[str, ...] = ()

    @property
    def constants(self) -> dict[str, str]:
        """The values that the folders' names give to columns that the file omits."""
        pairs = (name.partition("=") for name in self.folders)
        values = {unquote(key): unquote(value).replace(_NO_VALUE, "") for key, _, value in pairs}
        if values.keys() >= {"year", "month", "day"} and "date" not in values:
            values["date"] = f"{values['year']}-{values['month']:0>2}-{values['day']:0>2}"
        return values


def trip_parts(spec: DemandSpec) -> list[Part]:
    """Each file that is named, and the tables in and below each folder in order of name."""
    sources = [local_path(source, "demand.file", may_be_folder=True) for source in spec.files]
    return [part for path in sources for part in (_parts(path) if path.is_dir() else [Part(path)])]


def _parts(folder: Path) -> list[Part]:
    for marker, name in _VERSIONED.items():
        if (folder / marker).exists():
            raise InputError(
                f"demand.file: {folder} is a {name} table, whose folder also holds rows that were "
                "replaced. Export it to Parquet or CSV."
            )
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and not any(p[0] in "._" for p in file.relative_to(folder).parts)
    ]
    formats = {
        next(filter(None, map(_FORMATS.get, f.suffixes)), None): f for f in files if f.suffix
    }
    if None in formats or not files:
        found = f"holds {formats[None].name}, which is no part of a table" if files else "is empty"
        raise InputError(f"demand.file: the folder {folder} {found}. Name the trip files.")
    if len(formats) > 1:
        raise InputError(
            f"demand.file: the folder {folder} holds both {' and '.join(map(str, formats))} files, "
            "which may be the same trips twice. Name the trip files."
        )
    # A folder that is itself one of a table's partitions belongs under those above it.
    top = next(path for path in (folder, *folder.parents) if "=" not in path.name)
    return [
        Part(file, tuple(name for name in file.parent.relative_to(top).parts if "=" in name))
        for file in files
    ]
