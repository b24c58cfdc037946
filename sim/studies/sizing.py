"""The smallest fleet that meets some targets."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.records.vehicle_noun import policy_text
from jitney.sim.scenario.keys import CARS
from jitney.sim.studies.design import LABEL_AXIS, Design, Variant, label_of
from jitney.sim.studies.least_cost import cost_evidence, next_for_least_cost
from jitney.sim.studies.outcome import Study
from jitney.sim.studies.resizing import counts_by_name, resized, sized_types
from jitney.sim.studies.session import Session
from jitney.sim.studies.size_answer import KIND
from jitney.sim.studies.statistics import Estimate, estimate
from jitney.sim.studies.targets import Evaluation, Targets, evaluate

# The search gives up when this many times the cars gain less than this share.
_PLATEAU_FACTOR, _MIN_GAIN = 8, 0.001
_PLENTY_OF_CARS = 2000
_CONFIDENCE_STEPS = (1.05, 1.1, 1.2, 1.5, 2)


def find_sizes(session: Session, design: Design, targets: Targets, operator: str | None) -> Study:
    """Search each variant's fleet, or that of one operator, all of them side by side."""
    searches = [_Search(variant, targets, operator) for variant in design.variants]
    while probes := [(s, cars) for s in searches if (cars := s.next_count()) is not None]:
        variants = [search.with_cars(cars) for search, cars in probes]
        rows = pd.DataFrame(session.run(variants, targets.counts_fallback))
        for (search, cars), variant in zip(probes, variants, strict=True):
            search.record(
                cars, rows[rows["variant"] == variant.label], session.groups.get(variant.label)
            )
    sizes = [search.answer() for search in searches]
    # The largest fleet that missed the target shows why more cars were needed.
    decisive = [
        search.with_cars(
            row["cars"]
            if targets.least_cost and row["cars"] is not None
            else row["cars_below"] or row["cars"]
        ).label
        for search, row in zip(searches, sizes, strict=True)
    ]
    return session.conclude([LABEL_AXIS, "fleet.count"], decisive, sizes=sizes)


@dataclass
class _Search:
    variant: Variant
    targets: Targets
    operator: str | None
    tried: dict[int, Evaluation] = field(default_factory=dict)
    failed: set[int] = field(default_factory=set)
    requests: int = 0

    def next_count(self) -> int | None:
        """Double until the target is met, then halve the gap; None when the search is over."""
        if not self.tried:
            return max(
                1,
                sum(
                    kind.count
                    for kind in sized_types(self.variant.scenario, self.operator).values()
                ),
            )
        below, enough = self._bracket()
        if enough is not None and self.targets.least_cost:
            return next_for_least_cost(self._costs(), self.requests)
        if enough is not None:
            return (
                (below + enough) // 2 if enough - below > 1 else self._next_for_confidence(enough)
            )
        # With few cars or requests, the share served can stay flat by chance.
        earlier = self.tried.get(below // _PLATEAU_FACTOR)
        flat = earlier and self.tried[below].margin - earlier.margin < _MIN_GAIN
        if flat and below >= min(self.requests, _PLENTY_OF_CARS):
            return None
        return 2 * below if 2 * below <= CARS.most else None

    def record(self, cars: int, runs: pd.DataFrame, groups: pd.DataFrame | None) -> None:
        if failed := runs["error"].dropna().tolist():
            below, enough = self._bracket()
            if enough is None or enough - below > 1 or self.targets.least_cost:
                raise InputError(f"a run failed, so the search cannot go on: {failed[0]}")
            self.failed.add(cars)  # the answer stands without this piece of evidence
        elif groups is None or not runs["requests"].all():
            raise InputError("there are no requests to size a fleet for. Check the demand.")
        else:
            self._check_reachable(runs)
            self.requests, self.tried[cars] = (
                runs["requests"].max(),
                evaluate(self.targets, runs, groups),
            )

    def with_cars(self, cars: int) -> Variant:
        settings = self.variant.settings | {"fleet.count": cars}
        scenario, label = resized(self.variant.scenario, cars, self.operator), label_of(settings)
        return replace(
            self.variant, label=label, settings=settings, scenario=scenario, baseline=label
        )

    def answer(self) -> dict[str, Any]:
        below, enough = self._bracket()
        if enough is not None and self.targets.least_cost:
            enough = min(costs := self._costs(), key=costs.__getitem__)
            below = max(enough - 1, 0)
        chosen, missed = None if enough is None else self.tried[enough], self.tried.get(below)
        at = chosen.served if chosen else estimate([])
        under = missed.served if missed else Estimate(0, 0.0, 0.0, 0.0)
        too_few, surely_enough = (
            (None, None) if self.targets.least_cost else self._confidence_bounds()
        )
        row: dict[str, Any] = {
            "label": self.variant.label,
            "policy": policy_text(self.variant.scenario),
            "target": self.targets.served,
            "cars": enough, "served_share": at.mean, "low": at.low, "high": at.high,
            "cars_below": below, "served_share_below": under.mean,
            "low_below": under.low, "high_below": under.high,
            "surely_too_few": too_few, "surely_enough": surely_enough,
        }  # fmt: skip
        row |= {f"target_{name}": x for name, x in self.targets.stated.items() if name != "served"}
        row["missed_below"] = missed and min(
            missed.margins, key=lambda name: missed.margins[name].mean
        )
        row |= chosen.metrics if chosen else dict.fromkeys(next(iter(self.tried.values())).metrics)
        row |= {"operator": self.operator} if self.operator else {}
        if enough is not None and self.targets.least_cost:
            row |= cost_evidence(
                {cars: own.costs for cars, own in self.tried.items() if own.margin >= 0}, enough
            )
        if enough:
            counts = counts_by_name(
                resized(self.variant.scenario, enough, self.operator), self.operator
            )
            row |= {KIND + name: count for name, count in counts.items()}
        return {key: None if pd.isna(value) else value for key, value in row.items()}

    def _check_reachable(self, runs: pd.DataFrame) -> None:
        """Beside such taxis, only the requests that nobody may serve are turned away."""
        taxis = self.variant.scenario.overflow
        if not (self.targets.least_cost and taxis and taxis.eligible_only):
            return
        left = runs.filter(["declined", "cancelled", "no_shows"]).sum(axis=1)
        barred = (1 - (runs["served"] + left) / runs["requests"]).mean()
        if barred > 1 - self.targets.served + 1e-9:
            raise InputError(
                f"no fleet can serve {self.targets.served * 100:g}% of the requests, because "
                f"{barred:.1%} lie outside every operator's area, hours or other rules, and "
                "overflow.eligible_only gives them no taxi. Lower the target `served`: with "
                "--served 0.01, only the cost counts."
            )

    def _costs(self) -> dict[int, float]:
        """The mean total cost of each fleet that was tried; infinite if it misses a target."""
        return {
            cars: float(own.costs.mean()) if own.margin >= 0 else math.inf
            for cars, own in sorted(self.tried.items())
        }

    def _confidence_bounds(self) -> tuple[int | None, int | None]:
        """The nearest fleets whose whole interval is below the target, and above it."""
        too_few = (cars for cars, fleet in self.tried.items() if fleet.surely_misses)
        surely_enough = (cars for cars, fleet in self.tried.items() if fleet.surely_meets)
        return max(too_few, default=None), min(surely_enough, default=None)

    def _next_for_confidence(self, enough: int) -> int | None:
        """The next size to try, outwards from the answer, until one below it surely misses and one
        above it surely meets the targets."""
        if self.tried[enough].served.size < 2:
            return None
        too_few, surely_enough = self._confidence_bounds()
        counts = [math.floor(enough / step) for step in _CONFIDENCE_STEPS]
        counts += [math.ceil(enough * step) for step in _CONFIDENCE_STEPS]
        undecided = range((too_few or 0) + 1, surely_enough or CARS.most + 1)
        done = self.failed.union(self.tried)
        return next((n for n in counts if n in undecided and n not in done), None)

    def _bracket(self) -> tuple[int, int | None]:
        """The most cars that missed the target, below the fewest that met it, if any did."""
        enough = min((n for n, fleet in self.tried.items() if fleet.margin >= 0), default=None)
        return max((n for n in self.tried if enough is None or n < enough), default=0), enough
