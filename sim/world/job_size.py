"""Whether a job is so small that it runs as plain Python. The scenario decides, not the cache."""

from jitney.sim.scenario.keys import Scenario

SMALL_JOB_S = 3.0
"""The most that a small job is expected to spend in plain Python."""
FEW_NODES = 5000
_SMALL_JOBS_S = 15.0  # and all the small jobs of one process; compiling takes about as long
_REQUEST_S, _TRIAL_S = 0.0008, 0.000025  # for each request, and for trying it in one car
# How many times longer a run takes with more limits, and with stops or bookings to choose among.
_WITH_LIMITS, _WITH_CHOICES = 3, 30
_spent_s = 0.0


def plain_python_s(scenario: Scenario, *, nodes: int, requests: int, cars: int) -> float:
    """A rough estimate of the seconds that one run's kernels take when they are not compiled."""
    if nodes > FEW_NODES:
        return float("inf")
    service, factor = scenario.service, 1
    has_duties = any(kind.battery_kwh or kind.shifts for kind in scenario.fleet)
    if service.confirm_bookings or scenario.stops or scenario.transit:
        factor = _WITH_CHOICES
    elif has_duties or service.max_ride_s or service.max_ride_factor:
        factor = _WITH_LIMITS
    return factor * requests * (_REQUEST_S + cars * _TRIAL_S)


def is_small(each_s: float, runs: int) -> bool:
    """Whether a run that is about to start, as one of this many, should stay in plain Python.

    A program that loops over small runs is a large job, so the runs of a process add up.
    """
    global _spent_s
    if runs * each_s > SMALL_JOB_S:
        return False
    _spent_s += each_s
    return _spent_s <= _SMALL_JOBS_S
