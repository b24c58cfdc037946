"""The paper's static problem as a `Round`, from a JSON file or from a whole scenario."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from jitney.maps.files.errors import InputError
from jitney.maps.files.section import Section
from jitney.maps.files.text import read_text
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.round import Round
from jitney.policies.interface.tables import UNLIMITED_SEATS, Cars, Requests
from jitney.sim.scenario.validation import validate
from jitney.sim.world.building import World
from jitney.sim.world.refusals import NO_STOP, OUTSIDE_AREA, SAME_STOP


class _Car(Section):
    at: NonNegativeInt
    speed: float = Field(default=1, ge=1e-6, le=1e6)
    seats: int = Field(default=UNLIMITED_SEATS, ge=1, le=UNLIMITED_SEATS)


class _Request(Section):
    pickup: NonNegativeInt
    dropoff: NonNegativeInt
    party_size: int = Field(default=1, ge=1, le=10_000)


class RoundFile(Section):
    """Places are rows of `travel_times`, counted from 0."""

    travel_times: list[list[float]] = Field(min_length=1)
    cars: list[_Car]
    requests: list[_Request]
    requests_per_car: int = Field(default=2, ge=1, le=8)

    @model_validator(mode="after")
    def _places_fit(self) -> Self:
        size = len(self.travel_times)
        for place, row in enumerate(self.travel_times):
            if len(row) != size:
                raise ValueError(
                    f"travel_times has {size} rows but row {place} has {len(row)} values"
                )
            if not 0 <= min(row) <= max(row) <= 1e12 or row[place] != 0:
                raise ValueError(
                    f"row {place} of travel_times must hold times from 0 to 1e12, and 0 for itself"
                )
        places = [(f"cars.{k}.at", car.at) for k, car in enumerate(self.cars)]
        for k, request in enumerate(self.requests):
            places += [
                (f"requests.{k}.{end}", getattr(request, end)) for end in ("pickup", "dropoff")
            ]
        for key, place in places:
            if place >= size:
                raise ValueError(f"{key} is {place}, but the places run from 0 to {size - 1}")
        return self

    def as_round(self) -> Round:
        """The round, with default settings."""
        return Round(
            times=TravelTimes.from_matrix(self.travel_times),
            requests=Requests.of(
                origin=[request.pickup for request in self.requests],
                destination=[request.dropoff for request in self.requests],
                party_size=[request.party_size for request in self.requests],
            ),
            cars=Cars.of(
                node=[car.at for car in self.cars],
                speed=[car.speed for car in self.cars],
                seats=[car.seats for car in self.cars],
            ),
            static=True,
        )


def is_round_file(source: object) -> bool:
    """Whether `solve` was given a round rather than a scenario."""
    if isinstance(source, Mapping):
        return not source.keys().isdisjoint({"travel_times", "cars", "requests"})
    if not isinstance(source, str | Path):
        return False
    path = Path(source)
    return ".json" in path.name.lower() or (path.is_file() and read_text(path).lstrip()[:1] == "{")


def read_round_file(source: Any) -> RoundFile:
    """Check a round given as a path or a dictionary."""
    if isinstance(source, Mapping):
        return validate(RoundFile, dict(source), "the round")

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source} gives {key!r} twice in one object. Keep one.")
        return dict(pairs)

    try:
        data = json.loads(read_text(Path(source)), object_pairs_hook=table)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}. Mend it there.") from None
    return validate(RoundFile, data, str(source))


def whole_scenario(world: World) -> Round:
    """All requests made at time zero, with every car free and at the speed of the first hour."""
    requests, cars, scenario = world.requests, world.cars, world.scenario
    rides, requested_s = world.rides, requests["requested_s"].to_numpy()
    is_unservable = np.isin(world.refusal, (OUTSIDE_AREA, NO_STOP, SAME_STOP))
    columns = {
        "earliest_pickup_s": rides["walk_to_s"],
        "wheelchairs": requests.get("wheelchairs", 0),
        "extra_boarding_s": rides["dwell_s"] - scenario.service.boarding_s,
        "max_ride_s": rides["max_ride_s"],
    }
    return Round(
        times=world.times,
        requests=Requests.of(
            origin=rides["pickup"],
            destination=rides["dropoff"],
            party_size=requests["party_size"],
            latest_pickup_s=np.where(is_unservable, -1, rides["due_pickup_s"] - requested_s),
            latest_dropoff_s=rides["due_dropoff_s"] - requested_s,
            **({} if world.windows_only else columns),
        ),
        cars=Cars.of(
            node=cars["start"],
            speed=np.asarray(cars["speed_factor"]) * world.traffic.speed_at(0),
            seats=cars["seats"],
            wheelchair_places=cars["wheelchair_places"],
        ),
        boarding_s=scenario.service.boarding_s,
        places=world.places,
        board_together=bool(scenario.stops and scenario.stops.board_together),
        static=True,
    )
