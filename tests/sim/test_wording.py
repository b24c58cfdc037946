"""The word for the vehicles, and the rejections, in what the commands print."""

import re
from pathlib import Path

import pytest

from jitney.sim import load_run, load_scenario, run
from jitney.sim.cli.display import show_run
from jitney.sim.records.rejections import CAUSE_WORDS, REASON_WORDS, rejection_breakdowns
from jitney.sim.records.vehicle_noun import (
    CAR,
    fleet_noun,
    fleet_text,
    noun_from_name,
    study_noun,
    with_noun,
)
from jitney.sim.world.refusals import CAUSES, DECLINED, REASONS
from support.towns import TOWN, write_town


@pytest.mark.parametrize(
    ("name", "one", "many"),
    [
        (None, "a car", "cars"),
        ("van", "a van", "vans"),
        ("vans", "a van", "vans"),
        ("minibus", "a minibus", "minibuses"),
        ("buses", "a bus", "buses"),
        ("coach", "a coach", "coaches"),
        ("ferries", "a ferry", "ferries"),
        ("electric_taxi", "an electric taxi", "electric taxis"),
        ("SUV", "an SUV", "SUVs"),
        ("8-seater", "an 8-seater", "8-seaters"),
        ("accessible", "a vehicle", "vehicles"),
        ("van 2", "a vehicle", "vehicles"),
        ("card", "a vehicle", "vehicles"),
    ],
)
def test_a_name_gives_a_noun(name, one, many):
    said = noun_from_name(name).reword("Give a car its cargo; two cars.")
    assert said == f"Give {one} its cargo; two {many}."


@pytest.mark.parametrize(
    ("types", "plural", "text"),
    [
        ([(None, 2), (None, 3)], "cars", "5 cars"),
        ([("van", 1)], "vans", "1 van"),
        ([("van", 0)], "vans", "0 vans"),
        ([("van", 6), ("taxi", 0)], "vans", "6 vans"),
        ([("van", 2), ("taxi", 1)], "vehicles", "3 vehicles (2 vans, 1 taxi)"),
        ([("north", 4)], "vehicles", "4 vehicles of type north"),
    ],
)
def test_a_fleet_has_one_noun(types, plural, text):
    scenario = load_scenario(TOWN | {"fleet": [{"name": n, "count": c} for n, c in types]})
    assert (fleet_noun(scenario).plural, fleet_text(scenario)) == (plural, text)


def test_a_study_has_a_noun_only_if_its_variants_agree():
    def plural(*names):
        variants = {str(k): {"fleet.name": name} for k, name in enumerate(names)}
        return study_noun({"shared": {"fleet.count": 3}, "variants": variants}).plural

    assert (plural("van", "van"), plural("van", "bus")) == ("vans", "vehicles")


def test_a_variants_label_keeps_its_own_words():
    warning = "With one car, 9% of the riders were turned away while 50% of the {} stood idle."
    assert with_noun(warning.format("cars"), noun_from_name("van")) == warning.format("vans")


def test_the_commands_call_the_vehicles_by_their_name(cli, tmp_path):
    settings = "--set=fleet.name=minibus", "--set=fleet.count=3"
    for command, phrase in (("check", "3 minibuses with 4 seats"), ("run", "Time in the minibus")):
        status, printed, _ = cli(command, write_town(tmp_path), *settings)
        assert status == 0 and phrase in printed and not re.search(r"\b[Cc]ars?\b", printed)


def test_every_reason_and_cause_has_words():
    assert (tuple(REASON_WORDS), tuple(CAUSE_WORDS)) == (REASONS[:DECLINED], CAUSES)


def test_reasons_and_causes_count_the_same_requests(capsys):
    result = run(TOWN, {"fleet.count": 3, "stops.spacing_m": 600})
    rejected = result.requests[result.requests.status == "rejected"]
    assert {"stops", "window"} <= set(rejected.cause)
    breakdowns = rejection_breakdowns(result.summary, CAR)
    columns = (rejected.reason.map(REASON_WORDS), rejected.cause.map(CAUSE_WORDS))
    for (_, rows), column in zip(breakdowns, columns, strict=True):
        assert dict(rows) == column.str.capitalize().value_counts().to_dict()
    show_run(result)
    assert f"The same {len(rejected)} requests, by cause" in capsys.readouterr().out


def test_a_run_stored_without_causes_shows_reasons_alone():
    figures = load_run(Path(__file__).parents[1] / "stored/format-1/run").summary
    [(heading, rows)] = rejection_breakdowns(figures, CAR)
    assert "by reason" in heading
    assert sum(count for _, count in rows) == figures["requests"] - figures["served"]
