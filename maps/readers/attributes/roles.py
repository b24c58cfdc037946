"""Matching a map's columns to their roles, by their usual names and by map.columns."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.tables import column_key, match_columns
from jitney.maps.readers.attributes.columns import (
    DIRECTION_COLUMNS,
    EDGE_ALIASES,
    FLAG_COLUMNS,
    FLAG_OR_COUNT_COLUMNS,
    FREE_FLOW_TIMES,
    LIMIT_COLUMNS,
    MODE_COLUMNS,
    UNITLESS_SPEEDS,
)
from jitney.maps.readers.attributes.directed_edges import REVERSE_COLUMNS
from jitney.maps.spec import ROLES, MapSpec
from jitney.maps.units import words_of

Aliases = Mapping[str, Sequence[str]]

# Ignoring one of these roles ignores every column that says the same kind of thing.
_FAMILIES = {
    "maxspeed": LIMIT_COLUMNS,
    "oneway": DIRECTION_COLUMNS,
    "allowed_uses": MODE_COLUMNS,
    "car_allowed": (*FLAG_COLUMNS, *FLAG_OR_COUNT_COLUMNS),
}


class MatchedTable(NamedTuple):
    """A table's rows, with each column under the name of its role."""

    rows: pd.DataFrame
    columns: dict[str, str]  # role -> the file's column
    unused: list[str]


def edge_aliases(spec: MapSpec) -> dict[str, list[str]]:
    """The names that each role goes by. A bare `speed` counts only once its unit is known."""
    bare = UNITLESS_SPEEDS if spec.speed_unit else []
    return EDGE_ALIASES | {"speed_kph": EDGE_ALIASES["speed_kph"] + bare}


def not_ignored(names: Iterable[str], spec: MapSpec) -> list[str]:
    """The roles, tags or columns that map.columns does not set to ""."""
    keys = (key for key, name in spec.columns.items() if not name)
    ignored = {column_key(name) for key in keys for name in _FAMILIES.get(key, (key,))}
    return [name for name in names if column_key(name) not in ignored]


def match_roles(names: Sequence[str], aliases: Aliases, spec: MapSpec) -> dict[str, str]:
    """The column for each role that has one. Those that map.columns names come first."""
    usual = {role: aliases[role] for role in not_ignored(aliases, spec)}
    named = {role: [name] for role, name in _named(aliases, spec).items()}
    if "maxspeed" in named:  # no tag may outrank the user's own column
        usual.pop("maxspeed:advisory", None)
    usable = not_ignored(names, spec)
    if "in_graph" in names:  # an edge may run from B to A, and still carry the time from A to B
        usable = [name for name in usable if not re.search(r"\bab$", words_of(name))]
    columns = match_columns(usable, {r: usual[r] for r in usual if r not in named})
    if is_free_flow_time(columns.get("travel_time_s", "")) and (
        "speed_kph" in columns or "speed_kph" in named
    ):
        del columns["travel_time_s"]  # the speed says the same, and its unit is more certain
    columns |= match_columns(names, named)
    return columns | match_columns(usable, _reverse_aliases(columns))


def missing_roles(
    names: Sequence[str], aliases: Aliases, required: Sequence[str], spec: MapSpec
) -> list[str]:
    """The roles without a column, of those that are `required` or that map.columns names."""
    found = match_roles(names, aliases, spec)
    return [role for role in [*required, *_named(aliases, spec)] if role not in found]


def find_columns(
    source: object, names: Sequence[str], aliases: Aliases, required: Sequence[str], spec: MapSpec
) -> dict[str, str]:
    """The column for each role. Raises `InputError`, naming `source`, if a needed one is absent."""
    if absent := missing_roles(names, aliases, required, spec):
        raise InputError(
            f"{source} has no column for {absent[0]!r}; its columns are {list(names)}. "
            f"Name it with map.columns.{absent[0]}."
        )
    return match_roles(names, aliases, spec)


def is_free_flow_time(column: str) -> bool:
    """Whether a column has one of traffic models' names for a travel time."""
    return bool(match_columns([column], {"": FREE_FLOW_TIMES}))


def ignored_column_warnings(names: Sequence[str], spec: MapSpec, source: object) -> list[str]:
    """A warning for each column that map.columns ignores and the map does not have."""
    known = {column_key(name) for name in (*names, *ROLES)}
    if "tags" in known or "othertags" in known:  # the column may be nested in the tags
        known |= set(map(column_key, EDGE_ALIASES))
    return [
        f"map.columns ignores {key!r}, but {source} has no such column. {suggest(key, names)}"
        for key in spec.columns
        if column_key(key) not in known
    ]


def _named(aliases: Aliases, spec: MapSpec) -> dict[str, str]:
    named = {role: name for role, name in spec.columns.items() if name and role in aliases}
    if "id" in aliases:  # a node's `highway` is a tag, and not the class that the key names
        named.pop("highway", None)
    return named


def _reverse_aliases(columns: Mapping[str, str]) -> dict[str, list[str]]:
    """The names of the B-to-A columns that go with a `speed_ab` or an `AB_Time`."""
    names = {back: words_of(columns.get(role, "")) for role, back in REVERSE_COLUMNS.items()}
    pattern = re.compile(r"\bab\b")
    return {back: [pattern.sub("ba", n)] for back, n in names.items() if pattern.search(n)}
