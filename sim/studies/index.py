"""A study's index: all that its tables, answer and report are made from."""

from typing import Any

from jitney.sim.plugins.registry import short_name
from jitney.sim.records.wording import ROUND_GAP_CAVEAT
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import flatten
from jitney.sim.studies.design import Design


def describe(design: Design, rows: list[dict[str, Any]], warnings: list[str]) -> dict[str, Any]:
    """The index that a study is assembled from."""
    scenarios = [variant.scenario for variant in design.variants]
    notes = [*dict.fromkeys(_seed_note(scenario, len(design.seeds)) for scenario in scenarios)]
    tuned = {s.dispatch.policy for s in scenarios if s.dispatch.options}
    if tuned and any(s.dispatch.policy not in tuned for s in scenarios):
        names = ", ".join(sorted(map(short_name, tuned)))
        notes.append(f"Options apply to {names} only; the other policies run with their defaults.")
    if design.common:
        changed = (f"{key}={_written(value)}" for key, value in flatten(design.common))
        notes.append(f"Set for all runs: {', '.join(changed)}.")
    if any(scenario.dispatch.certify for scenario in scenarios):
        notes.append(ROUND_GAP_CAVEAT)
    return {
        "name": design.name,
        "axes": design.axes,
        "compared": design.compared,
        "objectives": {v.label: v.scenario.dispatch.objective for v in design.variants},
        "baselines": {variant.label: variant.baseline for variant in design.variants},
        "setup": _setup(design),
        "notes": notes,
        "warnings": warnings,
        "runs": rows,
    }


def _written(value: object) -> str:
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def _setup(design: Design) -> dict[str, Any]:
    """What was simulated, so that the tables can be told from those of a like study."""
    keys = {variant.label: _keys(variant.scenario) for variant in design.variants}
    first = keys[design.variants[0].label]
    varied = {key for own in keys.values() for key in own | first if own.get(key) != first.get(key)}
    return {
        "shared": {key: value for key, value in first.items() if key not in varied},
        "variants": {
            label: {key: value for key, value in own.items() if key in varied}
            for label, own in keys.items()
        },
    }


def _keys(scenario: Scenario) -> dict[str, Any]:
    data = scenario.model_dump(mode="json", exclude_none=True, exclude={"seed"})
    kinds = data["fleet"]
    data["fleet"] = kinds[0] if len(kinds) == 1 else dict(enumerate(kinds))
    return {key: value for key, value in flatten(data) if value not in ({}, [])}


def _seed_note(scenario: Scenario, seeds: int) -> str:
    """What the intervals cover, which is only what the seed varies."""
    if seeds == 1:
        return "One seed gives no interval. Use five or more to tell a difference from noise."
    demand = scenario.demand
    sources = {
        "the demand": not demand.files,
        "which trips are sampled or copied": demand.files and demand.scale != 1,
        "places within zones": demand.files and demand.zones,
        "times within their rounding": demand.files and demand.spread_s,
        "who books ahead": demand.files and 0 < demand.booked_share < 1,
        "where cars start": any(
            not (kind.start_nodes or kind.start_points or kind.depot) for kind in scenario.fleet
        ),
        "traffic": scenario.traffic.noise,
        "any random search": True,
    }
    *others, last = [source for source, varies in sources.items() if varies]
    note = f"The {seeds} seeds vary {', '.join(others)}{' and ' if others else 'only '}{last}."
    if demand.files:
        note += " The trips are a fixed file, so the intervals leave out how days differ."
    return note
