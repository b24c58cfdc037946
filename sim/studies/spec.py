"""The keys of a study file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, field_validator

from jitney.maps.files.section import Section
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import flatten


class StudySpec(Section):
    """A base scenario, changed in every listed way, and run with every seed."""

    name: str = "study"
    """A title for the folder and the report. The default is the name of the study file."""
    scenario: Any = None
    """The base scenario: a path relative to the study file, or a built-in name."""
    seeds: Annotated[int, Field(ge=1)] | Annotated[list[NonNegativeInt], Field(min_length=1)] = 1
    """The number of random seeds to run each variant with, counting up from the scenario's own
    seed, or a list of the seeds."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change in all runs, such as `"fleet.seats" = 6`."""
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Scenario keys to sweep, each with a list of values, such as `"fleet.count" = [10, 20]`. Every
    combination is run. The key `scenario` sweeps over base scenarios."""
    variant: list[dict[str, Any]] = Field(default_factory=list)
    """Named variants, each written as a `[[variant]]` table with a `label` and the keys to change.
    Each is run with every combination in `grid`."""
    baseline: str | None = None
    """The label or swept value that the others are compared with, all other settings being equal.
    The default is the first policy, or else the first variant, or else the first value in the
    grid."""

    @field_validator("grid", mode="before")
    @classmethod
    def _dotted(cls, grid: object) -> object:
        return dict(flatten(grid)) if isinstance(grid, dict) else grid

    @field_validator("scenario")
    @classmethod
    def _names_one(cls, scenario: object) -> object:
        if not isinstance(scenario, str | dict | Scenario | Path | None):
            raise ValueError("should be the path or name of a scenario")
        return scenario
