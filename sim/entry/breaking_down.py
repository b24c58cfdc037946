"""The entry point for figures by zone, hour or column."""

from pathlib import Path

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.records import groups
from jitney.sim.records.result import Result, load_run
from jitney.sim.studies.outcome import Study, load_study
from jitney.sim.studies.store import INDEX


def breakdown(source: Result | Study | str | Path, by: str = "zone") -> pd.DataFrame:
    """Service for each zone, each hour or each value of a column of `requests`, with intervals.

    The source is a run, a study, or the folder of one. A study gives rows for each variant.
    """
    if isinstance(source, str | Path):
        source = load_study(source) if (Path(source) / INDEX).exists() else load_run(source)
    if isinstance(source, Result):
        return groups.breakdown([groups.sums(source, by)]).drop(columns="by")
    rows = source._groups[source._groups["by"] == by]
    if rows.empty:
        rows = _from_runs(source, by)
    return rows.drop(columns="by").reset_index(drop=True)


def _from_runs(study: Study, by: str) -> pd.DataFrame:
    finished = study.runs[study.runs["status"] == "ok"]
    if finished.empty:
        raise InputError("the study has no finished run. Run it first.")
    if study._folder is None:
        raise InputError(
            f"a study that was not stored has no figures by {by!r}, only by "
            f"{', '.join(study._groups['by'].unique()) or 'nothing'}. Run it with out."
        )
    folder = study._folder / "runs"
    tables = {
        label: groups.breakdown([groups.sums(load_run(folder / key), by) for key in keys])
        for label, keys in finished.groupby("variant", sort=False)["run"]
    }
    return pd.concat(tables, names=["variant"]).reset_index("variant")
