"""Several operators, who may ride, brokers and overflow taxis."""

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.policies import Batch, Plan, PolicyError
from jitney.sim import InputError
from support.records import assert_same_records
from support.replay import audit
from support.services import EAST, WEST, random_service
from support.towns import TOWN, street


def at(*nodes, **own):
    """An operator for each node, with one car there. They are named a, b and so on."""
    return [
        {"name": name, "fleet": {"start_nodes": [node]}} | own.get(name, {})
        for name, node in zip("abc", nodes, strict=False)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_one_operator_has_the_records_of_none(seed):
    plain = random_service(seed)
    own = {
        table: plain[table]
        for table in plain.keys() & {"fleet", "service", "stops", "dispatch", "prices"}
    }
    named = {key: plain[key] for key in plain.keys() - own} | {
        "operator": [{"name": "only", **own}]
    }
    assert_same_records(sim.run(plain), result := sim.run(named), but=["operator"])
    assert set(result.requests.operator[result.requests.status == "served"]) == {"only"}


@pytest.mark.parametrize("seed", range(8))
def test_operators_whose_areas_do_not_meet_serve_whom_they_serve_alone(seed):
    base, areas = random_service(seed), {"west": WEST, "east": EAST}
    base["demand"]["rate_per_h"] *= 4
    base["charger"] = [{"at": 12, "plugs": 4}]  # enough for both
    base["dispatch"]["policy"] = ["batch", "ca"][seed % 2]
    operators = [{"name": name, "service": {"area": area}} for name, area in areas.items()]
    both = sim.run(base | {"operator": operators}).requests
    for name, area in areas.items():
        alone = sim.run(base, {"service.area": area}).requests.query(
            "reason != 'outside_area' or reason.isna()"
        )
        columns = ["status", "reason", "pickup_s", "dropoff_s", "rejected_s"]
        pd.testing.assert_frame_equal(both.loc[alone.index, columns], alone[columns])
        assert set(both.operator[alone.index].dropna()) <= {name}
    assert both.operator.nunique() == 2


def test_operators_are_asked_in_order_within_one_round(ride):
    service = {"max_wait_s": 250, "answer_at_once": True}
    result = ride([(0, 2, 3), (0, 8, 7), (0, 5, 4)], operator=at(0, 10), service=service)
    assert result.requests.operator.tolist() == ["a", "b", pd.NA]
    assert result.requests.first_operator.tolist() == ["a"] * 3
    assert result.requests.car.tolist() == [0, 1, pd.NA] and not result.requests.answered_s.any()
    figures = result.operators.set_index("operator")[["requests", "served", "fleet_distance_m"]]
    assert figures.to_numpy().tolist() == [[3, 1, 3000], [2, 1, 3000], [3, 2, 6000]]


@pytest.mark.parametrize(
    ("broker", "chosen"),
    [
        ({"rule": "order"}, "a"),
        ({"rule": "best"}, "b"),  # it adds the least driving
        ({"rule": "best", "options": {"by": "fare"}}, "c"),
        ({"rule": "choice", "options": {"spread": 0.001}}, "c"),
        ({"rule": "choice", "options": {"spread": 0.001, "value_of_time_per_h": 60}}, "b"),
        ({"rule": "own", "options": {"shares": [0, 0, 1]}}, "c"),
    ],
)
def test_each_rule_chooses_its_operator_and_leaves_the_others_untouched(ride, broker, chosen):
    operators = at(0, 4, 8, c={"prices": {"fare_per_ride": 2}})
    result = ride([(0, 5, 6)], operator=operators, broker=broker, prices={"fare_per_ride": 5})
    assert result.requests.operator.tolist() == [chosen]
    assert (
        set(result.legs.car)
        == {"abc".index(chosen)}
        == set(map("abc".index, result.rounds.operator))
    )
    assert result.summary["revenue"] == (2 if chosen == "c" else 5)


def test_quotes_are_those_worked_by_hand():
    class Watching:
        def choose(self, quotes):
            seen.append(
                [getattr(quotes, x).tolist() for x in ("wait_s", "latency_s", "cost_s", "fare")]
            )
            return np.zeros(len(quotes), int)

    class ByTheWait:
        def fares(self, offers):
            return offers.wait_s / 100

    seen, (scenario, trips) = (
        [],
        street([(0, 5, 7)], operator=at(4, 8, 0), service={"max_wait_s": 400}),
    )
    sim.run(scenario, trips=trips, broker=Watching(), pricing=ByTheWait())
    assert seen == [
        [[[100, 300, np.inf]], [[300, 500, np.inf]], [[300, 500, np.inf]], [[1, 3, np.inf]]]
    ]


@pytest.mark.parametrize("policy", ["batch", "reopt"])
def test_offers_that_are_not_taken_leave_no_trace(policy):
    class Asking:
        def choose(self, quotes):
            assert np.isfinite(quotes.wait_s).any() or len(quotes) < 20
            return Silent().choose(quotes)

    class Silent:
        def choose(self, quotes):
            own = quotes.id % 2
            return np.where(quotes.available[np.arange(len(own)), own], own, -1)

    town = TOWN | {"operator": [{"name": "a"}, {"name": "b", "stops": {"spacing_m": 300}}]}
    keys = {"fleet.count": 5, "demand.duration_s": 500, "dispatch.policy": policy}
    keys |= {"demand.booked_share": 0.3, "service.confirm_bookings": True}
    assert_same_records(*(sim.run(town, keys, broker=broker) for broker in (Asking, Silent)))


def test_riders_with_their_own_operator_ask_no_other():
    operators = [{"name": "a", "fleet": {"count": 9}}, {"name": "b", "fleet": {"count": 3}}]
    result = sim.run(TOWN | {"operator": operators}, broker="own")
    asked, served = result.requests.first_operator.dropna(), result.requests.operator.dropna()
    assert (asked[served.index] == served).all() and len(served) < len(asked)
    assert (asked == "a").mean() == pytest.approx(0.75, abs=0.1)
    assert result.operators.requests[:2].sum() == len(asked)
    assert result.cars.start.tolist() == sim.check(TOWN).cars.start.tolist()  # the same twelve cars


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 1], "a whole number for each of the 1"),
        ([0.5], "a whole number"),
        ([2], "operator 2 is not available"),
    ],
)
def test_a_faulty_broker_is_named(answer, message):
    class Faulty:
        def choose(self, quotes):
            return answer

    scenario, trips = street([(0, 5, 7)], operator=at(0, 1))
    with pytest.raises(PolicyError, match=f"broker <Faulty>.*{message}"):
        sim.run(scenario, trips=trips, broker=Faulty())


def test_eligibility_comes_from_a_column(ride):
    operators = at(
        0,
        0,
        a={"service": {"eligible": {"program": "ada"}}},
        b={"service": {"eligible": {"member": True}}},
    )
    columns = {"program": ["ada", "none", "none"], "member": [0, 1, 0]}
    result = ride([(0, 1, 2)] * 3, columns=columns, operator=operators)
    assert result.requests.operator.tolist() == ["a", "b", pd.NA]
    assert result.requests.reason[2] == "not_eligible" and result.summary["denial_share"] == 0
    assert sim.breakdown(result, "program").served_share.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ("ADA", [" ada", "x"]),
        ([1, 2], ["2", "3"]),
        (1, [1.0, None]),
        (True, ["Y", "No"]),
        (False, [None, "yes"]),
    ],
)
def test_values_match_however_a_spreadsheet_writes_them(values, cells):
    scenario, trips = street([(0, 1, 2)] * 2, service={"eligible": {"who": values}})
    result = sim.run(scenario, trips=trips.assign(who=cells))
    assert result.requests.status.tolist() == ["served", "rejected"]


def test_a_condition_that_nobody_meets_is_warned_of():
    scenario, trips = street([(0, 1, 2)], service={"eligible": {"who": "adda"}})
    (warning,) = sim.check(scenario, trips=trips.assign(who="ada")).inputs["warnings"]
    assert "No request matches service.eligible" in warning and "'ada'" in warning
    with pytest.raises(InputError, match="no column 'who'"):
        sim.check(scenario, trips=trips)
    with pytest.raises(InputError, match="no columns of its own"):
        sim.check(TOWN, {"service.eligible.who": "ada"})


def test_one_fleet_gives_each_group_its_own_guarantees(ride):
    group = {"where": {"program": "ada"}, "max_wait_s": 900, "boarding_s": 200, "min_notice_s": 0}
    service = {"max_wait_s": 300, "boarding_s": 10, "group": [group]}
    columns = {"program": ["general", "ada", "general"]}
    result = ride([(0, 8, 9), (0, 8, 9), (3000, 9, 8)], columns=columns, service=service)
    assert result.requests.latest_pickup_s.tolist() == [300, 900, 3300]
    assert result.requests.travel_time_s.fillna(-1).tolist() == [-1, 300, 110]


def test_hours_and_notice(ride):
    service = {"hours": [{"start": "23:00", "end": "00:30"}], "min_notice_s": 600}
    trips, booked = [(1000, 1, 2), (1000, 1, 2), (1900, 1, 2)], {"booked_s": [400, 401, 0]}
    result = ride(trips, columns=booked, service=service)
    assert result.requests.reason.tolist() == [pd.NA, "short_notice", "out_of_hours"]
    assert result.summary["cause_rules"] == 2


def test_negotiation_keeps_within_the_hours(ride):
    service = {"confirm_bookings": True, "negotiation_window_s": 1800, "max_wait_s": 0}
    trips, booked = [(1500, 0, 5), (1500, 0, 5, 4), (2900, 0, 1)], {"booked_s": [0, 10, 20]}
    free = ride(trips[:2], columns={"booked_s": [0, 10]}, service=service)
    assert free.requests.agreed_s.tolist() == [1500, 300]
    hours = {"hours": [{"start": 1200, "end": 2800}]}
    limited = ride(trips, columns=booked, service=service | hours)
    assert limited.requests.agreed_s.fillna(-1).tolist() == [1500, 2700, -1]


def test_taxis_take_what_is_left_and_count_in_the_cost(ride):
    keys = {
        "service": {"max_wait_s": 300, "boarding_s": 10, "area": [-1, -1, 0.085, 1]},
        "prices": {"cost_per_km": 1, "fare_per_ride": 2},
    }
    trips, taxis = (
        [(0, 1, 2), (0, 8, 5), (60, 9, 10)],
        {"wait_s": 120, "cost_per_ride": 5, "cost_per_km": 2},
    )
    result = ride(trips, overflow=taxis, **keys)
    assert result.requests.operator.tolist() == ["fleet", "overflow", "overflow"]
    assert result.requests[["wait_s", "latency_s"]][1:].to_numpy().tolist() == [
        [420, 730],
        [120, 230],
    ]
    assert result.rides.reason.tolist() == [pd.NA, "patience", "outside_area"]
    money = [result.summary[x] for x in ("overflow_cost", "cost", "revenue", "cost_per_ride")]
    assert (
        money == pytest.approx([18, 20, 6, 20 / 3]) and result.summary["fleet_distance_m"] == 2000
    )
    eligible = ride(trips, overflow=taxis | {"eligible_only": True}, **keys)
    assert eligible.requests.status.tolist() == ["served", "served", "rejected"]


def test_the_cheapest_fleet_is_that_of_brute_force():
    operators = [{"name": "fixed", "fleet": {"count": 2}}, {"name": "sized", "fleet": {"count": 1}}]
    town = TOWN | {"operator": operators, "overflow": {"cost_per_ride": 2}}
    keys = {"prices.cost_per_day": 9, "demand.duration_s": 600}
    costs = [
        sim.run(town, keys | {"operator.sized.fleet.count": n}).summary["cost"] for n in range(12)
    ]
    study = sim.size(town, keys, least_cost=True, operator="sized", workers=1)
    assert 1 < np.argmin(costs) < 11 and study.sizes.cars.tolist() == [np.argmin(costs)]
    assert study.sizes.cost[0] == min(costs) and set(study.runs["operator.fixed.vehicles"]) == {2}
    assert "operator sized has the least total cost" in study.answer
    free = sim.size(town, keys | {"overflow.cost_per_ride": 0}, least_cost=True, workers=1)
    assert free.sizes.cars.tolist() == [0] and "fleet_choice" in sim.figures(free)


def test_operators_queue_for_the_same_plug(ride):
    fleet = {
        "count": 1,
        "start_nodes": [0],
        "battery_kwh": 10,
        "kwh_per_km": 0.2,
        "start_charge": 0.1,
    }
    keys = {"charger": {"at": 0, "kw": 20}, "dispatch": {"charging": "threshold"}}
    result = ride([(4000, 1, 2)], fleet=fleet, operator=at(0, 0), **keys)
    first, second = result.duties.query("kind == 'charge'").itertuples()
    assert first.car != second.car and second.start_s == first.end_s
    scenario, trips = street(
        [(30 * k, 1, 2) for k in range(99)], fleet=fleet, operator=at(0, 0), **keys
    )
    run = sim.start(scenario, trips=trips, operator="b")
    for _ in range(10):
        run.step()
    assert_same_records(run.copy().result(), sim.run(scenario, trips=trips))


def test_stepping_controls_one_operator_while_the_others_run_themselves():
    town = TOWN | {"operator": [{"name": "a", "fleet": {"count": 3}}, {"name": "b"}]}
    idle, same = (sim.start(town, operator="b") for _ in range(2))
    assert len(idle.round.cars) == 12
    while not idle.done:
        idle.step(Plan())
    while not same.done:
        same.step(Batch().plan(same.round))
    assert set(idle.result().requests.operator.dropna()) == {"a"} and not idle.totals["accepted"]
    assert_same_records(same.result(), sim.run(town))
    assert same.totals["accepted"] == same.result().summary["operator.b.served"]


def test_keys_are_laid_over_the_top_level_and_can_be_changed_by_name(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from jitney.policies import Batch\nclass Mine(Batch): pass\n"
    )
    (tmp_path / "city.toml").write_text(
        "map.grid = {rows = 4, columns = 4}\ndemand = {rate_per_h = 60, duration_s = 600}\n"
        "fleet = {count = 2, seats = 6}\nstops = {}\ndispatch.options.max_riders = 3\n"
        "[[operator]]\nname = 'a'\ndispatch.policy = 'mine.py:Mine'\nstops = 'none'\n"
        "[[operator]]\nname = 'b'\nfleet = [{count = 1}, {seats = 2}]\nservice.max_wait_s = 900\n"
    )
    checked = sim.check(tmp_path / "city.toml", {"fleet.seats": 5, "operator.a.fleet.count": 1})
    assert checked.cars[["operator", "seats"]].to_numpy().tolist() == [
        ["a", 5],
        ["b", 5],
        ["b", 2],
        ["b", 2],
    ]
    assert (
        list(checked.inputs["operators"]["b"]) == ["stops"] and not checked.inputs["operators"]["a"]
    )
    grid = {"operator.a.fleet.count": [1, 3]}
    study = sim.study(
        {"scenario": str(tmp_path / "city.toml"), "grid": grid}, workers=1, out=tmp_path / "s"
    )
    assert study.runs["operator.a.vehicles"].tolist() == [1, 3] and set(study.runs.policy) == {
        "Mine and batch"
    }
    stored = sim.load_run(tmp_path / "s" / "runs" / study.runs.run[1])
    assert "operator.0.dispatch.policy" in stored.inputs["hashes"]
    assert_same_records(stored, sim.run(stored.scenario))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"operator.c.fleet.count": 1}, "no operator is named 'c'"),
        (
            {"operator.a.fleet.cuont": 1},
            "operator a: fleet.cuont: unknown key. Did you mean 'count'",
        ),
        ({"operator.a.name": "b"}, "two are named 'b'"),
        ({"operator.a.name": "overflow"}, "may not be"),
        ({"operator.a.dispatch.round_s": 10}, "differ in dispatch.round_s"),
        ({"operator.a.dispatch.policy": "hindsight"}, "to all operators, or to none"),
        ({"operator.b.fleet.start_nodes": [999]}, "operator b: fleet.start_nodes"),
        ({"broker.rule": "bets"}, "Did you mean 'best'"),
    ],
)
def test_bad_keys_name_the_operator_and_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        sim.run(TOWN | {"operator": at(0, 1)}, keys)


def test_a_plan_gives_each_operator_its_timetable(tmp_path):
    operators = at(0, 10, b={"dispatch": {"policy": "ca"}})
    scenario, trips = street(
        [(0, 2, 3), (0, 8, 7)], operator=operators, service={"max_wait_s": 250}
    )
    day = sim.plan(scenario, trips=trips, effort=0.01, out=tmp_path / "plan")
    rows = day.timetable.query("action == 'pickup'")[["car", "request", "operator"]]
    assert rows.to_numpy().tolist() == [[0, 0, "a"], [1, 1, "b"]]
    assert "Car 1 (b)" in (tmp_path / "plan" / "sheets.html").read_text()


def test_the_replay_notices_a_ride_that_breaks_its_own_operators_rule(ride, tmp_path):
    ride(
        [(0, 5, 6)],
        operator=at(0, 0, a={"service": {"max_wait_s": 100}}, b={"service": {"max_wait_s": 777}}),
    )
    path = tmp_path / "run" / "scenario.toml"
    path.write_text(path.read_text().replace("777", "499"))
    with pytest.raises(AssertionError):
        audit(tmp_path / "run")
