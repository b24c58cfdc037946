"""The report of a comparison or study."""

from functools import partial
from itertools import chain

import numpy as np

from jitney.sim.records.groups import weakest
from jitney.sim.records.result_warnings import is_refusal_warning, without_remedy
from jitney.sim.records.vehicle_noun import study_noun, with_noun
from jitney.sim.records.wording import HEADLINES, estimate_text, wording
from jitney.sim.reporting.group_view import group_section
from jitney.sim.reporting.page import render
from jitney.sim.reporting.plain_words import KeysInWords
from jitney.sim.reporting.privacy import without_folders
from jitney.sim.reporting.study_charts import study_charts
from jitney.sim.studies.answer import marked_labels, sees_the_future
from jitney.sim.studies.design import label_of
from jitney.sim.studies.for_papers import solving_times
from jitney.sim.studies.outcome import Study, baseline_name, in_shown_order

_MOST_VARIANTS = 200
_MOST_COLUMNS = 6


def study_page(study: Study) -> str:
    """The page as text."""
    study = without_folders(study)
    sections, runs = study_charts(study), study.runs
    sizes_one_policy = study.sizes is not None and len(study.sizes) == 1
    noun, keys = study_noun(study._setup), [*study.axes, *study._setup["shared"]]
    in_words = KeysInWords(keys, noun, runs["label"][0] if sizes_one_policy else None)
    labels = list(shown := marked_labels(in_shown_order(study, runs)))
    figures = [name for name in HEADLINES if name in runs]
    cells = study.comparison.set_index(["variant", "figure"])
    focus = _in_focus(study)
    groups = study._groups[study._groups["variant"] == focus]
    where = group_section(study._overview_map, groups)
    parts = max(1, -(-len(figures) // _MOST_COLUMNS))
    answer, *findings = (
        in_words(with_noun(without_remedy(finding), noun)) for finding in study._findings
    )
    if sizes_one_policy:  # its first sentence is the headline
        answer, *rest = answer.replace(". ", ".\n", 1).split("\n", 1)
        findings = rest + findings
    return render(
        "study.html",
        [*chain.from_iterable(sections.values()), *where["hours"]],
        [],
        partial(wording, currency=study._currency, noun=noun),
        title=study.name,
        answer=answer,
        findings=findings,
        focus=in_words(focus or ""),
        weakest=weakest(groups),
        where=where,
        in_words=in_words,
        solving=list(solving_times(study).items())[:_MOST_VARIANTS],
        setup=study._setup,
        notes=[in_words(with_noun(note, noun)) for note in study.notes],
        warnings=[_label_in_words(with_noun(text, noun), in_words) for text in study.warnings],
        run_count=len(runs),
        seed_count=runs["seed"].nunique(),
        tables=[part.tolist() for part in np.array_split(figures, parts) if len(part)],
        rows=[
            (
                in_words(shown[label]),
                label in _chosen(study),
                {n: estimate_text(n, cells.loc[label, n]) for n in figures},
            )
            for label in labels[:_MOST_VARIANTS]
        ],
        variant_count=len(labels),
        baseline=in_words(baseline_name(study)) if cells["difference"].notna().any() else None,
        sections=sections,
        failures=runs[runs["status"] == "failed"].head(_MOST_VARIANTS).to_dict("records"),
    )


def _label_in_words(warning: str, in_words: KeysInWords) -> str:
    """The remedy keeps its keys, since the modeller has to type them."""
    finding = without_remedy(warning) if is_refusal_warning(warning) else ""
    return in_words(finding) + warning.removeprefix(finding)


def _chosen(study: Study) -> list[str]:
    """The variants that `size` answers with, the smallest first."""
    if study.sizes is None:
        return []
    answers = study.sizes.dropna(subset="cars").sort_values("cars", kind="stable")
    return [
        label_of({"label": a["label"], "fleet.count": a["cars"]})
        for a in answers.to_dict("records")
    ]


def _in_focus(study: Study) -> str | None:
    """Whose hours and zones are shown: the chosen fleet, or else the variant that serves most."""
    if study._groups.empty:
        return None
    online = study.runs[~sees_the_future(study.runs) & study.runs["served_share"].notna()]
    runs = online if len(online) else study.runs
    best = runs.groupby("variant", sort=False)["served_share"].mean().idxmax()
    return next((label for label in _chosen(study) if label in set(runs["variant"])), str(best))
