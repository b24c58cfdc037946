"""The fitted scenario as a short, commented file."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from jitney.sim.calibration.settings import Setting
from jitney.sim.calibration.undecided import Ranges
from jitney.sim.world.roster import cars_in_share

_WIDTH = 100
_HOURS_PER_LINE = 12
_PERIOD_NOTE = "The period that was calibrated. Without it, the scenario runs on any dates."


def scenario_text(
    stated: Mapping[str, Any], settings: list[Setting], ranges: Ranges, heading: str
) -> str:
    """The `stated` tables as they are, and each of the `settings` below a comment."""
    lines = _comment(heading)
    lines += [_pair(key, x) for key, x in stated.items() if not isinstance(x, dict | list)]
    added = {one.key: one for one in settings}
    count = (
        added["fleet.count"].value if "fleet.count" in added else stated["fleet"][0].get("count")
    )
    for section, value in stated.items():
        own = [one for one in settings if one.key.startswith(f"{section}.")]
        tables = value if isinstance(value, list) else [value] * isinstance(value, dict)
        for table in tables:
            if table or own or section == "stops":  # an empty [stops] has a meaning
                lines += ["", f"[[{section}]]" if len(tables) > 1 else f"[{section}]"]
                lines += _stated_lines(section, table)
                lines += (line for one in own for line in _setting_lines(one, ranges, count))
    return "\n".join(lines) + "\n"


def _stated_lines(section: str, table: Mapping[str, Any]) -> Iterator[str]:
    period = [key for key in ("start", "end") if key in table and section == "demand"]
    for key, value in table.items():
        if isinstance(value, dict):
            yield from (f"{key}.{_pair(name, item)}" for name, item in value.items())
        elif key not in period:
            yield _pair(key, value)
    if period:
        yield from _comment(_PERIOD_NOTE)
        yield from (f"# {_pair(key, table[key])}" for key in period)


def _setting_lines(setting: Setting, ranges: Ranges, count: int) -> Iterator[str]:
    key, note = setting.key.partition(".")[2], setting.note
    if (span := ranges.get(setting.key)) and span[0] < span[1]:
        note += f" From {span[0]:g} to {span[1]:g} fits about as well."
    yield from _comment(f"{setting.source.capitalize()}. {note}") if note else ()
    if key == "shifts":
        yield from _comment("A time from 24:00 on is in the night that follows the day.")
        rows = [
            f"{_value(x)},  # {cars_in_share(x['share'], count)} of {count}" for x in setting.value
        ]
    elif key == "speed_by_hour":
        starts = range(0, len(setting.value), _HOURS_PER_LINE)
        rows = [_value(setting.value[k : k + _HOURS_PER_LINE])[1:-1] + "," for k in starts]
    else:
        yield f"{key} = {_value(setting.value)}"
        return
    yield from (f"{key} = [", *(f"  {row}" for row in rows), "]")


def _pair(key: str, value: object) -> str:
    return f"{tomli_w.dumps({key: 0}).rpartition(' = ')[0]} = {_value(value)}"


def _value(value: object) -> str:
    """On one line, which tomli_w does not offer for lists and tables."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(k, x) for k, x in value.items() if x is not None)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")
