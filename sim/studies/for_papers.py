"""A study's headline figures as a table to paste into a paper."""

import re
from typing import TYPE_CHECKING

from jitney.sim.records.wording import estimate_text, wording
from jitney.sim.studies.answer import marked_labels
from jitney.sim.studies.statistics import estimate

if TYPE_CHECKING:
    from jitney.sim.studies.outcome import Study

SOLVING = "Solving time (s)"
_FIGURES = (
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


def solving_times(study: "Study") -> dict[str, str]:
    """For each variant, its policy's mean time on the clock over a run."""
    return {
        str(label): f"{estimate(seconds).mean:,.2f}"
        for label, seconds in study.timing.dropna().groupby("variant", sort=False)["solve_s"]
    }


def markdown(study: "Study") -> str:
    """Users' text stays text."""
    header, *rows = (
        [re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", cell) for cell in row] for row in _cells(study)
    )
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(study: "Study") -> str:
    """Likewise."""
    cells = _cells(study)
    header, *rows = (
        " & ".join(cell.translate(str.maketrans(_IN_TEX)) for cell in row) + r" \\" for row in cells
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
    lines = [begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _cells(study: "Study") -> list[list[str]]:
    figures, times = [name for name in _FIGURES if name in study.runs], solving_times(study)
    cells = study.comparison.set_index(["variant", "figure"])
    header = ["Variant", *(wording(name, study._currency).title for name in figures), SOLVING]
    rows = [
        [
            shown,
            *(estimate_text(name, cells.loc[label, name])[0] for name in figures),
            times.get(label, "–"),
        ]
        for label, shown in marked_labels(study.runs).items()
    ]
    return [[" ".join(cell.split()) for cell in row] for row in (header, *rows)]
