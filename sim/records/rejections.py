"""The requests that a run turned away, broken down by reason and by cause."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jitney.sim.records.vehicle_noun import VehicleNoun, capitalised

REASON_WORDS = {
    "patience": "the rider gave up waiting for a car",
    "max_wait": "no car could come within the longest wait",
    "party_too_large": "no car has enough seats for the party",
    "no_cars": "the fleet has no cars",
    "impossible_promise": "no car could keep the promised times",
    "outside_area": "the trip starts or ends outside the service area",
    "no_stop": "no stop is within walking distance",
    "same_stop": "the same stop is nearest to both ends of the trip",
    "no_wheelchair_place": "no car has room for the party's wheelchairs",
    "fully_booked": "the booking fitted in no car's schedule",
    "out_of_hours": "the service was not running at that time",
    "out_of_range": "the trip is beyond a battery's range",
    "not_eligible": "the rider is not eligible for the service",
    "short_notice": "the ride was not booked with the notice required",
    "no_connection": "neither a car nor transit, nor both together, can make the trip",
    "stranded": "a connection was missed, and no later one or no car took the rider on",
}
"""How a request that was turned away ended."""
CAUSE_WORDS = {
    "shift": "no driver's shift covered the trip",
    "break": "a driver was due for a break",
    "range": "a car lacked the range or was charging",
    "ride_limit": "a rider would have been on board too long",
    "seats": "too few seats or wheelchair places were free",
    "window": "no car could fit the trip in on time",
    "policy": "a car was able, but the policy did not use it",
    "area": "the service area does not cover the trip",
    "stops": "the trip has no suitable stops",
    "reserve": "the remaining capacity was kept for riders who do not book",
    "rules": "the service's hours or rules do not admit the request",
}
"""Which limit stood in its way."""
# These causes have no figures of their own, since they follow from the reasons.
_REASONS_OF_CAUSE = {"area": ["outside_area", "no_connection"], "stops": ["no_stop", "same_stop"]}


class Breakdown(NamedTuple):
    """A heading, and rows of a description and a number of requests, the largest first."""

    heading: str
    rows: list[tuple[str, int]]


def turned_away(figures: Mapping[str, Any]) -> int:
    """How many requests were rejected, for any reason."""
    return sum(figures.get(f"rejected_{reason}") or 0 for reason in REASON_WORDS)


def rejection_breakdowns(figures: Mapping[str, Any], noun: VehicleNoun) -> list[Breakdown]:
    """By reason and, unless the run was stored without causes, by cause. Both have one total."""
    if not (total := turned_away(figures)):
        return []
    reasons = {reason: figures.get(f"rejected_{reason}") or 0 for reason in REASON_WORDS}
    causes = {cause: figures.get(f"cause_{cause}") or 0 for cause in CAUSE_WORDS}
    causes |= {cause: sum(reasons[r] for r in own) for cause, own in _REASONS_OF_CAUSE.items()}

    def rows(counts: dict[str, int], words: dict[str, str]) -> list[tuple[str, int]]:
        ordered = sorted(counts.items(), key=lambda item: -item[1])
        return [(capitalised(noun.reword(words[key])), count) for key, count in ordered if count]

    requests = f"{total:,} requests" if total > 1 else "request"
    by_reason = f"The {requests} turned away, by reason (what happened)"
    by_cause = f"The same {requests}, by cause (which limit was in the way)"
    breakdowns = [Breakdown(by_reason, rows(reasons, REASON_WORDS))]
    if "cause_window" in figures:
        breakdowns.append(Breakdown(by_cause, rows(causes, CAUSE_WORDS)))
    return breakdowns
