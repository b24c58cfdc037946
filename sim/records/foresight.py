"""How results are marked that come from seeing the future."""

from jitney.sim.plugins.registry import HINDSIGHT
from jitney.sim.scenario.keys import Scenario

MARK = "knows every request in advance: what it reaches is attainable with foresight, not a bound."


def foresight_note(scenario: Scenario) -> str:
    """The mark for one run; empty under any other policy."""
    if scenario.dispatch.policy != HINDSIGHT:
        return ""
    blind = " It does not foresee hold-ups, and keeps to its plan however late."
    return f"{HINDSIGHT} {MARK}" + blind * bool(scenario.traffic.noise)
