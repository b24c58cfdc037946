"""A calibration from start to end: measure, fit, write the scenario, and judge it."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.sim.calibration.forecast import forecast_errors, what_simulating_adds
from jitney.sim.calibration.loss import Loss
from jitney.sim.calibration.model import Candidate, Model
from jitney.sim.calibration.outcome import Calibration, Details
from jitney.sim.calibration.scenario_text import scenario_text
from jitney.sim.calibration.search import Search
from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.calibration.settings import Setting, stated_tables
from jitney.sim.calibration.trials import Trials, trial_parts
from jitney.sim.calibration.undecided import (
    Ranges,
    fleets_tried,
    open_questions,
    ranges_of,
    unusual_days,
)
from jitney.sim.demand.logs.columns import OBSERVED
from jitney.sim.records.agreement import verdicts
from jitney.sim.records.observed import side_by_side
from jitney.sim.records.result import keep_given
from jitney.sim.records.vehicle_noun import fleet_noun
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import override
from jitney.sim.scenario.validation import validate

TEST_RUNS = 3


def fit(model: Model, trials: Trials, folder: Path | None) -> Calibration:
    """`folder` is where the scenario will be written, if anywhere."""
    log, base, noun = model.log, model.base, fleet_noun(model.base)
    search = _search(model, trials)
    settings = [x._replace(note=noun.reword(x.note)) for x in model.settings(search.run())]
    ranges, fleets = ranges_of(model, search), fleets_tried(model, search)
    stated = stated_tables(keep_given(base, folder) if folder else base, model.stated)
    heading = f"{_split(log)} A key without a comment was stated, and is kept as it was."
    text = scenario_text(stated, settings, ranges, heading)
    # What is judged is the file as it is written.
    scenario = validate(Scenario, tomllib.loads(text), "the fitted scenario", folder)
    period = {"demand.start": base.demand.start, "demand.end": base.demand.end}
    (simulated,) = trials.run([override(scenario, period)], [None] * TEST_RUNS)
    columns = ["source_row", "day", "hour", "zone", "is_held_out", *OBSERVED]
    grouped = simulated.merge(log.requests[columns].drop_duplicates("source_row"))
    tested = grouped[grouped["is_held_out"]]
    observed, everything = side_by_side(tested, TEST_RUNS), side_by_side(grouped, TEST_RUNS)
    errors = forecast_errors(log, observed)
    units = everything[everything["by"] == log.unit]
    unusual = unusual_days(units, TEST_RUNS) if log.unit == "day" else ()
    details = Details(
        text=text,
        unit=log.unit,
        split=_split(log),
        verdicts=[*verdicts(observed, tested), what_simulating_adds(errors, log.unit)],
        questions=[*open_questions(model, search, ranges), *unusual],
        fleets=fleets,
        requests=tested,
        all_units=units,
        inputs=log.inputs,
    )
    findings = [details.split, *details.verdicts, *details.questions]
    return Calibration(scenario, _table(settings, ranges), errors, observed, findings, details)


def _search(model: Model, trials: Trials) -> Search:
    parts, seen = trial_parts(model.log), model.log.fitted
    if parts != [None]:
        seen = seen[seen["source_row"].isin([row for part in parts for row in part or ()])]
    loss = Loss(seen, model.hours.period_of(seen), len(model.hours.periods))

    def simulate(candidates: Sequence[Candidate]) -> list[Floats]:
        return list(map(loss.sums, trials.run(list(map(model.scenario, candidates)), parts)))

    return Search(model, loss, simulate)


def _split(log: ServiceLog) -> str:
    fitted, held = (len(log.units(held_out=side)) for side in (False, True))
    if log.unit == "day":
        return f"Fitted to {fitted} of the log's days, and judged on the other {held}."
    return (
        f"The log has too few days to hold any out. The fit saw {fitted} of its hours and is "
        f"judged on the other {held}, which is an easier test."
    )


def _table(settings: list[Setting], ranges: Ranges) -> pd.DataFrame:
    rows = [(x.key, x.value, x.source, *ranges.get(x.key, (None, None)), x.note) for x in settings]
    table = pd.DataFrame(rows, columns=["key", "value", "source", "low", "high", "note"])
    return table.astype({"low": float, "high": float})
