"""The report of one run."""

import tomllib
from functools import partial
from typing import Any

import tomli_w

from jitney.sim.records.agreement import verdicts
from jitney.sim.records.groups import breakdown, default_sums, weakest
from jitney.sim.records.hindsight_label import hindsight_note
from jitney.sim.records.observed import side_by_side
from jitney.sim.records.overview_map import make_overview_map, street_credit
from jitney.sim.records.rejections import CAUSE_WORDS, REASON_WORDS, rejection_breakdowns
from jitney.sim.records.result import Result, fleet_view, grouped_requests
from jitney.sim.records.result_warnings import refusal_warning, without_remedy
from jitney.sim.records.vehicle_noun import fleet_noun, fleet_text, policy_text, with_noun
from jitney.sim.records.wording import (
    AGENCY,
    HEADLINES,
    MORE_DRIVING_NOTE,
    WARMUP_NOTE,
    input_lines,
    operator_rows,
    wording,
)
from jitney.sim.reporting.charts import IDLE_COLOUR, LOAD_COLOURS
from jitney.sim.reporting.group_view import group_section
from jitney.sim.reporting.observed_view import observed_section
from jitney.sim.reporting.page import render
from jitney.sim.reporting.privacy import Shortener, shows_riders
from jitney.sim.reporting.replay import replay_data
from jitney.sim.reporting.run_charts import DUTIES, LOAD_NAMES, run_charts
from jitney.sim.reporting.transit_view import transit_section
from jitney.sim.scenario.loading import to_toml
from jitney.sim.scenario.whole import as_one
from jitney.sim.studies.answer import listed

_REPLAY_SCRIPTS = [
    "unpack.js",
    "streets.js",
    "demand_map.js",
    "fleet.js",
    "stories.js",
    "replay.js",
]


def run_page(result: Result) -> str:
    """The page as text."""
    figures, scenario, charts = result.summary, result.scenario, run_charts(result)
    policy, noun = policy_text(scenario), fleet_noun(scenario)
    share, wait = (wording(name).text(figures[name]) for name in ("served_share", "wait_mean_s"))
    answer = (
        f"{_providers(result)} served {figures['served']:,} of {figures['requests']:,} requests"
    )
    keys = tomllib.loads(to_toml(scenario))
    shorten = Shortener(keys)
    answer += (
        f" ({share}), with a mean wait of {wait}." if figures["wait_mean_s"] is not None else "."
    )
    groups = breakdown([default_sums(result)])
    overview = make_overview_map(scenario, result._roads, result._zones, result.inputs)
    where = group_section(overview, groups)
    transit = transit_section(result, overview, noun) if scenario.transit else None
    currency = as_one(scenario).prices.currency
    words = partial(wording, currency=currency, noun=noun, miles=scenario.reporting.miles)
    operators = result.operators
    hindsight = hindsight_note(scenario, figures)
    warning = "" if hindsight else refusal_warning(figures, as_one(scenario).dispatch.rebalancing)
    has_replay = shows_riders(result)
    data, simplifications = replay_data(fleet_view(result)) if has_replay else ({}, [])
    observed = _observed(result) if figures.get("observed_requests") else {"charts": []}
    return render(
        "run.html",
        [*charts, *where["hours"], *observed["charts"]],
        (["journeys.js"] * bool(transit) + _REPLAY_SCRIPTS) * has_replay,
        words,
        transit=transit,
        operators=None if operators is None else operator_rows(operators, words),
        has_replay=has_replay,
        observed=observed,
        agency=[name for name in AGENCY if name in figures],
        title=scenario.name,
        answer=f"{answer} {hindsight}".strip(),
        finding=noun.reword(without_remedy(warning or "")),
        noun=noun,
        rejections=rejection_breakdowns(figures, noun),
        more_driving=MORE_DRIVING_NOTE if (figures["distance_saved_share"] or 0) < 0 else "",
        policy=policy,
        weakest=weakest(groups),
        where=where,
        figures=figures,
        headlines=[
            name
            for name in HEADLINES
            if name in figures and not (name == "profit" and (figures[name] or 0) < 0)
        ],
        charts=charts,
        run=data
        | {
            "noun": noun._asdict(),
            "reasonWords": {key: noun.reword(words) for key, words in REASON_WORDS.items()},
            "causeWords": {key: noun.reword(words) for key, words in CAUSE_WORDS.items()},
            "loadColours": LOAD_COLOURS,
            "idleColour": IDLE_COLOUR,
            "dutyColours": {kind: colour for kind, (_, colour) in DUTIES.items()},
        },
        loads=[
            ("stopped, empty", IDLE_COLOUR),
            *zip(LOAD_NAMES, LOAD_COLOURS, strict=True),
            *(DUTIES[kind] for kind in DUTIES if (result.duties["kind"] == kind).any()),
        ],
        simplifications=simplifications,
        credit=street_credit(scenario),
        inputs=input_lines(result.inputs),
        warnings=[with_noun(shorten(text), noun) for text in result.inputs["warnings"]],
        scenario=scenario,
        warmup=WARMUP_NOTE.format(minutes=scenario.warmup_s / 60),
        toml=tomli_w.dumps(shorten(keys)),
    )


def _providers(result: Result) -> str:
    """Such as "6 vans", or "6 vans, transit and taxis together"."""
    scenario = result.scenario
    others = ["transit"] * bool(scenario.transit) + ["overflow taxis"] * bool(scenario.overflow)
    return listed([fleet_text(scenario), *others]) + " together" * bool(others)


def _observed(result: Result) -> dict[str, Any]:
    table = side_by_side(grouped := grouped_requests(result))
    return observed_section(table, grouped) | {"verdicts": verdicts(table, grouped)}
