"""The label on results that used requests before they were made."""

from collections.abc import Mapping

from jitney.sim.plugins.registry import HINDSIGHT, short_name
from jitney.sim.scenario.keys import Scenario

SEES_FUTURE = "sees_future"
"""The column of `rounds`, and the summary metric, that only such a result has."""
LOOKED_AHEAD = "looked_ahead"
"""The key in `inputs` of a run whose caller made decisions after advancing a copy of it."""
MARK = "knows every request in advance: what it reaches is attainable with foresight, not a bound."


def saw_future(scenario: Scenario, metrics: Mapping[str, object]) -> bool:
    """Whether the policy knew future requests. Older stored runs show it only by its name."""
    return bool(metrics.get(SEES_FUTURE)) or scenario.dispatch.policy == HINDSIGHT


def hindsight_note(scenario: Scenario, metrics: Mapping[str, object]) -> str:
    """The mark for one run; empty if it did not see the future."""
    if not saw_future(scenario, metrics):
        return ""
    blind = " It does not foresee random delays, and keeps to its plan however late."
    return f"{short_name(scenario.dispatch.policy)} {MARK}" + blind * bool(scenario.traffic.noise)
