"""When each leg of a MATSim plan leaves, by the rules of MATSim's own simulation.

An activity ends at its `end_time`, or else after its duration, and never before the person has
arrived. MATSim ignores `dep_time`, `arr_time` and `start_time`, which replanning leaves out of
date. Here they only fill in where the plan has no other time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jitney.maps.files.xml_reader import Element
from jitney.sim.demand.matsim.places import Location, location_of
from jitney.sim.demand.matsim.times import LONGEST_S, parse_seconds, seconds

_STEPS = ("leg", "act", "activity")
_ROUNDING_S = 10  # MATSim cuts each time in a plan to whole seconds


class Leg(NamedTuple):
    """A leg between two activities. Its times are NaN where the plan does not give them."""

    element: Element
    mode: str
    before: Element | None
    after: Element | None
    time_s: float
    untimed: range
    """The earlier legs, by position in the plan, whose travel times must be added to `time_s`."""
    booked_s: float
    has_travel_time: bool
    has_stale_dep_time: bool

    def ends(self, system: str) -> tuple[Location, Location]:
        """Where it starts and ends. `system` is the file's coordinate system."""
        route = _route(self.element)
        start, end = (route.get("start_link"), route.get("end_link")) if route else ("", "")
        return _location(self.before, start, system), _location(self.after, end, system)


@dataclass(slots=True)
class _Clock:
    """A person's time, less the unstated travel times of the legs from `untimed_from` on."""

    time_s: float
    untimed_from: int | None = None
    is_stale: bool = False

    def wait_until(self, time_s: float) -> None:
        if not (math.isnan(time_s) or time_s < self.time_s):
            self.time_s, self.untimed_from, self.is_stale = time_s, None, False

    def fill_in(self, step: Element, name: str) -> None:
        """Take a time that MATSim ignores, if there is no better one and it may still be true."""
        if math.isnan(self.time_s) or (self.untimed_from is not None and not self.is_stale):
            self.wait_until(seconds(step, name))


def selected_steps(person: Element) -> list[Element]:
    """The activities and legs of the selected plan, or else of the first."""
    plans = [child for child in person.children if child.tag == "plan"]
    selected = [plan for plan in plans if plan.get("selected").lower() in ("yes", "true")]
    return [s for plan in selected[-1:] or plans[:1] for s in plan.children if s.tag in _STEPS]


def timed_legs(steps: list[Element]) -> Iterator[Leg]:
    """The legs among a plan's steps, each with its departure."""
    activities = [None, *(None if step.tag == "leg" else step for step in steps), None]
    clock, position = _Clock(0.0 if activities[1] else math.nan), 0
    trip_start = None
    for number, step in enumerate(steps):
        if step.tag != "leg":
            is_stage = step.get("type").endswith(" interaction")
            trip_start = trip_start if is_stage else step
            _stay(clock, step, is_stage)
            continue
        mode = step.required("mode")
        clock.fill_in(step, "dep_time")
        is_stale = abs(seconds(step, "dep_time") - clock.time_s) > _ROUNDING_S
        booked_s, planned_s = _prebooking(trip_start, mode)
        clock.wait_until(planned_s)
        clock.is_stale |= is_stale
        travel_s = _travel_s(step)
        untimed = range(position if clock.untimed_from is None else clock.untimed_from, position)
        yield Leg(
            element=step,
            mode=mode,
            before=activities[number],
            after=activities[number + 2],
            time_s=clock.time_s,
            untimed=untimed,
            booked_s=booked_s,
            has_travel_time=not math.isnan(travel_s),
            has_stale_dep_time=is_stale,
        )
        if math.isnan(travel_s):
            clock.untimed_from = untimed.start
        else:
            clock.time_s += travel_s
        clock.fill_in(step, "arr_time")
        position += 1


def _stay(clock: _Clock, activity: Element, is_stage: bool) -> None:
    """Move the clock to the activity's end."""
    if not math.isnan(end_s := seconds(activity, "end_time")):
        clock.wait_until(end_s)
        return
    clock.fill_in(activity, "start_time")
    duration_s = seconds(activity, "max_dur", "dur")
    clock.time_s += 0 if is_stage and math.isnan(duration_s) else duration_s


def _travel_s(leg: Element) -> float:
    """The route's time comes first, as in MATSim."""
    route = _route(leg)
    routed_s = seconds(route, "trav_time") if route else math.nan
    return seconds(leg, "trav_time") if math.isnan(routed_s) else routed_s


def _prebooking(trip_start: Element | None, mode: str) -> tuple[float, float]:
    """When the trip's leg by this mode is booked, and for when, from the trip's first activity."""
    if trip_start is None or not trip_start.children:
        return math.nan, math.nan
    stated = {item.get("name"): item for group in trip_start.children for item in group.children}
    if (submission := stated.get(f"prebooking:submissionTime:{mode}")) is None:
        return math.nan, math.nan
    departure = stated.get(f"prebooking:plannedDepartureTime:{mode}")
    booked_s, planned_s = _value_s(submission), _value_s(departure) if departure else math.nan
    if planned_s < booked_s:
        raise submission.fault(
            f"books a ride at {booked_s:g} s for a departure at {planned_s:g} s. Make the "
            "submissionTime earlier than the plannedDepartureTime."
        )
    return booked_s, planned_s


def _value_s(attribute: Element) -> float:
    text = attribute.text.strip()
    if not abs(time_s := parse_seconds(text)) <= LONGEST_S:
        raise attribute.fault(
            f"{attribute.get('name')} is {text[:40]!r}. Write it in seconds from midnight."
        )
    return time_s


def _route(leg: Element) -> Element | None:
    return next((child for child in leg.children if child.tag == "route"), None)


def _location(activity: Element | None, routed: str, system: str) -> Location:
    if activity is None:
        return Location(routed)
    return location_of(activity, routed or activity.get("link"), system)
