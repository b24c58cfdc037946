"""A finished calibration."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from jitney.sim.scenario.keys import Scenario


class Details(NamedTuple):
    """What only the report and the terminal show."""

    text: str  # of scenario.toml
    unit: str  # "day" or "hour"
    split: str  # a sentence on what was fitted and what was held out
    verdicts: list[str]
    questions: list[str]
    fleets: pd.DataFrame
    requests: pd.DataFrame  # those held out, from each run, as for `side_by_side`
    all_units: pd.DataFrame  # as `observed`, for the fitted days too
    inputs: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A scenario that was fitted to a log, with its errors. `calibrate` returns it.

    Attributes
    ----------
    scenario : Scenario
        The fitted scenario, as in `scenario.toml`.
    settings : DataFrame
        A row for each `key` that was added, with its `value`, its `source` (`measured` or
        `fitted`), and the range from `low` to `high` that fits about as well.
    errors : DataFrame
        A row for each `figure` on the held-out days: `observed`, `simulated` and the `naive`
        forecast, with the errors of the last two in all and on a typical day.
    observed : DataFrame
        The log beside the simulation on the held-out days, as in `Result.observed`.
    findings : list of str
        Where the model is good, where it is not, and what the log cannot decide.

    Examples
    --------
    See `calibrate`.
    """

    scenario: Scenario
    settings: pd.DataFrame
    errors: pd.DataFrame
    observed: pd.DataFrame
    findings: list[str]
    _details: Details

    def __repr__(self) -> str:
        return f"<Calibration of {self.scenario.name!r}: {len(self.settings)} keys set>"
