"""The keys that say who may ride and when, and what each group of riders is promised."""

from typing import Annotated

from pydantic import BeforeValidator, Field, NonNegativeFloat, StrictBool

from jitney.maps.files.section import Section
from jitney.sim.demand.spec import TimeOfDay
from jitney.sim.scenario.fleet import Weekday

OWN_COLUMNS = ("wheelchairs", "party_size")
"""The columns that requests have without `demand.keep`."""
Values = Annotated[
    list[StrictBool | str],
    BeforeValidator(lambda values: values if isinstance(values, list | tuple) else [values]),
    Field(min_length=1),
]


class HoursSpec(Section):
    """A period of the day for which rides may be requested."""

    start: TimeOfDay
    """The first time of day for which a ride may be requested."""
    end: TimeOfDay
    """The last time of day. If it is not after `start`, it falls on the next day."""
    days: list[Weekday] = Field(default_factory=list)
    """The days of the week on which the period starts, such as ["sat", "sun"]. The default is every
    day."""


class GroupSpec(Section):
    """Riders who have guarantees of their own. What is not stated here is as in `[service]`."""

    where: dict[str, Values] = Field(min_length=1)
    """The riders in the group, by columns of the trip file and their values, such as `{ program =
    "ada" }`. A rider belongs to the first group that matches."""
    max_wait_s: NonNegativeFloat | None = None
    """The group's longest wait, in place of `service.max_wait_s`."""
    max_delay_s: NonNegativeFloat | None = None
    """The group's longest delay, in place of `service.max_delay_s`."""
    max_ride_s: NonNegativeFloat | None = None
    """The group's longest ride, in place of `service.max_ride_s`."""
    max_ride_factor: NonNegativeFloat | None = None
    """The group's factor on the ride, in place of `service.max_ride_factor`."""
    ride_allowance_s: NonNegativeFloat | None = None
    """The group's allowance on the ride, in place of `service.ride_allowance_s`."""
    boarding_s: NonNegativeFloat | None = None
    """The group's dwell time, in place of `service.boarding_s`."""
    min_notice_s: NonNegativeFloat | None = None
    """How far ahead the group must book, in place of `service.min_notice_s`."""
