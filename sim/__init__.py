"""Scenarios, the simulation, its records, studies and reports.

The names here are the public ones. Each loads on first use, so that `jitney --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jitney.maps.files.errors import InputError
    from jitney.sim.calibration.outcome import Calibration
    from jitney.sim.entry.breaking_down import breakdown
    from jitney.sim.entry.calibrating import calibrate
    from jitney.sim.entry.catalogue import init, policies
    from jitney.sim.entry.comparing import compare, size, study
    from jitney.sim.entry.publishing import write_flex
    from jitney.sim.planning.day_plan import DayPlan
    from jitney.sim.planning.planning import plan
    from jitney.sim.records.result import Result, load_run
    from jitney.sim.records.saved_round import load_round
    from jitney.sim.reporting.exports import figures, report, routes_geojson
    from jitney.sim.running import Check, check, run, start
    from jitney.sim.scenario.keys import Scenario
    from jitney.sim.scenario.loading import load_scenario
    from jitney.sim.static.solving import Solution, solve
    from jitney.sim.stepping import Run
    from jitney.sim.studies.outcome import Study, load_study

__all__ = [
    "Calibration", "Check", "DayPlan", "InputError", "Result", "Run", "Scenario", "Solution",
    "Study", "breakdown", "calibrate", "check", "compare", "figures", "init", "load_round",
    "load_run", "load_scenario", "load_study", "plan", "policies", "report", "routes_geojson",
    "run", "size", "solve", "start", "study", "write_flex",
]  # fmt: skip

_HOMES = {
    "maps.files.errors": ("InputError",),
    "sim.calibration.outcome": ("Calibration",),
    "sim.entry.breaking_down": ("breakdown",),
    "sim.entry.calibrating": ("calibrate",),
    "sim.entry.catalogue": ("init", "policies"),
    "sim.entry.publishing": ("write_flex",),
    "sim.planning.day_plan": ("DayPlan",),
    "sim.planning.planning": ("plan",),
    "sim.records.result": ("Result", "load_run"),
    "sim.reporting.exports": ("figures", "report", "routes_geojson"),
    "sim.running": ("Check", "check", "run", "start"),
    "sim.stepping": ("Run",),
    "sim.records.saved_round": ("load_round",),
    "sim.scenario.keys": ("Scenario",),
    "sim.scenario.loading": ("load_scenario",),
    "sim.static.solving": ("Solution", "solve"),
    "sim.entry.comparing": ("compare", "size", "study"),
    "sim.studies.outcome": ("Study", "load_study"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jitney.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
