"""A finished comparison, study or fleet sizing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.records.folders import csv_bytes, read_stamped
from jitney.sim.records.groups import COLUMNS
from jitney.sim.records.hindsight_label import SEES_FUTURE
from jitney.sim.records.vehicle_noun import study_noun
from jitney.sim.studies.answer import answer, hindsight_marks
from jitney.sim.studies.design import label_of
from jitney.sim.studies.for_papers import latex, markdown
from jitney.sim.studies.size_answer import size_answer
from jitney.sim.studies.statistics import compare_variants
from jitney.sim.studies.store import INDEX

RUN_COLUMNS = ("variant", "policy", "seed", "run", "status", "error")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of many runs. `compare`, `study`, `size` and `load_study` return it.

    A variant is one combination of settings, which is run once with each seed.

    Attributes
    ----------
    name : str
        The title of the study.
    runs : DataFrame
        A row for each run, with its `variant`, `policy`, `seed`, `status` and `error`, the swept
        keys and every summary metric.
    comparison : DataFrame
        A row for each variant and metric (`figure`). It has the `mean` over the seeds, the paired
        `difference` from the `baseline`, a 95% confidence interval for both, and a `verdict`.
    sizes : DataFrame or None
        For `size`, a row for each policy with the number of `cars` needed. Otherwise `None`.
    notes : list of str
        Notes on how to read the results, such as what the seeds vary.
    warnings : list of str
        Warnings about the inputs and the results.
    axes : list of str
        The columns of `runs` that tell the variants apart.
    timing : DataFrame
        The policy's computing time in each run (`solve_s`, in seconds), which depends on the
        machine.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> study = sim.compare(town, "insertion,batch", {"fleet.count": 2}, workers=1)
    >>> study.comparison.query("figure == 'served_share'")["mean"].tolist()
    [1.0, 1.0]
    """

    name: str
    runs: pd.DataFrame
    comparison: pd.DataFrame
    sizes: pd.DataFrame | None
    notes: list[str]
    warnings: list[str]
    axes: list[str]
    timing: pd.DataFrame
    _compared: str | None
    _findings: list[str]
    _setup: dict[str, Any]  # the keys that all variants share, and each one's others
    _groups: pd.DataFrame  # each variant's breakdown
    _overview_map: dict[str, Any] | None
    _folder: Path | None

    @property
    def answer(self) -> str:
        """The study's conclusion, in a few sentences."""
        return " ".join(self._findings)

    @property
    def _currency(self) -> str | None:
        return self._setup["shared"].get("prices.currency")  # type: ignore[no-any-return]

    def to_latex(self) -> str:
        """Format the main metrics of each variant as a LaTeX table.

        Returns
        -------
        str
            A `tabular` environment, which needs the `booktabs` package.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> study = sim.compare(town, "insertion", {"fleet.count": 2}, workers=1)
        >>> "toprule" in study.to_latex()
        True
        """
        return latex(self)

    def to_markdown(self) -> str:
        """Format the main metrics of each variant as a Markdown table.

        Returns
        -------
        str
            The table, with a row for each variant.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> study = sim.compare(town, "insertion", {"fleet.count": 2}, workers=1)
        >>> print(study.to_markdown())
        | Variant | ...
        | insertion | ...
        """
        return markdown(self)

    def __repr__(self) -> str:
        return f"<Study {self.name!r} of {len(self.runs):,} runs. {self.answer}>"


def assemble(index: dict[str, Any], folder: Path | None = None) -> Study:
    """The study that an index describes, whether it was just run or is read from disk."""
    runs, axes = pd.DataFrame(index["runs"]), index["axes"]
    metrics = [name for name in runs.columns if name not in (*RUN_COLUMNS, *axes)]
    for name in metrics:  # a metric that is None in every run must still be numeric
        runs[name] = pd.to_numeric(runs[name])
    runs["error"] = runs["error"].astype("string")
    compared = [name for name in metrics if name != SEES_FUTURE]
    comparison = compare_variants(runs, ["policy", *axes], compared, index["baselines"])
    sizes = pd.DataFrame(index["sizes"]).convert_dtypes() if index.get("sizes") else None
    if sizes is None:
        findings = answer(runs, index["baselines"], index["objectives"], axes, index["compared"])
    else:
        currency = index["setup"]["shared"].get("prices.currency")
        noun = study_noun(index["setup"])
        findings = [size_answer(row, currency, noun) for row in sizes.to_dict("records")]
        findings += hindsight_marks(runs)
    return Study(
        name=index["name"],
        runs=runs,
        comparison=comparison,
        sizes=sizes,
        notes=index["notes"],
        warnings=index["warnings"],
        axes=axes,
        timing=runs[["variant", "seed"]].assign(
            solve_s=pd.Series(index.get("solve_s"), dtype=float)
        ),
        _compared=index["compared"],
        _findings=findings + index.get("cautions", []),
        _setup=index["setup"],
        _groups=_read_groups(index.get("groups", [])),
        _overview_map=index.get("atlas"),
        _folder=folder,
    )


def stored_groups(groups: dict[str, pd.DataFrame]) -> list[str]:
    """For the index: a line of JSON for each row, which keeps the file short."""
    return [
        json.dumps([label, *(None if pd.isna(cell) else cell for cell in row)])
        for label, table in groups.items()
        for row in table.astype(object).to_numpy().tolist()
    ]


def _read_groups(lines: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(list(map(json.loads, lines)), columns=["variant", *COLUMNS])
    types = dict.fromkeys(table.columns[:4], "string") | dict.fromkeys(table.columns[4:], "float")
    return table.astype(types | {"small": "bool"})


def in_shown_order(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """A table with the column `variant`, in which a sizing's fleets are put in order of size."""
    if study.sizes is None:
        return table
    labels = study.runs.sort_values(study.axes, kind="stable")["variant"].unique()
    place = {label: number for number, label in enumerate(labels)}
    return table.sort_values("variant", key=lambda column: column.map(place), kind="stable")


def baseline_name(study: Study) -> str:
    """What the study's differences are taken from."""
    baselines = study.comparison["baseline"].unique()
    if len(baselines) == 1 or not study._compared:
        return str(baselines[0])
    value = study.runs[study._compared][study.runs["variant"] == baselines[0]].iloc[0]
    return f"{label_of({study._compared: value})} in the same setting"


def table_files(study: Study) -> dict[str, bytes]:
    """The study's tables as files."""
    tables = {"runs.csv": study.runs, "comparison.csv": study.comparison, "sizes.csv": study.sizes}
    tables |= {"breakdown.csv": in_shown_order(study, study._groups), "timing.csv": study.timing}
    files = {name: csv_bytes(table) for name, table in tables.items() if table is not None}
    return files | {
        "table.tex": study.to_latex().encode(),
        "table.md": study.to_markdown().encode(),
    }


def load_study(folder: str | Path) -> Study:
    """Open a stored study.

    Parameters
    ----------
    folder : str or Path
        The `out` folder of a finished `compare`, `study` or `size`.

    Returns
    -------
    Study
        The study's tables and conclusion.

    Raises
    ------
    InputError
        If the folder is not a study's, is unfinished or damaged, or has a newer format than this
        release reads.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> study = sim.compare(town, "insertion", {"fleet.count": 2}, workers=1, out="first")
    >>> sim.load_study("first").answer == study.answer
    True
    """
    index = read_stamped(Path(folder) / INDEX)
    if not index.get("complete"):
        raise InputError(
            f"the study in {folder} is not finished. Give its command again to resume."
        )
    try:
        return assemble(index, Path(folder))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder}/{INDEX} is damaged ({error}). Give its command again."
        ) from error
