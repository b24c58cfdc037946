"""What `jitney plan` does, and prints."""

from pathlib import Path
from typing import Any

from jitney import sim
from jitney.sim.cli.display import say, show_json
from jitney.sim.planning.day_plan import DayPlan, plain_data
from jitney.sim.planning.planning import is_benchmark

_MOST_NAMED = 12
_MOST_ROUTES = 25
_REASONS = {
    "fully_booked": "the search found no room among the other riders",
    "out_of_reach": "no car could serve them in time, even alone",
    "no_charge": "a car had the time, but no plug for the range",
}


def show_day_plan(source: str, plan: DayPlan, out: Path | None, as_json: bool) -> None:
    if as_json:
        show_json(plain_data(plan))
    else:
        print(*_lines(plan, is_benchmark(source)), sep="\n")
    if as_json and len(plan.unserved):
        say(f"{len(plan.unserved):,} of the requests are not served; see `unserved`.")
    if out:
        say(f"Saved in {out}; timetable.csv has each driver's day")


def name_of(source: str, overrides: dict[str, Any]) -> str | None:
    """That of a scenario. A benchmark's plan is saved only where it is asked to be."""
    return None if is_benchmark(source) else sim.load_scenario(source, overrides).name


def _lines(plan: DayPlan, of_benchmark: bool) -> list[str]:
    cost = f"{plan.cost:,.2f}" if of_benchmark else f"{plan.cost / 3600:,.2f} h"
    lines = [
        f"{plan.name}, planned in advance: {plan.served:,} of {plan.requests:,} requests served",
        f"Cars used: {len(plan.routes):,}",
        f"Cost: {cost}",
    ]
    for reason in sorted(set(plan.unserved["reason"])):
        requests = plan.unserved["request"][plan.unserved["reason"] == reason].tolist()
        named = ", ".join(map(str, requests[:_MOST_NAMED])) + ", ..." * (
            len(requests) > _MOST_NAMED
        )
        why = f"{reason} ({_REASONS[reason]})" if reason in _REASONS else reason
        lines.append(f"{len(requests):,} not served, {why}: {named}")
    if of_benchmark:
        for car, route in enumerate(plan.routes[:_MOST_ROUTES]):
            lines.append(f"Car {car}: {' '.join(map(str, route))}")
        if len(plan.routes) > _MOST_ROUTES:
            lines.append("More cars drive; --out or --json gives them all.")
    return lines
