"""What `jitney check` prints."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from jitney.sim.cli.display import OBJECTIVES, print_table
from jitney.sim.records.local_clock import clock_text
from jitney.sim.records.vehicle_noun import count_of_type, fleet_noun
from jitney.sim.records.wording import duration_text, input_lines, wording
from jitney.sim.scenario.loading import operator_scenarios
from jitney.sim.scenario.operators import BrokerSpec

if TYPE_CHECKING:
    from jitney.sim import Check, Scenario
    from jitney.sim.scenario.fleet import FleetSpec

_SERVICE_RULES = {
    "patience_s": "a rider gives up after {} without a car",
    "answer_at_once": "a request for an immediate ride is accepted or refused at once",
    "max_wait_s": "the longest wait is {}",
    "max_delay_s": "the longest delay is {}",
    "max_delay_factor": "the delay is at most {} times the direct drive",
    "delay_allowance_s": "that limit on delay is raised by {}",
    "boarding_s": "getting on or off takes {}",
    "wheelchair_boarding_s": "getting on or off with a wheelchair takes {}",
    "max_ride_s": "the longest ride is {}",
    "max_ride_factor": "a ride may exceed the direct drive by {} times that drive",
    "ride_allowance_s": "that limit on a ride is raised by {}",
    "arrive_early_s": "a rider may arrive up to {} early",
    "confirm_bookings": "bookings are accepted or refused at once",
    "area": "trips must start and end in the service area",
    "hours": "rides may be requested for {}",
    "min_notice_s": "a ride must be booked {} ahead",
    "eligible": "only riders with {} may ride",
    "group": "riders with {} have guarantees of their own",
    "flex": "places, hours and notice follow the feed {}",
    "flex_route": "the route in that feed is {}",
}


def show_check(checked: "Check") -> None:
    scenario, requests = checked.scenario, checked.requests
    dispatch, lines = scenario.dispatch, input_lines(checked.inputs)
    if len(requests):
        count = f"{len(requests):,}, for {requests['party_size'].sum():,} people"
        length = wording("fleet_distance_m", miles=scenario.reporting.miles)._replace(digits=2)
        far, minutes = length.text(requests["direct_m"].mean()), requests["direct_s"].mean() / 60
        trip = f"the mean direct drive is {far} and takes {minutes:,.1f} min"
        lines.append(("Requests", f"{count}; {trip}"))
    for number, own in enumerate(operator_scenarios(scenario)):
        name = scenario.operator[number].name if scenario.operator else None
        cars = checked.cars[checked.cars["operator"] == name] if name else checked.cars
        lines += [("Operator", name)] if name else []
        lines += _operator_lines(own, cars)
    if len(scenario.operator) > 1:
        lines.append(("Broker", f"the rule {(scenario.broker or BrokerSpec()).rule}"))
    if scenario.overflow:
        wait = duration_text(scenario.overflow.wait_s)
        lines.append(("Overflow", f"a taxi comes {wait} after a request is turned away"))
    if scenario.charger:
        plugs, sites = sum(site.plugs for site in scenario.charger), len(scenario.charger)
        lines.append(
            ("Charging", f"strategy: {dispatch.charging}; plugs: {plugs:,}; sites: {sites:,}")
        )
    print(f"{scenario.name} is ready to run.")
    print_table([], lines, left=2)


def _operator_lines(scenario: "Scenario", cars: pd.DataFrame) -> list[tuple[str, str]]:
    dispatch = scenario.dispatch
    rounds = (
        f"the policy {dispatch.policy} runs every {duration_text(dispatch.round_s)}, "
        f"and minimises {OBJECTIVES[dispatch.objective]}"
    )
    idle = fleet_noun(scenario).reword("idle cars ") + (
        "stay where they are"
        if dispatch.rebalancing == "none"
        else f"are moved by the strategy {dispatch.rebalancing}"
    )
    return [
        ("Fleet", "\n".join(_vehicle_types(scenario, cars))),
        ("Service", "\n".join(_service_rules(scenario))),
        ("Dispatch", rounds),
        ("Rebalancing", idle),
    ]


def _service_rules(scenario: "Scenario") -> Iterator[str]:
    """The riders' patience and each rule that is not at its default, with the key that sets it."""
    service, noun = scenario.service, fleet_noun(scenario)
    stated = service.model_dump(exclude_defaults=True, exclude={"patience_covers_window"})
    for key, value in ({"patience_s": service.patience_s} | stated).items():
        yield f"{noun.reword(_SERVICE_RULES.get(key, '{}')).format(_shown(key, value))} ({key})"


def _shown(key: str, value: Any) -> object:
    if key == "hours":
        periods = (
            [clock_text(own["start"]), "to", clock_text(own["end"]), *own.get("days", ())]
            for own in value
        )
        return ", ".join(map(" ".join, periods))
    if key == "flex":
        return PurePath(value).name
    if key == "group":
        return ", or with ".join(str(_shown("eligible", group["where"])) for group in value)
    if key == "eligible":
        return " and ".join(f"{name} = {' or '.join(map(str, own))}" for name, own in value.items())
    return duration_text(value) if key.endswith("_s") else value


def _vehicle_types(scenario: "Scenario", cars: pd.DataFrame) -> Iterator[str]:
    first = 0
    for kind in scenario.fleet:
        own, first = cars[first : first + kind.count], first + kind.count
        seats, places = (
            sorted(set(own[key])) or [getattr(kind, key)] for key in ("seats", "wheelchair_places")
        )
        yield _vehicle_type(kind, seats, places)


def _vehicle_type(kind: "FleetSpec", seats: list[int], places: list[int]) -> str:
    said = f"{count_of_type(kind.count, kind.name)} with {_capacity(seats, 'seat')}"
    if places[-1]:
        said += f" and {_capacity(places, 'wheelchair place')}"
    if kind.speed_factor != 1:
        said += f", at {kind.speed_factor:g} times the map's speed"
    if kind.battery_kwh and kind.kwh_per_km:
        said += f", with a range of {kind.battery_kwh / kind.kwh_per_km:,.0f} km"
    if kind.shift_start_s:
        said += f", starting {duration_text(kind.shift_start_s)} into the run"
    if kind.shift_end_s is not None:
        said += f", stopping {duration_text(kind.shift_end_s)} into the run"
    return said


def _capacity(sizes: list[int], unit: str) -> str:
    """`sizes` holds the different capacities within one vehicle type, in rising order."""
    return f"{'up to ' * (len(sizes) > 1)}{sizes[-1]} {unit}{'s' * int(sizes[-1] != 1)}"
