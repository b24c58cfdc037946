"""Reading the benchmark files of Cordeau, of Sartori and Buriol, and of Li and Lim."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.text import read_text
from jitney.maps.jit.compiled import Floats, Ints, Records
from jitney.sim.planning.instances import TASK, Instance

_BYTES = Limit(2**29, "bytes", "Name a benchmark file, or a scenario that ends in .toml.")
_STOPS = Limit(10_002, "stops", "Plan a day of this size as a scenario, on a map.")
_LARGEST = 1e8
_CORDEAU_HEADER = "cars requests route_duration capacity ride_time"
_CORDEAU_STOP = "id x y service load earliest latest"
_LI_LIM_HEADER = "cars capacity speed"
_PAIRED_STOP = "id x y load earliest latest service pickup delivery"
_AS_PUBLISHED = "Correct it, or fetch the file again as it was published."


class _Line(NamedTuple):
    place: str
    text: str

    def fault(self, cause: str, remedy: str = _AS_PUBLISHED) -> InputError:
        return InputError(f"{self.place}: {cause}. {remedy}")

    def numbers(self, count: int, meaning: str) -> Floats:
        words = self.text.split()
        if len(words) != count:
            raise self.fault(f"there are {len(words)} values in place of {count} ({meaning})")
        try:
            values = np.array(words, np.float64)
        except ValueError:
            values = np.array(list(map(_number, words)))
        if (is_invalid := ~(np.abs(values) <= _LARGEST)).any():
            raise self.fault(
                f"{words[is_invalid.argmax()][:20]!r} is not a number of a usable size",
                "Write plain numbers, with a point for decimals and spaces between them.",
            )
        return values

    def whole(self, value: float, name: str) -> int:
        if value < 1 or value % 1:
            raise self.fault(f"{name} must be a whole number from 1, not {value:g}")
        return int(value)


def read_instance(path: Path) -> Instance:
    """The format is told from the first line."""
    texts = enumerate(read_text(path, _BYTES).split("\n"), 1)
    lines = [_Line(f"{path}, line {k}", text.strip()) for k, text in texts if text.strip()]
    if not lines:
        raise InputError(f"{path} is empty. Name a benchmark file or a scenario.")
    first = lines[0].text
    if re.match(r"[A-Za-z-]+\s*:", first):
        return _sartori_buriol(lines)
    readers = {5: _cordeau, 3: _li_lim}
    if len(first.split()) not in readers or not first[0].isdigit():
        raise lines[0].fault(
            f"{first[:40]!r} does not begin a benchmark file",
            f"Cordeau's begin with `{_CORDEAU_HEADER}`, Li and Lim's with `{_LI_LIM_HEADER}`, with "
            "spaces between the numbers, and Sartori and Buriol's with `NAME:`. A scenario's name "
            "must end in .toml.",
        )
    return readers[len(first.split())](lines[0], lines[1:])


def _cordeau(header: _Line, lines: list[_Line]) -> Instance:
    cars, size, longest_route, capacity, longest_ride = header.numbers(5, _CORDEAU_HEADER)
    size, requests = header.whole(size, "the number of requests"), (len(lines) - 1) // 2
    columns = _columns(header, lines, _CORDEAU_STOP)
    # Copies differ: the header counts requests or their stops, and the last depot may be absent.
    if size not in (requests, 2 * requests):
        raise header.fault(
            f"the header announces {size} requests, or stops, but {len(lines)} lines follow it"
        )
    end = 0 if len(lines) % 2 else len(lines) - 1
    if min(longest_route, longest_ride) <= 0:
        raise header.fault("the longest route and ride must be above 0")
    pairs = np.arange(1, 2 * requests + 1).reshape(2, -1).T
    return Instance(
        tasks=_tasks(lines, columns, pairs), matrix=_distances(columns), pairs=pairs, end=end,
        cars=header.whole(cars, "the number of cars"), capacity=header.whole(capacity, "capacity"),
        fewest_cars=False, longest_route=longest_route, longest_ride=longest_ride,
    )  # fmt: skip


def _li_lim(header: _Line, lines: list[_Line]) -> Instance:
    cars, capacity, _ = header.numbers(3, _LI_LIM_HEADER)  # the speed is 1, though some say 0
    columns = _columns(header, lines, _PAIRED_STOP)
    pairs = _pairs(lines, columns)
    return Instance(
        tasks=_tasks(lines, columns, pairs), matrix=_distances(columns), pairs=pairs, end=0,
        cars=header.whole(cars, "the number of cars"), capacity=header.whole(capacity, "capacity"),
        fewest_cars=True,
    )  # fmt: skip


def _sartori_buriol(lines: list[_Line]) -> Instance:
    words = [line.text.upper() for line in lines]
    for word in ("NODES", "EDGES"):
        if word not in words:
            raise lines[-1].fault(f"the file ends without a line {word}")
    nodes, edges = words.index("NODES"), words.index("EDGES")
    header = {
        line.text.partition(":")[0].strip().upper(): line._replace(text=line.text.partition(":")[2])
        for line in lines[:nodes]
    }

    def count(key: str) -> int:
        if key not in header:
            raise lines[nodes].fault(f"the header has no {key}", f"Add a line `{key}: number`.")
        return header[key].whole(header[key].numbers(1, key)[0], key)

    size, stops = count("SIZE"), lines[nodes + 1 : edges]
    rows = lines[edges + 1 : words.index("EOF") if "EOF" in words else None]
    for title, listed in ((nodes, stops), (edges, rows)):
        if len(listed) != size:
            raise lines[title].fault(f"SIZE is {size}, but {len(listed)} lines follow this one")
    columns = _columns(lines[nodes], stops, _PAIRED_STOP)
    matrix = np.array([row.numbers(size, "the time to each stop") for row in rows])
    if (is_invalid := (matrix < 0).any(1) | (matrix.diagonal() != 0)).any():
        raise rows[is_invalid.argmax()].fault("times must be from 0, and 0 from a stop to itself")
    pairs = _pairs(stops, columns)
    tasks = _tasks(stops, columns, pairs)
    if "ROUTE-TIME" in header:
        tasks["latest"][0] = min(tasks["latest"][0], count("ROUTE-TIME"))
    return Instance(
        tasks=tasks, matrix=matrix, pairs=pairs, end=0, cars=len(pairs),
        capacity=count("CAPACITY"), fewest_cars=True,
    )  # fmt: skip


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _columns(title: _Line, lines: list[_Line], layout: str) -> dict[str, Floats]:
    if len(lines) < 3:
        raise title.fault("a depot and at least one request's two stops must follow")
    _STOPS.check(len(lines), title.place)
    names = layout.split()
    table = np.array([line.numbers(len(names), layout) for line in lines])
    if (is_invalid := table[:, 0] != np.arange(len(lines))).any():
        at = int(is_invalid.argmax())
        raise lines[at].fault(f"stop {at} should come here, not {table[at, 0]:g}")
    return dict(zip(names, table.T, strict=True))


def _pairs(lines: list[_Line], columns: dict[str, Floats]) -> Ints:
    pickup, delivery = columns["pickup"], columns["delivery"]
    for stop in range(1, len(lines)):
        other, back = (delivery[stop], pickup) if delivery[stop] else (pickup[stop], delivery)
        is_known = 0 < other < len(lines) and not other % 1
        if not is_known or back[int(other)] != stop or (pickup[stop] and delivery[stop]):
            raise lines[stop].fault(f"stop {stop} needs one partner that names it in turn")
    pickups = 1 + np.flatnonzero(delivery[1:])
    return np.column_stack((pickups, delivery[pickups].astype(np.int64)))


def _tasks(lines: list[_Line], columns: dict[str, Floats], pairs: Ints) -> Records:
    tasks, load = np.zeros(len(lines), TASK), columns["load"]
    for name in TASK.names or ():
        tasks[name] = columns[name]
    expected_load = np.zeros(len(lines))
    expected_load[pairs[:, 0]], expected_load[pairs[:, 1]] = (
        np.abs(load[pairs[:, 0]]),
        -load[pairs[:, 0]],
    )
    faults = {
        "the window closes before it opens": tasks["earliest"] > tasks["latest"],
        "the service time is negative": tasks["service"] < 0,
        "the load is not a whole number": load % 1 != 0,
        "the load must be 0 at a depot, positive at a pick-up, and the opposite at its drop-off": (
            load != expected_load
        ),
    }
    for cause, is_at_fault in faults.items():
        if is_at_fault.any():
            raise lines[is_at_fault.argmax()].fault(cause)
    return tasks


def _distances(columns: dict[str, Floats]) -> Floats:
    x, y = columns["x"], columns["y"]
    return np.asarray(np.hypot(x[:, None] - x, y[:, None] - y))
