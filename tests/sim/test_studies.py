"""Comparisons, studies and sizing, and how sure they say they are."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jitney.policies import Plan
from jitney.sim import (
    InputError,
    breakdown,
    compare,
    figures,
    load_run,
    load_study,
    run,
    size,
    study,
)
from jitney.sim.scenario.files import built_in
from jitney.sim.studies import jobs, session, targets
from jitney.sim.studies.answer import answer
from jitney.sim.studies.statistics import Estimate, compare_variants, estimate
from support.towns import TOWN, street, write_town


def test_intervals_agree_with_scipy():
    a, b = [12.1, 11.4, 13.9, 12.6, 10.8], [12.9, 11.6, 14.8, 12.5, 11.9]
    runs = pd.DataFrame(
        {"variant": [*"aaaaabbbbb"], "seed": [1, 2, 3, 4, 5, 5, 4, 3, 2, 1], "x": a + b[::-1]}
    )
    row = compare_variants(runs, [], ["x"], {"a": "a", "b": "a"}).iloc[1]
    assert (row.low, row.high) == pytest.approx(stats.ttest_1samp(b, 0).confidence_interval())
    paired = stats.ttest_rel(b, a)
    assert (row.difference_low, row.difference_high) == pytest.approx(paired.confidence_interval())
    assert paired.pvalue > 0.05 and row.verdict == "within noise"


def test_intervals_cover_a_known_mean_95_times_in_100():
    estimates = map(estimate, np.random.default_rng(1).normal(7, 2, (4000, 5)))
    assert np.mean([found.low <= 7 <= found.high for found in estimates]) == pytest.approx(
        0.95, abs=0.01
    )


def test_a_policy_against_itself_differs_by_exactly_zero():
    # The option changes the runs' keys and nothing else, so both are really made.
    found = compare(
        TOWN, "reopt,again=reopt(max_riders=8)", {"traffic.noise": 0.2}, seeds=3, workers=1
    )
    again = found.comparison.query("variant == 'again'")
    assert found.runs["run"].nunique() == 6
    assert (again[["difference", "difference_low", "difference_high"]] == 0).all(axis=None)
    assert set(again.verdict) == {"identical"} and "exactly level" in found.answer


def test_compare_pairs_by_seed_and_says_what_it_found(cli, tmp_path):
    town = write_town(tmp_path)
    code, out, _ = cli(
        "compare",
        town,
        "--policies",
        "nearest,=pool=batch",
        "--seeds",
        4,
        "--workers",
        1,
        "--out",
        "c",
    )
    found = load_study("c")
    assert code == 0 and out.startswith("=pool serves the largest share") and "95% interval" in out
    assert found.runs.groupby("seed").requests.nunique().tolist() == [1] * 4
    assert found.runs.served[5] == run(town, {"seed": 2}).summary["served"]
    assert load_run(f"c/runs/{found.runs['run'][5]}").scenario.seed == 2
    assert set(pd.read_csv("c/runs.csv").variant) == {"nearest", "'=pool"}
    row = pd.read_csv("c/comparison.csv").query("figure == 'served_share'").iloc[1]
    assert row.verdict == "higher" and row.difference_low > 0
    assert (row.label, row.policy) == ("'=pool", "batch")


def test_one_seed_gives_no_interval_and_says_so():
    found = compare(TOWN, ["ta", "batch"], workers=1)
    assert found.comparison[["low", "difference_low"]].isna().all(axis=None)
    assert "one seed" in found.answer and "One seed gives no interval" in found.notes[0]


def test_what_the_seed_varies_with_a_fixed_file():
    scenario, trips = street([(0, 1, 2)], fleet={"count": 2})
    (note,) = compare(scenario, ["ta"], seeds=2, trips=trips, workers=1).notes
    assert "where cars start" in note and "fixed file" in note and "the demand" not in note


def rostered(path, first_depot, second_depot):
    rows = f"a,00:00,01:00,{first_depot}\nb,00:00,01:00,{second_depot}\n"
    path.write_text(f"vehicle,start,end,depot\n{rows}")
    return str(path)


@pytest.mark.parametrize(
    ("depots", "is_random"), [((3, 7), False), ((3, ""), True), (("North", "South"), True)]
)
def test_seeds_vary_the_starts_only_of_cars_without_a_depot(tmp_path, depots, is_random):
    fleet = {"count": 2, "shifts": rostered(tmp_path / "roster.csv", *depots)}
    scenario, trips = street([(0, 1, 2)], fleet=fleet)
    (note,) = study({"scenario": scenario}, seeds=2, trips=trips, dry_run=True).notes
    assert ("where cars start" in note) == is_random


@pytest.mark.parametrize(("depots", "has_map"), [((7, 3), True), ((3, 9), False)])
def test_variants_share_a_map_only_if_their_rosters_share_depots(tmp_path, depots, has_map):
    rosters = [rostered(tmp_path / "one.csv", 3, 7), rostered(tmp_path / "two.csv", *depots)]
    scenario, trips = street([(0, 1, 2)], fleet={"count": 2})
    keys = {"scenario": scenario, "grid": {"fleet.shifts": rosters}}
    study(keys, trips=trips, workers=1, out=tmp_path / "out")
    assert bool(json.loads((tmp_path / "out/study.json").read_text())["atlas"]) == has_map


def test_policy_objects_start_afresh_in_every_run():
    class Once:
        used = False

        def plan(self, round):
            assert not self.used or round.time_s > 60
            self.used = round.time_s > 60
            return Plan()

    found = compare(TOWN, {"mine": Once(), "theirs": "ta"}, seeds=2, workers=1)
    assert set(found.runs.status) == {"ok"} and found.runs.served[:2].sum() == 0


STUDY = """
scenario = "town.toml"
seeds = [3, 9]
baseline = "batch"
[set]
demand.duration_s = 300
[[variant]]
label = "patient"
service.max_wait_s = "none"
[[variant]]
label = "elsewhere"
scenario = "helsinki"
[grid]
fleet.count = [4, 8]
"dispatch.policy" = ["ta", "batch"]
"""


def test_a_study_crosses_its_variants_with_its_grid(cli, tmp_path):
    write_town(tmp_path)
    Path("s.toml").write_text(STUDY)
    code, out, _ = cli("study", "s.toml", "--dry-run")
    assert code == 0 and "8 variants × 2 seeds = 16 runs" in out and not Path("results").exists()
    assert cli("study", "s.toml", "--workers", 1)[0] == 0
    found = load_study("results/s")
    assert found.axes == ["label", "fleet.count", "dispatch.policy"] and len(found.runs) == 16
    baselines = found.comparison.groupby("variant").baseline.first()
    assert baselines["elsewhere, fleet.count=8, ta"] == "elsewhere, fleet.count=8, batch"
    last = load_run(f"results/s/runs/{found.runs['run'].iloc[-1]}").scenario
    assert (last.name, last.seed, last.fleet[0].count, last.demand.duration_s) == (
        "helsinki",
        9,
        8,
        300,
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"fleet.count": [4, -1]}}, "in the variant fleet.count=-1"),
        ({"grid": {"demand.file": ["none.csv"]}}, "does not exist"),
        ({"grid": {"fleet.count": [4, 4]}}, "lists 4 twice"),
        ({"grid": {"fleet.count": 4}}, "should be a valid list"),
        ({"grid": {"seed": [1, 2]}}, "List the seeds under seeds"),
        ({"grid": {"fleet.count": [4]}, "baseline": "5"}, "nothing is called '5'"),
        ({"grid": {"fleet.count": [4]}, "set": {"fleet.0.count": 5}}, "for all runs and also"),
        ({"grid": {"fleet.0.count": [4]}, "variant": [{"fleet.count": 5}]}, "Keep one"),
        ({"seeds": 10**6}, "past the limit"),
        ({"sedes": 2}, "Did you mean 'seeds'"),
    ],
)
def test_every_variant_is_checked_before_any_runs(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        study({"scenario": TOWN} | keys, out=tmp_path / "s")
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize("name", built_in(studies=True))
def test_the_built_in_studies_run(name):
    short = {"demand.duration_s": 120, "warmup_s": 0}
    runs = study(name, short, seeds=1, workers=1).runs
    assert len(runs) >= 8 and set(runs.status) == {"ok"}
    if name == "fares":  # at a high fare, all of these few riders may decline
        assert (runs.served + runs.declined).min() > 0
        runs = runs[runs["prices.fare_per_ride"] <= 4]
    assert runs.served.min() > 0


def test_only_what_changed_is_run_again(tmp_path, monkeypatch):
    made = []
    real = jobs.Run
    monkeypatch.setattr(jobs, "Run", lambda *a, **k: made.append(1) or real(*a, **k))
    scenario, trips = street([(0, 1, 2)], demand={"file": tmp_path / "trips.csv"})
    trips.to_csv(tmp_path / "trips.csv")
    (tmp_path / "mine.py").write_text("from jitney.policies.paper.ta import Transportation as Mine")

    def runs_made(seeds=1):
        made.clear()
        found = compare(
            scenario, f"batch,{tmp_path}/mine.py:Mine", seeds=seeds, out=tmp_path / "s", workers=1
        )
        return len(made), found.runs.served.sum()

    assert [runs_made(), runs_made(), runs_made(seeds=2)] == [(2, 2), (0, 2), (2, 4)]
    assert len(pd.read_csv(next(tmp_path.glob("s/earlier/*/runs.csv")))) == 2
    (tmp_path / "mine.py").write_text(
        "from jitney.policies.empty_cars.nearest import Nearest as Mine"
    )
    assert runs_made() == (1, 2)
    pd.concat([trips, trips]).to_csv(tmp_path / "trips.csv")
    assert runs_made() == (2, 4)
    damaged = tmp_path / "s/runs" / load_study(tmp_path / "s").runs["run"][0] / "legs.parquet"
    damaged.write_bytes(damaged.read_bytes()[:50])
    assert runs_made() == (1, 4)
    monkeypatch.setattr(jobs, "code_digest", lambda: "another release")
    assert runs_made() == (2, 4)


def test_an_input_that_changes_under_a_study_fails_its_runs(tmp_path, monkeypatch):
    scenario, trips = street([(0, 1, 2)], demand={"file": tmp_path / "trips.csv"})
    trips.to_csv(tmp_path / "trips.csv")

    def change_then_connect(*arguments, real=session.progress_bar):
        trips.assign(time_s=5).to_csv(tmp_path / "trips.csv")
        return real(*arguments)

    monkeypatch.setattr(session, "progress_bar", change_then_connect)
    assert "changed during the study" in compare(scenario, "ta", workers=1).runs.error[0]


def test_a_failing_run_is_reported_and_the_rest_finish(cli, tmp_path):
    Path("bad.py").write_text(
        "class Bad:\n    def plan(self, round):\n        raise KeyError('oops')"
    )
    code, _, err = cli(
        "compare", write_town(tmp_path), "--policies", "ta,bad.py:Bad", "--workers", 1, "--out", "c"
    )
    assert (
        code == 1 and "Bad failed with seed 1" in err and "KeyError: 'oops' (bad.py, line 3)" in err
    )
    assert pd.read_csv("c/runs.csv").status.tolist() == ["ok", "failed"]


def test_earlier_and_edited_tables_are_kept_with_what_they_were_of(tmp_path):
    for cars in (3, 4):
        compare(TOWN, "ta", {"fleet.count": cars}, seeds=np.int64(1), out=tmp_path, workers=1)
    (earlier,) = tmp_path.glob("earlier/*")
    assert "3 cars" in (earlier / "report.html").read_text("utf-8")
    assert json.loads((earlier / "study.json").read_text())["setup"]["shared"]["fleet.count"] == 3
    (tmp_path / "runs.csv").write_text("my notes")
    for _ in range(2):
        compare(TOWN, "ta", {"fleet.count": 4}, out=tmp_path, workers=1)
    (edited,) = set(tmp_path.glob("earlier/*")) - {earlier}
    assert (edited / "runs.csv").read_text() == "my notes"


def test_a_folder_of_other_things_is_left_alone(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="is not a study's"):
        compare(TOWN, "ta", out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]


def test_size_finds_the_smallest_fleet_with_evidence_on_both_sides(cli, tmp_path):
    scenario, trips = street([(0, 0, 9)] * 10, service={"max_wait_s": 0})
    found = size(scenario, served=0.9, policies="nearest,ta,batch", trips=trips, workers=1)
    assert found.sizes.cars.tolist() == [9, 5, 3]  # one, two and four riders to a car
    assert found.sizes.served_share_below.tolist() == pytest.approx([0.8] * 3)
    code, out, _ = cli(
        "size", write_town(tmp_path), "--served", 0.9, "--seeds", 3, "--workers", 1, "--out", "z"
    )
    row = pd.read_csv("z/sizes.csv").iloc[0]
    assert code == 0 and f"batch needs {row.cars} cars" in out
    assert row.served_share_below < 0.9 <= row.served_share and row.cars_below == row.cars - 1
    assert row.surely_too_few < row.cars <= row.surely_enough
    assert json.loads(Path("z/study.json").read_text())["complete"]


def test_size_narrows_its_bounds_and_lists_the_fleets_in_order(tmp_path):
    """Each car serves one of 20 parties, so intervals of ± 7.5% leave 16 to 18 cars undecided."""
    scenario, trips = street([(0, 0, 9, 4)] * 20, service={"max_wait_s": 0})

    def with_chance(shares):
        mean = shares.mean()
        return Estimate(2, mean, mean - 0.075, mean + 0.075)

    with mock.patch.object(targets, "estimate", with_chance):
        found = size(scenario, served=0.85, trips=trips, workers=1, out=tmp_path / "out")
    row, tried = found.sizes.iloc[0], found.runs["fleet.count"].tolist()
    assert (row.surely_too_few, row.cars, row.surely_enough) == (15, 17, 19)
    assert tried != sorted(tried)
    for table in (breakdown(found, "hour"), pd.read_csv(tmp_path / "out/breakdown.csv")):
        assert list(table.variant.unique()) == [f"batch, fleet.count={n}" for n in sorted(tried)]


def test_size_keeps_the_mix_and_knows_when_to_give_up():
    fleet = [{"count": 3, "start_nodes": [0]}, {"count": 1, "seats": 1, "start_nodes": [0]}]
    scenario, trips = street(
        [(0, 0, 9, 4)] * 6 + [(0, 0, 9, 5)], fleet=fleet, service={"max_wait_s": 0}
    )
    assert size(scenario, served=0.85, trips=trips, workers=1).sizes.cars[0] == 8
    hopeless = size(scenario, served=0.9, trips=trips, workers=1)
    assert pd.isna(hopeless.sizes.cars[0]) and "did not reach 90%" in hopeless.answer


def test_size_is_not_put_off_by_one_flat_doubling():
    scenario, trips = street([(0, 0, 9, 4)] * 2, service={"max_wait_s": 0})
    placed = {"fleet.start_nodes": [0, 10, 10, 10, 10, 0]}  # cars two to five are of no use
    assert size(scenario, placed, served=1, trips=trips, workers=1).sizes.cars[0] == 6


def said(objectives=None, **variants):
    """The answer for variants given as a (share served, fleet hours) for each seed."""
    rows = [
        (label, seed, "ok" if share else "failed", share, 3600.0 * hours, 1 / hours)
        for label, seeds in variants.items()
        for seed, (share, hours) in enumerate(seeds)
    ]
    columns = ["variant", "seed", "status", "served_share", "fleet_travel_time_s", "latency_mean_s"]
    objectives = dict.fromkeys(variants, "travel_time") | (objectives or {})
    return " ".join(
        answer(pd.DataFrame(rows, columns=columns), dict.fromkeys(variants, "a"), objectives)
    )


def test_the_answer_breaks_ties_among_the_leaders_by_their_own_objective():
    variants = {"a": [(1, 9), (1, 8)], "b": [(1, 7), (1, 6)], "weak": [(0.2, 1), (0.3, 1)]}
    assert "b has the least fleet travel time, 6.5 h (-2.0 h against a" in said(**variants)
    assert "a has the lowest mean journey time" in said(dict.fromkeys("ab", "latency"), **variants)
    both = said({"a": "latency"}, **variants)
    assert (
        "a has the lowest mean journey time" in both and "b has the least fleet travel time" in both
    )


def test_the_objective_speaks_where_service_is_near_and_within_noise():
    found = said(a=[(0.98, 9), (0.99, 8)], b=[(0.99, 3), (0.99, 2)], far=[(0.2, 1), (0.9, 1)])
    assert "but that is within noise" in found
    assert "about as many, b has the least fleet travel time, 2.5 h (-6.0 h against a" in found


def test_a_sweep_says_what_its_key_does():
    grid = {"dispatch.policy": ["ta", "batch"], "prices.fare_per_ride": [1, 3, 2]}
    keys = {"scenario": TOWN, "set": {"prices.cost_per_km": 1}, "grid": grid, "seeds": 3}
    found = study(keys, workers=1)
    assert "In all 3 settings, batch leads" in found.answer
    for policy, runs in found.runs.groupby("policy"):
        gain = 2 * runs.groupby("seed").served.mean()
        low, _ = stats.ttest_1samp(gain, 0).confidence_interval()
        effect = f"changes profit by +{gain.mean():.0f} (95% interval +{low:.0f} to"
        assert f"With {policy}, raising prices.fare_per_ride from 1 to 3 {effect}" in found.answer
    wide = study(keys | {"grid": grid | {"fleet.seats": [3, 4]}, "seeds": 1}, workers=1)
    effect = f"changes profit by +{2 * wide.runs.served.mean():.0f} (one seed)"
    assert f"other settings, raising prices.fare_per_ride from 1 to 3 {effect}" in wide.answer


FRAGILE = """
from jitney.policies.empty_cars.nearest import Nearest
class Fragile(Nearest):
    def plan(self, round):
        assert len(round.cars) <= 8
        return super().plan(round)
"""


def test_failed_runs_do_not_hide_an_effect_and_names_may_hold_commas(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    variants = [
        {"label": "solo, frail", "dispatch.policy": f"{tmp_path}/fragile.py:Fragile"},
        {"label": "solo, frail, not"},
    ]
    grid = {"fleet.count": [2, 9], "dispatch.round_s": [30, 60]}
    found = study({"scenario": TOWN, "variant": variants, "grid": grid}, workers=1)
    shares = found.runs.query("policy == 'batch'").groupby("fleet.count").served_share.mean()
    assert (
        f"2 to 9 changes the share served by +{100 * (shares[9] - shares[2]):.1f}" in found.answer
    )
    assert "in 2, solo, frail, not leads; in 2, too few runs finished" in found.answer


def test_size_keeps_its_answer_when_a_fleet_tried_for_evidence_fails(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    eight = {"fleet.count": 8, "dispatch.policy": f"{tmp_path}/fragile.py:Fragile"}
    share = np.mean([run(TOWN, eight | {"seed": s}).summary["served_share"] for s in (1, 2)])
    found = size(TOWN, eight, served=share - 1e-9, seeds=2, workers=1)
    assert found.sizes.cars[0] == 8 and pd.isna(found.sizes.surely_enough[0])
    assert "failed" in set(found.runs.status) and "fleet.count" not in " ".join(found.notes)


def test_a_swept_scenario_goes_by_its_name_or_its_path(tmp_path):
    town = str(write_town(tmp_path))
    for baseline in ("town", town):
        keys = {"grid": {"scenario": ["helsinki", town]}, "baseline": baseline}
        assert list(study(keys, dry_run=True).runs.variant) == ["helsinki", "town"]


def test_failing_on_the_hard_seeds_wins_nothing():
    found = said(a=[(0.9, 1), (0.8, 1), (0.1, 1)], b=[(0.8, 1), (0.7, 1), (None, 1)])
    assert (
        found.startswith("a serves the largest share of requests, 85.0%")
        and "1 of 6 runs failed" in found
    )


def test_none_can_be_swept_and_is_drawn():
    found = study(
        {"scenario": TOWN, "grid": {"dispatch.options.max_riders": [1, "none"]}}, workers=1
    )
    assert found.runs.served[0] < found.runs.served[1] == run(TOWN).summary["served"]
    assert "served_share_by_dispatch.options.max_riders" in figures(found)


def test_none_clears_a_path_for_a_whole_study():
    keys = {"scenario": TOWN, "set": {"map.polygon": "absent.geojson"}}
    assert study(keys, {"map.polygon": "none"}, dry_run=True).runs.status.tolist() == ["planned"]
