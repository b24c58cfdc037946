"""A folder of trip files that are parts of one table, as Spark, Dask and pyarrow write them."""

from pathlib import Path
from urllib.parse import unquote

from jitney.maps.files.errors import InputError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_TABLE_ENDINGS = {".parquet", ".parq", ".pq", ".csv", ".tsv", ".xlsx"}


def parts_of(path: Path) -> list[Path]:
    """The file itself, or the tables in and below a folder in order of name."""
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file() and not any(p[0] in "._" for p in file.relative_to(path).parts)
    ]
    others = [f for f in files if f.suffix and _TABLE_ENDINGS.isdisjoint(f.suffixes)]
    if others or not files:
        found = f"holds {others[0].name}, which is no part of a table" if others else "is empty"
        raise InputError(f"demand.file: the folder {path} {found}. Name the trip files.")
    return files


def partition_folders(path: Path) -> list[str]:
    """The folders just above a part that are named `column=value`, outermost first."""
    folders: list[str] = []
    for folder in path.parents:
        if "=" not in folder.name:
            break
        folders.insert(0, folder.name)
    return folders


def partition_values(path: Path) -> dict[str, str]:
    """The columns that a part leaves out because its folders' names give them."""
    pairs = (name.partition("=") for name in partition_folders(path))
    values = {unquote(key): unquote(value).replace(_NO_VALUE, "") for key, _, value in pairs}
    if values.keys() >= {"year", "month", "day"} and "date" not in values:
        values["date"] = f"{values['year']}-{values['month']:0>2}-{values['day']:0>2}"
    return values
