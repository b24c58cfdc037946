"""The keys for buses and trains."""

import datetime
from typing import Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from jitney.maps.files.section import Section, Source
from jitney.sim.demand.spec import DAY_S


class TransitSpec(Section):
    """The buses and trains that riders may use, alone or together with a car."""

    feeds: list[Source] = Field(min_length=1)
    """The GTFS feeds, each a zip file or a folder."""
    date: datetime.date | None = None
    """The day whose timetable is in force when the run starts. The default is the demand's date."""
    without_routes: list[str] = Field(default_factory=list)
    """The ids or short names of routes to leave out, to see what happens if cars replace them."""
    hubs: list[str] = Field(default_factory=list)
    """The ids of the stops or stations where cars meet transit. By default Jitney chooses them."""
    max_walk_m: float = Field(default=600, ge=0, le=5000)
    """The longest walk to, from or between transit stops, in metres as the crow flies."""
    walk_kph: float = Field(default=4.5, ge=0.1, le=100)
    """The speed of those walks, in km/h."""
    change_s: float = Field(default=120, ge=0, le=DAY_S)
    """The least time for any change, in seconds. It also applies between a car and transit."""
    max_changes: int | None = Field(default=None, ge=0, le=20)
    """The most changes from one transit vehicle to another. By default there is no limit."""
    max_journey_s: float = Field(default=14_400, gt=0, le=DAY_S)
    """The longest journey by transit that counts as a way to travel, in seconds from the requested
    time."""
    prefer_factor: NonNegativeFloat | None = None
    """A traveller is sent by transit alone if that takes at most this factor times the direct
    drive, plus `prefer_allowance_s`. By default transit alone is chosen only if it is quickest."""
    prefer_allowance_s: NonNegativeFloat = 0
    """Seconds added to the time that `prefer_factor` allows."""
    hubs_tried: int = Field(default=3, ge=1, le=20)
    """How many hubs may be tried for a traveller: the nearest, and those that give the earliest
    arrivals."""
    departures_tried: int = Field(default=4, ge=1, le=20)
    """How many departures may be tried from each hub. With 1, it is the first that allows for the
    longest wait."""
    tolerance_s: NonNegativeFloat = 600
    """By how many seconds a journey must differ from the one by transit alone for the traveller to
    count as better or worse off. It does not change the simulation."""

    @field_validator("feeds", "hubs", "without_routes", mode="before")
    @classmethod
    def _as_list(cls, values: object) -> object:
        return values if isinstance(values, list | tuple) else [values]

    @model_validator(mode="after")
    def _allowance_has_factor(self) -> Self:
        if self.prefer_allowance_s and self.prefer_factor is None:
            raise ValueError("prefer_allowance_s needs prefer_factor, such as 1; add it")
        return self
