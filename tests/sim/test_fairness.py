"""A user's policy is treated as a built-in one is, and seeing the future is always marked."""

import json

import pytest

from jitney.policies import Batch, Insertions, Nearest, Plan, PolicyError, check_plan
from jitney.policies.offline.hindsight import Hindsight
from jitney.sim import compare, load_run, load_study, run, start
from support.records import assert_same_records
from support.towns import TOWN, street

BOOKINGS = {
    "demand": {"booked_share": 0.6, "booked_ahead_s": 1500, "rate_per_h": 150},
    "stops": {"spacing_m": 350, "walk_kph": 12},
    "fleet.count": 4,
    "service.confirm_bookings": True,
}
ORACLE = """
from jitney.policies.offline.hindsight import Hindsight

class Innocent:
    def plan(self, round):
        return Hindsight(effort=0.002).plan(round)
"""


class Fresh:
    def plan(self, round):
        return Batch().plan(round)


class Rebuilding:
    """Reads the plan against the round that it was given, and returns a plan of its own."""

    def plan(self, round):
        plan = Batch().plan(round)
        check_plan(round, plan)
        return Plan(plan.routes, choices=plan.choices)


class FromParts:
    def plan(self, round):
        found = Insertions(round, per_request=None)
        while len(rows := found.best()):
            found.apply(rows)
        return found.plan()


@pytest.mark.parametrize("wrapper", [Fresh, Rebuilding, FromParts])
def test_a_wrapper_gets_the_records_of_the_policy_within(wrapper):
    assert_same_records(run(TOWN, BOOKINGS, policy=wrapper()), run(TOWN, BOOKINGS, policy="batch"))


class Watching:
    def __init__(self, inner, **attributes):
        self.inner, self.seen = inner, []
        vars(self).update(attributes)

    def plan(self, round):
        self.seen = round.requests.id.tolist()
        return self.inner.plan(round)


@pytest.mark.parametrize(
    ("inner", "attributes", "seen"),
    [
        (Nearest, {}, [0]), (Batch, {}, [0, 1]), (Nearest, {"foresight_s": 1800}, [0, 1]),
        (Nearest, {"foresight_s": 4000}, [0, 1, 2]), (Batch, {"foresight_s": 0}, [0]),
    ],
)  # fmt: skip
def test_how_far_ahead_a_policy_is_shown_bookings(inner, attributes, seen):
    scenario, trips = street([(0, 0, 1), (1500, 1, 2), (3500, 2, 3)])
    watching = Watching(inner(), **attributes)
    trips = trips.assign(booked_time=[None, 0, 0])
    run(scenario, {"service.confirm_bookings": True}, trips=trips, policy=watching)
    assert watching.seen == seen


def test_trying_a_policy_on_a_round_changes_nothing():
    stepped = start(TOWN, BOOKINGS, policy="nearest")
    while not stepped.done:
        Batch().plan(stepped.round)
        stepped.step()
    assert_same_records(stepped.result(), run(TOWN, BOOKINGS, policy="nearest"))


def test_the_desk_answers_alike_under_every_policy():
    changes = BOOKINGS | {"demand.booked_share": 1, "demand.booked_ahead_s": 5000}
    first, *others = (run(TOWN, changes, policy=name) for name in ("batch", "nearest", "ca"))
    for other in others:
        assert_same_records(first, other)


@pytest.fixture
def oracle(tmp_path):
    (tmp_path / "oracle.py").write_text(ORACLE)
    return f"{tmp_path / 'oracle.py'}:Innocent"


def test_seeing_the_future_is_marked_however_the_policy_is_passed(oracle, tmp_path):
    quick = {"dispatch.options.effort": 0.002}
    named = run(TOWN, BOOKINGS | quick, policy="hindsight")
    by_module = run(TOWN, BOOKINGS | quick, policy=f"{Hindsight.__module__}:Hindsight")
    run(TOWN, BOOKINGS, policy=oracle, out=tmp_path / "run")
    assert json.loads((tmp_path / "run/summary.json").read_text())["sees_future"]
    as_object = run(TOWN, BOOKINGS, policy=Hindsight(effort=0.002))
    for result in (by_module, as_object, load_run(tmp_path / "run")):
        assert result.sees_future and "sees the future" in repr(result)
        assert_same_records(result, named)
    assert not run(TOWN).sees_future


def test_a_wrapped_hindsight_is_never_ranked(oracle, tmp_path):
    compare(TOWN, {"batch": "batch", "mine": oracle}, seeds=2, workers=1, out=tmp_path / "study")
    study = load_study(tmp_path / "study")
    assert study.runs.groupby("variant").served_share.mean().idxmax() == "mine"
    assert study.answer.startswith("batch serves") and "not ranked" in study.answer
    assert "mine (sees the future)" in study.to_markdown()


def test_a_policy_can_say_itself_that_it_saw_the_future():
    class Peeking:
        def plan(self, round):
            return Plan(Batch().plan(round).routes, notes={"sees_future": True})

    assert run(TOWN, policy=Peeking()).sees_future


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_steering_after_a_copy_has_run_ahead_is_marked(looks_ahead):
    stepped = start(TOWN)
    twin = stepped.copy()
    if looks_ahead:
        twin.step()
    stepped.step(Plan())
    assert stepped.result().sees_future == looks_ahead


def test_a_plan_of_the_whole_run_does_not_undo_the_callers_steps(oracle):
    stepped = start(TOWN, policy=oracle)
    stepped.step(Plan())
    with pytest.raises(PolicyError, match="cannot follow plans"):
        stepped.step()
