"""A run that its caller advances, copies and steers; and what a faulty plan leaves behind."""

import re

import numpy as np
import pandas as pd
import pytest

from jitney.policies import Batch, Forecast, Plan, PolicyError, Threshold, check_plan
from jitney.sim import InputError, compare, load_round, load_study, run, start
from support.records import assert_same_records
from support.towns import TOWN, street, village

SHIFTS = [{"start": 0, "end": 1500, "break_s": 200}, {"start": 1700, "end": 3000}]
EVERYTHING = {
    "demand": {"duration_s": 2400, "rate_per_h": 90, "booked_share": 0.5, "booked_ahead_s": 1500},
    "fleet": {"count": 5, "depot": 27, "shifts": SHIFTS, "battery_kwh": 2, "kwh_per_km": 0.25},
    "charger": {"at": 27, "kw": 20},
    "riders": {"choice": "logit", "cancel_share": 0.1, "no_show_share": 0.1},
    "dispatch": {"policy": "reopt", "rebalancing": "forecast"},
    "service.confirm_bookings": True,
    "traffic.noise": 0.2,
}
BOOKED = {"demand.booked_share": 0.5, "demand.rate_per_h": 100, "dispatch.rebalancing": "reactive"}


@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("changes", [BOOKED, EVERYTHING], ids=["plain", "everything"])
def test_stepping_and_copying_change_no_record(changes, even):
    whole, stepped, times_s = run(TOWN, changes), start(TOWN, changes, even=even), []
    while not stepped.done:
        times_s.append(stepped.time_s)
        if len(times_s) % 20 == 0:
            assert_same_records(stepped.copy().result(), whole)
            stepped.copy().step(Plan())
        stepped = stepped.copy() if len(times_s) % 3 == 0 else stepped
        stepped.step()
    assert_same_records(stepped.result(), whole)
    assert (set(np.diff(times_s)) == {30}) == even
    totals, figures = stepped.totals, whole.summary
    assert totals["accepted"] == figures["served"]
    assert totals["refused"] == (whole.requests.status == "rejected").sum()
    assert totals["distance_m"] == pytest.approx(figures["fleet_distance_m"])
    with pytest.raises(RuntimeError, match="done"):
        stepped.step()


def test_a_policy_in_the_callers_loop_gives_the_same_as_in_the_run():
    stepped, policy, rebalancer = start(TOWN, policy="ca"), Batch(), Forecast()
    while not stepped.done:
        stepped.step(policy.plan(stepped.round), rebalancer.move)
    assert_same_records(stepped.result(), run(TOWN, policy=Batch, rebalancer=Forecast()))
    assert "from the caller" in stepped.result().inputs["warnings"][-1]


def test_moves_in_an_empty_round_and_a_plan_that_overrides_them():
    scenario, trips = street([(600, 5, 6), (900, 6, 7)])
    stepped = start(scenario, trips=trips, even=True)
    assert stepped.outlook.idle.tolist() == [True] and not len(stepped.round.waiting)
    stepped.step(moves={0: 5})
    while stepped.time_s < 900:
        stepped.step()
    stepped.step(moves={0: 0})
    assert stepped.result().requests.wait_s.tolist() == [0, 0]


def test_a_strategy_can_be_an_object():
    changes = {"fleet": {"battery_kwh": 2, "kwh_per_km": 0.25}, "charger": {"at": 27}}
    named = {"dispatch": {"charging": "threshold", "charging_options": {"below": 0.5}}}
    assert_same_records(
        run(TOWN, changes, charging=Threshold(below=0.5)), run(TOWN, changes | named)
    )


def test_rounds_give_coordinates_and_zones():
    trips = pd.DataFrame({"time_s": [0], "origin": [115], "destination": [100]})
    round = start({}, graph=village(), trips=trips).round
    places, node = round.places, round.requests.origin[0]
    assert (places.node_id[node], places.zone_names[places.zone[node]]) == (115, "C3")
    assert (places.lon[node], places.lat[node]) == pytest.approx((24.9508, 60.1754))


def test_a_faulty_plan_names_the_tables_ids_and_can_be_tried_again():
    sections = {"service": {"max_wait_s": 250}, "fleet": {"count": 2, "start_nodes": [0, 9]}}
    scenario, trips = street([(0, 0, 1), (600, 8, 7)], **sections)
    stepped = start(scenario, trips=trips)
    stepped.step()
    with pytest.raises(PolicyError) as fault:
        stepped.step(Plan({0: [0, 0]}))
    said = "car 0 picks up request 1 later than promised, by 450.0 s. Its route is [1, 1]"
    assert said in str(fault.value)
    saved = load_round(re.search(r"load_round\('(.*)'\)", str(fault.value))[1])
    with pytest.raises(PolicyError, match=re.escape(said)):
        check_plan(saved, Plan({0: [0, 0]}))
    stepped.step(Plan({1: [0, 0]}))
    assert stepped.result().requests.car.tolist() == [0, 1]


class FailsLate(Batch):
    def plan(self, round):
        self.last = super().plan(round), round.rng.random()
        return self.last[0] if round.time_s < 900 or not self.last[0].routes else 1 / 0


def test_a_saved_round_is_the_one_that_the_policy_was_given(tmp_path):
    policy = FailsLate()
    with pytest.raises(PolicyError, match="ZeroDivisionError") as fault:
        run(TOWN, EVERYTHING | {"stops.spacing_m": 300}, policy=policy)
    saved = load_round(re.search(r"load_round\('(.*)'\)", str(fault.value))[1])
    again = Batch().plan(saved)
    assert (again.routes, again.choices) == (policy.last[0].routes, policy.last[0].choices)
    assert saved.rng.random() == policy.last[1]
    np.savez(tmp_path / "other.npz", settings=np.array([{}]))
    with pytest.raises(InputError, match="not a saved round"):
        load_round(tmp_path / "other.npz")


def test_a_comparison_has_solving_times_and_tables_for_a_paper(tmp_path):
    compare(TOWN, {"a_b & 5%": "ca", "x|y": "batch"}, seeds=2, workers=1, out=tmp_path)
    study = load_study(tmp_path)
    rounds = pd.read_parquet(tmp_path / "runs" / study.runs.run[0] / "rounds.parquet")
    assert study.timing.solve_s[0] == pytest.approx(rounds.solve_s.sum())
    share = 100 * study.runs.served_share[:2].mean()
    assert rf"a\_b \& 5\% & {share:.1f} " in study.to_latex()
    assert (tmp_path / "table.tex").read_text("utf-8") == study.to_latex()
    assert "Solving time" in study.to_markdown() and r"| x\|y |" in study.to_markdown()
