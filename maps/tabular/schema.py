"""How a kind of table is declared, and the keys with which a user describes one file."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Self

from jitney.maps.files.tables import column_key, match_columns
from jitney.maps.tabular.times import unit_s

_WITH_UNIT = re.compile("(.+?)(?:ms|s|secs?|seconds|mins?|minutes|h|hrs?|hours?)")


class Kind(Enum):
    """What a column holds. The value is how a message tells the user to write it."""

    TEXT = "text"
    NUMBER = "a number"
    WHOLE = "a whole number"
    COORDINATE = "a plain number, like -73.98"
    DURATION = "seconds or h:mm:ss, or end the column's name in _min for minutes"
    MOMENT = "times like 2024-01-31 18:05:00"
    """A date and time, or a time of day. A bare number is seconds or Unix time."""
    TIME_OF_DAY = "a time like 06:30, or end the column's name in _s or _min for a number"
    """The same, but a bare number is an hour such as 7, or a time such as 0730."""
    DATE = "dates like 2024-03-12"


@dataclass(frozen=True)
class Column:
    """One role that a column can play."""

    names: Sequence[str]
    """Its usual names, the likeliest first. Case and punctuation do not matter."""
    kind: Kind = Kind.TEXT
    stems: Sequence[str] = ()
    """Names that count when a unit of time follows, as "break" does in break_min."""
    within: tuple[float, float] = (-math.inf, math.inf)
    """The least and the greatest usable value."""
    codes: Mapping[str, str] = field(default_factory=dict)
    """Words that stand for numbers, in lower case."""
    offset_s: tuple[float, float] = (-math.inf, math.inf)
    """A time of day outside this range around its row's main time is a day earlier or later."""
    write: str = ""
    """How to write a value, if the kind does not say enough."""
    plural: str = "values"
    if_unusable: str = ""
    """What a warning says became of an unusable value. Without it, such a value is an error."""
    like: str = ""
    """A pattern for other names, in lower case and without punctuation, that suggest this role."""
    meaning: str = ""
    """What such a column looks like, and what was assumed without it."""


@dataclass(frozen=True)
class Options:
    """The keys of one section of a scenario that say how to read its tables."""

    section: str
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] | None = None  # None where the section has no such key
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    keep_long_rows: bool | None = None  # likewise
    repeated_hour: str = "first"
    unix_time: str | None = None

    @classmethod
    def of(cls, section: str, keys: object) -> Self:
        """The options among the `keys` of one section of a scenario."""
        names = [one.name for one in fields(cls) if hasattr(keys, one.name)]
        return cls(section, **{name: getattr(keys, name) for name in names})

    def not_ignored_columns(self, names: Iterable[str]) -> list[str]:
        """The names that are neither blank nor to be ignored."""
        ignored = set(map(column_key, self.ignore_columns or ()))
        return [name for name in names if name and column_key(name) not in ignored]


@dataclass(frozen=True)
class Schema:
    """The columns that one kind of table can have, and those that it must have."""

    columns: Mapping[str, Column]
    needs: Sequence[Sequence[str]] = ((),)
    """A table must have all the roles of one of these sets."""
    remedy: str = ""
    """What the user should do if a required column is missing."""
    unsupported: Mapping[str, str] = field(default_factory=dict)
    """Patterns like `Column.like` for columns that Jitney cannot use, each with advice."""

    def usual(self, names: Sequence[str]) -> dict[str, str]:
        """The column of each role, found by its usual names."""
        found = match_columns(names, {role: one.names for role, one in self.columns.items()})
        stems = {n: m[1] for n in names if (m := _WITH_UNIT.fullmatch(column_key(n)))}
        for role, column in self.columns.items():
            wanted = set(map(column_key, column.stems))
            timed = [name for name, stem in stems.items() if stem in wanted and unit_s(name)]
            if len(timed) == 1:  # with both start_hour and start_min, neither is the time
                found.setdefault(role, timed[0])
        return found

    def find(self, names: Sequence[str], options: Options) -> dict[str, str]:
        """The column of each role. `options.columns` takes priority, and "" there skips a role."""
        names = options.not_ignored_columns(names)
        named = match_columns(names, {role: [x] for role, x in options.columns.items() if x})
        usual = self.usual([name for name in names if name not in named.values()])
        return {role: x for role, x in usual.items() if role not in options.columns} | named

    def missing(self, found: Mapping[str, str]) -> list[str]:
        """The fewest roles that a table with these columns still needs."""
        return min(([role for role in roles if role not in found] for roles in self.needs), key=len)
