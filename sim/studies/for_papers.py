"""A study's main metrics as a LaTeX or Markdown table."""

import re
from typing import Protocol

import pandas as pd

from jitney.sim.records.wording import estimate_text, wording
from jitney.sim.studies.answer import marked_labels
from jitney.sim.studies.statistics import estimate

SOLVING = "Solving time (s)"
_METRICS = (
    "served_share",
    "wait_mean_s",
    "latency_mean_s",
    "fleet_travel_time_s",
    "gap_mean",
    "profit",
)
_IN_TEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$",
    ">": "$>$", "|": "$|$", "±": r"$\pm$", "–": "--", "[": "{[}", "*": "{*}",
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
}  # fmt: skip


class StudyTables(Protocol):
    """The parts of a `Study` that the table is made from."""

    @property
    def runs(self) -> pd.DataFrame: ...
    @property
    def comparison(self) -> pd.DataFrame: ...
    @property
    def timing(self) -> pd.DataFrame: ...
    @property
    def _currency(self) -> str | None: ...


def solving_times(study: StudyTables) -> dict[str, str]:
    """For each variant, the policy's mean computing time per run, in seconds."""
    return {
        str(label): f"{estimate(seconds).mean:,.2f}"
        for label, seconds in study.timing.dropna().groupby("variant", sort=False)["solve_s"]
    }


def markdown(study: StudyTables) -> str:
    """The table in Markdown, with special characters escaped."""
    header, *rows = (
        [re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", cell) for cell in row] for row in _cells(study)
    )
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(study: StudyTables) -> str:
    """The table in LaTeX, with special characters escaped."""
    cells = _cells(study)
    header, *rows = (
        " & ".join(cell.translate(str.maketrans(_IN_TEX)) for cell in row) + r" \\" for row in cells
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
    lines = [begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _cells(study: StudyTables) -> list[list[str]]:
    metrics, times = [name for name in _METRICS if name in study.runs], solving_times(study)
    cells = study.comparison.set_index(["variant", "figure"])
    header = ["Variant", *(wording(name, study._currency).title for name in metrics), SOLVING]
    rows = [
        [
            shown,
            *(estimate_text(name, cells.loc[label, name])[0] for name in metrics),
            times.get(label, "–"),
        ]
        for label, shown in marked_labels(study.runs).items()
    ]
    return [[" ".join(cell.split()) for cell in row] for row in (header, *rows)]
