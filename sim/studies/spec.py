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
    """A title for the folder and the report. By default, the file's name."""
    scenario: Any = None
    """The base scenario: a path relative to the study file, or a built-in name."""
    seeds: Annotated[int, Field(ge=1)] | Annotated[list[NonNegativeInt], Field(min_length=1)] = 1
    """How many seeds, counting up from the scenario's own; or a list of them."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Keys to change for all runs."""
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Keys, `scenario` among them, each with a list of values. Every combination runs."""
    variant: list[dict[str, Any]] = Field(default_factory=list)
    """Written `[[variant]]`: a `label` and the keys to change. Each meets the whole grid."""
    baseline: str | None = None
    """The label or value that others are compared with, other things equal. By default the first
    policy, else the first variant, else the first value in the grid."""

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
