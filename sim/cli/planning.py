"""What `jitney plan` prints."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from jitney import sim
from jitney.sim.cli.display import say, show_json
from jitney.sim.planning.day_plan import DayPlan, summary_of
from jitney.sim.planning.planning import is_benchmark
from jitney.sim.records.rejections import CAUSE_WORDS, REASON_WORDS
from jitney.sim.records.vehicle_noun import CAR, VehicleNoun, fleet_noun

_MOST_NAMED = 12
_MOST_ROUTES = 25
_COSTS = {"travel_time": "Fleet travel time", "latency": "Sum of the riders' journey times"}
_REASONS = REASON_WORDS | {
    "fully_booked": "the search found no room among the other riders",
    "out_of_reach": "no car could serve the trip in time, even with no other riders",
    "no_charge": "a car had the time, but could not charge enough for the trip",
}


def show_day_plan(
    scenario: sim.Scenario | None, plan: DayPlan, out: Path | None, as_json: bool
) -> None:
    if as_json:
        show_json(summary_of(plan))
    else:
        print(*_lines(plan, scenario), sep="\n")
    if as_json and len(plan.unserved):
        say(f"{len(plan.unserved):,} of the requests are not served; see `unserved`.")
    if out:
        sheets = ", and sheets.html prints it" * bool(scenario)
        say(f"Saved in {out}; timetable.csv has each driver's day{sheets}")


def scenario_of(source: str, overrides: dict[str, Any]) -> sim.Scenario | None:
    """The scenario that `source` names, or None if it names a benchmark file."""
    return None if is_benchmark(source) else sim.load_scenario(source, overrides)


def _lines(plan: DayPlan, scenario: sim.Scenario | None) -> list[str]:
    noun, cost = CAR, f"Cost: {plan.cost:,.2f}"
    if scenario:
        noun = fleet_noun(scenario)
        cost = f"{_COSTS[scenario.dispatch.objective]}: {plan.cost / 3600:,.2f} h"
    lines = [
        f"{plan.name}, planned in advance: {plan.served:,} of {plan.requests:,} requests served",
        f"{noun.reword('Cars')} used: {len(plan.routes):,}",
        cost,
        *_unserved_lines(plan.unserved, noun),
    ]
    if not scenario:
        for car, route in enumerate(plan.routes[:_MOST_ROUTES]):
            lines.append(f"Car {car}: {' '.join(map(str, route))}")
        if len(plan.routes) > _MOST_ROUTES:
            lines.append("More cars drive; --out or --json gives them all.")
    return lines


def _unserved_lines(unserved: pd.DataFrame, noun: VehicleNoun) -> Iterator[str]:
    """In words, with the codes that `unserved.csv` uses in brackets."""
    if len(unserved):
        yield "Requests not served, by reason (what happened):"
    for reason in sorted(set(unserved["reason"])):
        requests = unserved["request"][unserved["reason"] == reason].tolist()
        ids = ", ".join(map(str, requests[:_MOST_NAMED])) + ", ..." * (len(requests) > _MOST_NAMED)
        yield f"  {len(requests):,}: {noun.reword(_REASONS.get(reason, reason))} ({reason})"
        yield f"     request{'s' * (len(requests) > 1)} {ids}"
    if "cause" in unserved and len(causes := unserved["cause"].value_counts()):
        yield "The same requests, by cause (which limit was in the way):"
        for cause, count in causes.items():
            yield f"  {count:,}: {noun.reword(CAUSE_WORDS[str(cause)])} ({cause})"
