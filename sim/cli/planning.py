"""What `jitney plan` does, and prints."""

from pathlib import Path
from typing import Any

from jitney import sim
from jitney.sim.cli.display import say, show_json
from jitney.sim.planning.day_plan import DayPlan, plain_data
from jitney.sim.planning.planning import is_benchmark

_MOST_NAMED = 12
_MOST_ROUTES = 25
_COSTS = {"travel_time": "Driving", "latency": "The riders' journeys, summed"}
_REASONS = {
    "fully_booked": "the search found no room among the other riders",
    "out_of_reach": "no car could serve them in time, even alone",
    "no_charge": "a car had the time, but no plug for the range",
}


def show_day_plan(
    scenario: sim.Scenario | None, plan: DayPlan, out: Path | None, as_json: bool
) -> None:
    if as_json:
        show_json(plain_data(plan))
    else:
        print(*_lines(plan, scenario), sep="\n")
    if as_json and len(plan.unserved):
        say(f"{len(plan.unserved):,} of the requests are not served; see `unserved`.")
    if out:
        say(f"Saved in {out}; timetable.csv has each driver's day")


def scenario_of(source: str, overrides: dict[str, Any]) -> sim.Scenario | None:
    """None for a benchmark file."""
    return None if is_benchmark(source) else sim.load_scenario(source, overrides)


def _lines(plan: DayPlan, scenario: sim.Scenario | None) -> list[str]:
    cost = f"Cost: {plan.cost:,.2f}"
    if scenario:
        cost = f"{_COSTS[scenario.dispatch.objective]}: {plan.cost / 3600:,.2f} h"
    lines = [
        f"{plan.name}, planned in advance: {plan.served:,} of {plan.requests:,} requests served",
        f"Cars used: {len(plan.routes):,}",
        cost,
    ]
    for reason in sorted(set(plan.unserved["reason"])):
        requests = plan.unserved["request"][plan.unserved["reason"] == reason].tolist()
        named = ", ".join(map(str, requests[:_MOST_NAMED])) + ", ..." * (
            len(requests) > _MOST_NAMED
        )
        why = f"{reason} ({_REASONS[reason]})" if reason in _REASONS else reason
        lines.append(f"{len(requests):,} not served, {why}: {named}")
    if "cause" in plan.unserved and len(causes := plan.unserved["cause"].value_counts()):
        lines.append("By cause: " + ", ".join(f"{c} {count:,}" for c, count in causes.items()))
    if not scenario:
        for car, route in enumerate(plan.routes[:_MOST_ROUTES]):
            lines.append(f"Car {car}: {' '.join(map(str, route))}")
        if len(plan.routes) > _MOST_ROUTES:
            lines.append("More cars drive; --out or --json gives them all.")
    return lines
