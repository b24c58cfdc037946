"""The report of a comparison or study."""

from itertools import chain

from jitney.sim.records.wording import HEADLINES, estimate_text
from jitney.sim.reporting.page import render
from jitney.sim.reporting.privacy import without_folders
from jitney.sim.reporting.study_charts import study_charts
from jitney.sim.studies.outcome import Study, baseline_name

_MOST_VARIANTS = 200


def study_page(study: Study) -> str:
    """The page as text."""
    study = without_folders(study)
    sections, runs = study_charts(study), study.runs
    ordered = runs if study.sizes is None else runs.sort_values(study.axes, kind="stable")
    labels = list(ordered["variant"].unique())
    figures = [name for name in HEADLINES if name in runs]
    cells = study.comparison.set_index(["variant", "figure"])
    return render(
        "study.html",
        chain.from_iterable(sections.values()),
        [],
        study._currency,
        title=study.name,
        answer=study._findings[0],
        findings=study._findings[1:],
        setup=study._setup,
        notes=study.notes,
        warnings=study.warnings,
        run_count=len(runs),
        seed_count=runs["seed"].nunique(),
        figures=figures,
        rows=[
            (label, [(name, *estimate_text(name, cells.loc[label, name])) for name in figures])
            for label in labels[:_MOST_VARIANTS]
        ],
        variant_count=len(labels),
        baseline=baseline_name(study) if cells["difference"].notna().any() else None,
        sections=sections,
        failures=runs[runs["status"] == "failed"].head(_MOST_VARIANTS).to_dict("records"),
    )
