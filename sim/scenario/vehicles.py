"""MATSim's DVRP vehicles file."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_VEHICLES, format_of
from jitney.maps.files.limits import MAP_BYTES, Limit
from jitney.maps.files.sources import local_path
from jitney.maps.files.xml_reader import Element, elements
from jitney.sim.demand.matsim.times import seconds

MAX_SEATS = 10_000
_NEVER_S = 1e9  # stands for any later end, such as Infinity
_KEY = "fleet.file"
_VEHICLES = Limit(200_000, "vehicles", "List fewer.")


class Vehicle(NamedTuple):
    """Its hours are seconds from the first midnight."""

    name: str
    link: str
    start_s: float
    end_s: float
    seats: int


def read_vehicles(source: str) -> tuple[Vehicle, ...]:
    """Read every vehicle. A bad one is an error, since a smaller fleet would mislead."""
    path = local_path(source, _KEY)
    MAP_BYTES.check(path.stat().st_size, path)
    return _read(path, file_digest(path))


@lru_cache(maxsize=4)
def _read(path: Path, _version: str) -> tuple[Vehicle, ...]:
    if (file_format := format_of(path)) != MATSIM_VEHICLES:
        file_format = file_format if path.stat().st_size else "empty"
        raise InputError(
            f"{_KEY}: {path} is {file_format}, and not {MATSIM_VEHICLES}. Name the vehiclesFile "
            "of the drt or taxi module, whose vehicles have start_link, t_0 and t_1."
        )
    vehicles: dict[str, Vehicle] = {}
    for element in elements(path, ("vehicle",), MAP_BYTES):
        if (name := element.required("id")) in vehicles:
            raise element.fault(f"repeats the id {name!r}. Give each vehicle its own.")
        vehicles[name] = _vehicle(name, element)
        _VEHICLES.check(len(vehicles), path)
    if not vehicles:
        raise InputError(f"{_KEY}: {path} has no vehicles. Add one for each car.")
    return tuple(vehicles.values())


def _vehicle(name: str, element: Element) -> Vehicle:
    link = element.required("start_link")
    start_s, end_s = seconds(element, "t_0"), seconds(element, "t_1", most_s=math.inf)
    if not start_s < end_s:
        raise element.fault("needs a t_0 and a later t_1. Past midnight, count on from 86400.")
    seats = element.number("capacity", 1) if element.get("capacity") else 1  # as MATSim has it
    if seats % 1 or seats > MAX_SEATS:
        raise element.fault(f"has capacity={seats:g}. Write a whole number up to {MAX_SEATS}.")
    return Vehicle(name, link, start_s, min(end_s, _NEVER_S), int(seats))
