"""The contents of `study.json`, from which a study's tables, answer and report are made."""

from collections.abc import Collection
from typing import Any

from jitney.sim.plugins.registry import short_name
from jitney.sim.records.wording import ROUND_GAP_CAVEAT
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import flatten
from jitney.sim.scenario.whole import as_one
from jitney.sim.studies.design import Design


def make_index(
    design: Design, rows: list[dict[str, Any]], warnings: list[str], random_starts: Collection[str]
) -> dict[str, Any]:
    """`random_starts` has the labels of the variants in which the seed places some cars."""
    scenarios = [variant.scenario for variant in design.variants]
    seed_notes = (
        _seed_note(variant.scenario, len(design.seeds), variant.label in random_starts)
        for variant in design.variants
    )
    notes = list(dict.fromkeys(seed_notes))
    tuned = {s.dispatch.policy for s in scenarios if s.dispatch.options}
    if tuned and any(s.dispatch.policy not in tuned for s in scenarios):
        names = ", ".join(sorted(map(short_name, tuned)))
        notes.append(f"Options apply to {names} only; the other policies run with their defaults.")
    if len({s.dispatch.policy for s in scenarios}) > 1:
        own = {o.name for s in scenarios for o in s.operator if "policy" in o.dispatch}
        notes += [f"Operator {name} states its own policy, and keeps it." for name in sorted(own)]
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
    """The scenario keys that all variants share, and those in which each variant differs."""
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
    vehicle_types = data["fleet"]
    data["fleet"] = vehicle_types[0] if len(vehicle_types) == 1 else dict(enumerate(vehicle_types))
    data["operator"] = {own.pop("name"): own for own in data["operator"]}
    if scenario.operator and (currency := as_one(scenario).prices.currency):
        data["prices"]["currency"] = currency
    if data["operator"] and all("count" in own["fleet"] for own in data["operator"].values()):
        data["fleet"].pop("count", None)  # no operator uses it
    return {key: value for key, value in flatten(data) if value not in ({}, [])}


def _seed_note(scenario: Scenario, seeds: int, has_random_starts: bool) -> str:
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
        "where cars start": has_random_starts,
        "traffic": scenario.traffic.noise,
        "any random search": True,
    }
    *others, last = [source for source, varies in sources.items() if varies]
    note = f"The {seeds} seeds vary {', '.join(others)}{' and ' if others else 'only '}{last}."
    if demand.files:
        note += " The trips are a fixed file, so the intervals leave out how days differ."
    return note
