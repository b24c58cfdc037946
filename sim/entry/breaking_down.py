"""The entry point for service metrics by zone, hour or column."""

from pathlib import Path

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.records import groups
from jitney.sim.records.result import Result, load_run
from jitney.sim.records.transit import GAIN_COLUMNS
from jitney.sim.studies.outcome import Study, in_shown_order, load_study
from jitney.sim.studies.store import INDEX


def breakdown(source: Result | Study | str | Path, by: str = "zone") -> pd.DataFrame:
    """Break the share served, the wait and the latency down by zone, hour or another column.

    Requests made during the warm-up are left out.

    Parameters
    ----------
    source : Result, Study, str or Path
        A run or a study, or the folder of one.
    by : str, default "zone"
        `"zone"` (where trips start), `"destination_zone"`, `"hour"` (of the local day), or a column
        of the `requests` table. Without `demand.zones`, the zones are squares of a grid.

    Returns
    -------
    DataFrame
        A row for each group, and in a study for each `variant`. `served_share`, `wait_mean_s` and
        `latency_mean_s` (seconds) each come with the ends of a 95% confidence interval. `small`
        marks a group with fewer than 30 requests. For a run beside `[transit]`, `gain_mean_s`,
        `better_off_share` and `worse_off_share` compare the group with transit alone.

    Raises
    ------
    InputError
        If there is no such column, or the study has no finished run. A study that was not stored
        can be broken down only by hour, by zone and by the columns in `demand.keep` that have up to
        50 values.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> result = sim.run(town, {"fleet.count": 2})
    >>> sim.breakdown(result, by="hour")[["group", "served_share"]]
       group  served_share
    0  00:00           1.0
    """
    if isinstance(source, str | Path):
        source = load_study(source) if (Path(source) / INDEX).exists() else load_run(source)
    if isinstance(source, Result):
        table = groups.breakdown([groups.sums(source, by)]).drop(columns="by")
        if source.scenario.transit:
            gains = groups.gains_by(source, by).set_index("group")
            table = table.assign(**{name: table["group"].map(gains[name]) for name in GAIN_COLUMNS})
        return table
    rows = source._groups[source._groups["by"] == by]
    if rows.empty:
        rows = _from_runs(source, by)
    return in_shown_order(source, rows).drop(columns="by").reset_index(drop=True)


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
