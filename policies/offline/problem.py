"""A round as an offline problem: a dial-a-ride instance in which all requests are known."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.policies.interface.conversion import needs_full_check, problem_of
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import RoundArrays
from jitney.policies.routing.routes import Problem


def offline_problem(round: Round, limit_s: Floats | None = None) -> Problem:
    """Build the problem. `limit_s` is each ride's latest drop-off, minus its direct ride."""
    problem = problem_of(round, np.inf, 0.0)
    rides, speeds = problem.round.riders.copy(), round.cars.speed
    direct_s = round.times.between(rides["origin"], rides["destination"])
    due_s = rides["latest_dropoff_s"]
    if limit_s is not None:
        # As in the online policies, a ride alone is held to the promises only.
        limit_s = np.maximum(limit_s, rides["latest_pickup_s"])
        limit_s += rides["dwell_s"] + direct_s / speeds.min()
        np.minimum(due_s, limit_s, out=due_s, where=~rides["is_duty"])
    if (due_s - rides["earliest_s"] <= rides["max_ride_s"])[~rides["is_duty"]].all():
        rides["max_ride_s"] = np.inf  # the windows imply them, and they would slow the search
    _narrow_windows(rides, rides["dwell_s"] + direct_s / speeds.max())
    arrays = problem.round._replace(riders=rides)
    return problem._replace(
        round=arrays,
        limit_s=frozen(np.full(len(round.ids), np.inf), np.float64),
        is_metric=True,  # the search may overlook a detour that is quicker than the direct way
        needs_full_check=needs_full_check(arrays, is_offline=True),
        costs_postponement=False,
        is_offline=True,
    )


def duties_of(round: RoundArrays) -> list[Ints]:
    """Each car's route without riders."""
    return np.split(round.stops, round.cars["first_stop"][1:])


def vehicle_types(round: RoundArrays, *, ignore_starts: bool = False) -> Ints:
    """Number the cars by type, so that cars with the same number could swap routes."""
    ignored = {"first_stop", *(("node", "ready_s") if ignore_starts else ())}
    cars = round.cars[[name for name in round.cars.dtype.names or () if name not in ignored]]
    fields = ["destination", "earliest_dropoff_s", "latest_dropoff_s", "dwell_s", "place_rule"]
    windows = round.riders[fields]
    keys = (
        (properties, *windows[duties].tolist())
        for properties, duties in zip(cars.tolist(), duties_of(round), strict=True)
    )
    types = dict[object, int]()
    return np.array([types.setdefault(key, len(types)) for key in keys])


def _narrow_windows(rides: Records, least_s: Floats) -> None:
    """Tighten each time window to what the other end of the ride implies, to prune more."""
    longest_s, is_ride = rides["max_ride_s"], ~rides["is_duty"]
    for name, tighten, other, shift_s in (
        ("earliest_s", np.maximum, "earliest_dropoff_s", -longest_s),
        ("latest_pickup_s", np.minimum, "latest_dropoff_s", -least_s),
        ("latest_dropoff_s", np.minimum, "latest_pickup_s", longest_s),
    ):
        tighten(rides[name], rides[other] + shift_s, out=rides[name], where=is_ride)
