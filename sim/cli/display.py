"""Results as terminal text."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from jitney.sim.records.agreement import total_rows, verdicts
from jitney.sim.records.groups import SMALL, breakdown, sums, weakest
from jitney.sim.records.hindsight_label import hindsight_note
from jitney.sim.records.observed import side_by_side
from jitney.sim.records.rejections import rejection_breakdowns, turned_away
from jitney.sim.records.result import grouped_requests
from jitney.sim.records.result_warnings import refusal_warning
from jitney.sim.records.transit import GAIN_COLUMNS, gain_rows, mode_rows
from jitney.sim.records.vehicle_noun import (
    VehicleNoun,
    fleet_noun,
    fleet_text,
    study_noun,
    with_noun,
)
from jitney.sim.records.wording import (
    AGENCY,
    GROUPS,
    HEADLINES,
    MORE_DRIVING_NOTE,
    ROUND_GAP_CAVEAT,
    WARMUP_NOTE,
    Wording,
    estimate_text,
    group_rows,
    input_lines,
    operator_rows,
    wording,
)
from jitney.sim.scenario.whole import as_one, policy_names

if TYPE_CHECKING:
    from jitney.sim import Result, Solution, Study

OBJECTIVES = {"travel_time": "the fleet's travel time", "latency": "the riders' journey times"}
_NEGOTIATED = ("negotiated_share", "negotiated_offset_mean_s")
_RUN_FIGURES = [
    "shared_share", "fleet_travel_time_s", "fleet_distance_m", "empty_share",
    "distance_saved_share", "occupancy",
]  # fmt: skip
_RIDERS_CHOICES = ("declined", "cancelled", "no_shows")
# The starts of the names of further figures, by when they are printed.
_IF_NOT_ZERO = ("late_", "overrun_", "certified_", "uncertified_")
_IF_PRESENT = (
    "gap_", "cost", "revenue", "subsidy", "profit", "co2_", "shifts", "fleet_break", "energy",
    "charge", "fleet_charging", "fleet_queuing", "battery", "overflow_", "fallback_",
)  # fmt: skip
_TRANSIT = (
    "feeder_rides", "competing_rides", "complementary_rides", "missed_connections", *GAIN_COLUMNS,
)  # fmt: skip
_FOR_CHECK = ("Travel times from", "not used")  # the ends of headings that only `check` prints
_NOTES = {
    "case": "Supply of cars",
    "unequal_speeds": "Cars differ in speed",
    "side": "Better of MA and TA",
    "optimal": "Proven optimal",
    "proven_gap": "Gap left by the search",
}
_MOST_COLUMNS = 4
_MOST_ROUTES = 25


def say(message: str) -> None:
    """Tell the user something that is not part of the result."""
    print(message, file=sys.stderr)


def show_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def show_run(result: "Result") -> None:
    figures, scenario = result.summary, result.scenario
    noun, policy = fleet_noun(scenario), " and ".join(policy_names(scenario))
    print(f"{scenario.name}: {fleet_text(scenario)}, policy {policy}, seed {scenario.seed}")
    if note := hindsight_note(scenario, figures):
        print(note)
    read = input_lines(result.inputs)
    print_table(
        [], [row for row in read if row[1] != "none" and not row[0].endswith(_FOR_CHECK)], left=2
    )
    reporting, currency = scenario.reporting, as_one(scenario).prices.currency
    words = partial(wording, currency=currency, noun=noun, miles=reporting.miles)
    print_table([], _figure_rows(figures, words), left=2)
    if scenario.transit:
        print_table(["How riders travelled", "Requests", "Share"], mode_rows(figures, noun))
        print_table([], [(words(x).label, words(x).text(figures[x])) for x in _TRANSIT], left=2)
    if (operators := result.operators) is not None:
        names, *cells = operator_rows(operators, words)
        if len(operators) > _MOST_COLUMNS + 2:
            names, *cells = map(list, zip(names, *cells[: _MOST_COLUMNS + 1], strict=True))
        print_table(names, cells)
    for heading, rows in rejection_breakdowns(figures, noun):
        print_table([heading, "Requests"], [(words, f"{count:,}") for words, count in rows])
    header = ["Times of the riders served", "mean", "median", "95th percentile"]
    print_table(header, _time_rows(figures, noun))
    if reporting.miles or reporting.on_time_window_s:
        agency = [(words(x).label, words(x).text(figures[x])) for x in AGENCY if x in figures]
        print_table(["As agencies report them", ""], agency)
    if figures.get("observed_requests"):
        table = side_by_side(grouped := grouped_requests(result))
        print_table(["The log beside the model", "log", "model", "error"], total_rows(table))
        print("", *verdicts(table, grouped), sep="\n")
    if notes := list(_run_notes(result)):
        print("", *notes, sep="\n")


def _run_notes(result: "Result") -> Iterator[str]:
    figures, scenario = result.summary, result.scenario
    if said := weakest(breakdown([sums(result, "hour") + sums(result, "zone")])):
        yield f"{said} The command jitney breakdown lists every zone or hour."
    if (figures["distance_saved_share"] or 0) < 0:
        yield MORE_DRIVING_NOTE
    if scenario.warmup_s:
        yield WARMUP_NOTE.format(minutes=scenario.warmup_s / 60)
    if "gap_mean" in figures:
        yield ROUND_GAP_CAVEAT
    if warning := refusal_warning(figures, as_one(scenario).dispatch.rebalancing):
        yield fleet_noun(scenario).reword(warning)


def _figure_rows(
    figures: Mapping[str, Any], wording: Callable[[str], Wording]
) -> list[tuple[str, str]]:
    share = wording("served_share")
    quarters = ", ".join(share.text(figures[f"served_share_q{k}"]) for k in (1, 2, 3, 4))
    served = f"{figures['served']:,} of {figures['requests']:,}"
    extras = [
        name
        for name, value in figures.items()
        if name.startswith(_IF_PRESENT)
        or (name.startswith(_IF_NOT_ZERO) and abs(value or 0) > 1e-6)
    ]
    if "shifts" in figures:
        extras.insert(extras.index("shifts") + 1, "fleet_duty_s")
    unserved = [name for name in _RIDERS_CHOICES if name in figures]

    def row(name: str) -> tuple[str, str]:
        words = wording(name)
        return words.label, words.text(figures[name])

    return [
        ("Requests served", f"{served} ({share.text(figures['served_share'])})"),
        ("  shortest to longest quarter of trips", quarters),
        *(
            (f"  {who}", f"{share.text(figures[f'{key}_served_share'])} of {count:,}")
            for key, who in GROUPS.items()
            if (count := figures.get(f"{key}_requests"))
        ),
        *(row(name) for name in _NEGOTIATED if figures.get(name) is not None),
        ("Turned away", f"{turned_away(figures):,}"),
        *map(row, (*unserved, *_RUN_FIGURES, *extras)),
    ]


def _time_rows(figures: Mapping[str, Any], noun: VehicleNoun) -> Iterator[tuple[str, ...]]:
    for time in ["walk"] * ("walk_mean_s" in figures) + ["wait", "travel_time", "latency", "delay"]:
        names = [f"{time}_{statistic}_s" for statistic in ("mean", "median", "p95")]
        label = wording(names[0], noun=noun).label.rpartition(",")[0]
        yield label, *(wording(name).text(figures[name]) for name in names)


def show_solution(solution: "Solution", as_json: bool, unit: str) -> None:
    """`unit` follows each cost. A round file's travel times have none."""
    routes: list[list[dict[Any, Any]]] = [[] for _ in solution.allocation]
    for stop in solution.routes.drop(columns="stop").to_dict("records"):
        routes[stop.pop("car")].append(stop)
    if as_json:
        show_json(vars(solution) | {"routes": routes})
        return
    served = sum(map(len, solution.allocation))
    bound = f"{solution.lower_bound:,.3f}{unit} on {solution.objective}"
    if solution.gap is not None:
        above = f"at most {solution.gap:.2%} above the optimum"
        bound += f"; this plan is {'optimal' if abs(solution.gap) < 1e-9 else above}"
    print(
        f"Policy {solution.policy}, objective {solution.objective}, "
        f"solved in {solution.solve_s:.2f} s"
    )
    rows = [
        ("Served", f"{served:,} of {served + len(solution.unserved):,} requests"),
        ("Travel time", f"{solution.travel_time:,.3f}{unit}"),
        ("Latency", f"{solution.latency:,.3f}{unit}"),
        ("Lower bound", bound),
        *(_note_row(name, note) for name, note in solution.notes.items() if name != "weak_bound"),
    ]
    print_table([], rows, left=2)
    if solution.notes["weak_bound"]:
        print("The round is too large for a good bound, so the plan may be far nearer the optimum.")
    elif solution.notes.get("optimal") and solution.gap:
        print(
            "The plan is optimal for the riders who have waited longest. The bound is lower "
            "because it allows any equally large set of riders."
        )
    driven = [(car, route) for car, route in enumerate(routes) if route]
    signs = {"pickup": "+", "dropoff": "-"}
    print_table(
        ["Car", "Stops (+ picks a request up, - drops it off)"],
        [
            (str(car), " ".join(f"{signs[s['action']]}{s['request']}" for s in route))
            for car, route in driven[:_MOST_ROUTES]
        ],
        left=2,
    )
    if len(driven) > _MOST_ROUTES:
        print(f"{len(driven) - _MOST_ROUTES:,} more cars drive; --out or --json gives them all.")


def _note_row(name: str, note: object) -> tuple[str, str]:
    """A policy's note on its round. Those of a user's policy are shown under their own names."""
    if isinstance(note, bool):
        note = "yes" if note else "no"
    label = f"{_NOTES[name]} ({name})" if name in _NOTES else name
    return label, f"{note:.4g}" if isinstance(note, float) else str(note)


def show_study(study: "Study") -> None:
    from jitney.sim.reporting.plain_words import KeysInWords
    from jitney.sim.studies.answer import marked_labels
    from jitney.sim.studies.for_papers import SOLVING, solving_times
    from jitney.sim.studies.outcome import baseline_name, in_shown_order

    noun = study_noun(study._setup)
    print(*(with_noun(finding, noun) for finding in study._findings), sep="\n")
    if not study.comparison.empty:
        cells = study.comparison.set_index(["variant", "figure"])
        figures = [name for name in HEADLINES if name in study.runs]
        labels = list(shown := marked_labels(in_shown_order(study, study.runs)))
        if len(labels) <= _MOST_COLUMNS and study.sizes is None:
            rows = [
                (
                    wording(f, study._currency, noun).title,
                    *(_cell(f, cells.loc[v, f]) for v in labels),
                )
                for f in figures
            ]
            if len(times := solving_times(study)):
                rows.append((SOLVING, *(times.get(label, "–") for label in labels)))
            print_table(["", *shown.values()], rows)
        else:
            asked = [
                name
                for name in ("worse_off_share", "profit", "cost_per_ride", "gap_mean")
                if name in figures
            ]
            figures = ["served_share", "latency_mean_s", "fleet_travel_time_s", *asked[:1]]
            if study.sizes is not None:
                costs = [name for name in ("cost", "cost_per_ride") if name in study.runs]
                shares = [x for x in ("fallback_share", "worse_off_share") if x in study.runs]
                figures = ["served_share", *shares, "wait_mean_s", *(costs or figures[1:])][:5]
                in_words = KeysInWords(["fleet.count"], noun)
                shown = {label: in_words(text) for label, text in shown.items()}
            rows = [(v, *(_cell(f, cells.loc[v, f]) for f in figures)) for v in labels]
            header = ["", *(wording(f, study._currency, noun).title for f in figures)]
            if study.sizes is None and len(times := solving_times(study)):
                header, rows = [*header, SOLVING], [(*row, times.get(row[0], "–")) for row in rows]
            print_table(header, [(shown[label], *others) for label, *others in rows])
        if cells["difference"].notna().any():
            print(
                f"The second line of a cell is the difference from {baseline_name(study)}, "
                "between runs with the same seed."
            )
        if cells["low"].notna().any():
            print("A ± or a range in brackets gives the 95% interval.")
        if (cells["verdict"] == "within noise").any():
            print("A ~ marks a difference that may be due to chance alone.")
    for note in study.notes:
        print(with_noun(note, noun))


def show_breakdown(table: pd.DataFrame, by: str) -> None:
    header = [by, "Requests", "Served (%)", "Mean wait (min)", "Mean journey (min)"]
    for label, own in table.groupby("variant", sort=False) if "variant" in table else [("", table)]:
        print(f"\n{label}" * bool(label), end="")
        print_table(header, group_rows(own))
    if GAIN_COLUMNS[0] in table:
        header = [
            "Against transit alone",
            "Requests",
            "Mean gain (min)",
            "Better off (%)",
            "Worse off (%)",
        ]
        print_table(header, gain_rows(table))
    print(f"Brackets hold 95% intervals. * marks a group of fewer than {SMALL} requests in all.")


def show_plan(study: "Study") -> None:
    variants = study.runs.drop_duplicates("variant")
    print_table(
        ["Variant", "Policy"], zip(variants["variant"], variants["policy"], strict=True), left=2
    )
    seeds = study.runs["seed"].nunique()
    print(
        f"{len(variants):,} variants × {seeds:,} seeds = {len(study.runs):,} runs. "
        "All were checked; none was run."
    )


def show_failures(study: "Study") -> bool:
    """Report each cause of failure once, and say whether there was any."""
    failed = study.runs[study.runs["status"] == "failed"]
    for (label, error), runs in failed.groupby(["variant", "error"], sort=False):
        say(f"Error: {label} failed with seed {', '.join(map(str, runs['seed']))}: {error}")
    return not failed.empty


def show_policies(table: pd.DataFrame) -> None:
    for kind in table["kind"].unique():
        section = {"choice": "riders", "broker": "broker"}.get(kind, "dispatch")
        key = "options" if kind in ("policy", "broker") else f"{kind}_options"
        heading = f"{section}.{'rule' if kind == 'broker' else kind}"
        plugins = table[table["kind"] == kind].to_dict("records")
        print_table([heading, ""], [(p["name"], p["description"]) for p in plugins], left=2)
        users: dict[tuple[str, str], list[str]] = {}
        for plugin in plugins:
            for option, (default, meaning) in plugin["options"].items():
                shown = plugin["name"] + ("" if default is None else f" ({default})")
                users.setdefault((option, meaning), []).append(shown)
        rows = [
            (option, f"{', '.join(names)}: {meaning}") for (option, meaning), names in users.items()
        ]
        if rows:
            print_table(
                [f"{section}.{key}", "Used by (with its default), and meaning"], rows, left=2
            )
    print('To use your own, set dispatch.policy = "my_file.py:MyPolicy". See docs/policies.md.')


def _cell(figure: str, row: Any) -> str:
    return "\n".join(filter(None, estimate_text(figure, row)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print with the first `left` columns flush left. Users' text is never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, pad_edge=False)
    rows = list(rows)
    for column in range(len(header or rows[0])):
        title = header[column] if header else ""
        table.add_column(title, justify="left" if column < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 100
    )
    with console.capture() as captured:
        console.print(table)
    print("\n" + "\n".join(line.rstrip() for line in captured.get().splitlines()))
