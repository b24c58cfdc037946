"""The figures, reasons, taxis and plans of runs with operators, in cases worked by hand."""

import pandas as pd
import pytest

from jitney import sim
from jitney.policies import Batch, Plan, PolicyError
from jitney.sim.cli.display import show_run
from jitney.sim.records.result import fleet_view
from jitney.sim.reporting.run_charts import run_charts
from jitney.sim.reporting.run_page import run_page
from support.towns import street

WEST, EAST = {"area": [-1, -1, 0.04, 1]}, {"area": [0.04, -1, 1, 1]}  # nodes 0 to 4, and the rest
NO_CARS = {"count": 0, "start_nodes": "none"}


def operator(name, node=0, **tables):
    return {"name": name, "fleet": {"start_nodes": [node]}} | tables


def zones(**east):
    return [operator("a", service=WEST), operator("b", 10, service=EAST, **east)]


def run(trips, columns=None, policy=None, **sections):
    scenario, table = street(trips, **sections)
    return sim.run(scenario, trips=table.assign(**columns or {}), policy=policy)


def plan(trips, **sections):
    scenario, table = street(trips, **sections)
    return sim.plan(scenario, trips=table, effort=0)


def figure(result, name):
    return result.operators.set_index("operator")[name].dropna().to_dict()


@pytest.mark.parametrize("east", [{}, {"fleet": NO_CARS}])
def test_a_plan_may_leave_an_operator_without_rides(east):
    for operators in (zones(**east), zones(**east)[::-1]):
        day = plan([(0, 1, 2)], operator=operators)
        assert (day.served, day.cost, set(day.timetable.operator)) == (1, 200, {"a"})


def test_a_plan_has_each_operators_objective_and_reasons():
    own = {"dispatch": {"objective": "latency"}, "service": {"max_wait_s": 250}}
    trips = [(0, 1, 2), (0, 1, 2), (0, 9, 8)]
    for day in (plan(trips, **own), plan(trips, operator=[operator("a", **own)])):
        assert (day.cost, day.unserved.reason.tolist()) == (400, ["out_of_reach"])
    trips = [(0, 1, 2), (0, 1, 2), (0, 9, 8), (0, 9, 8), (0, 5, 6), (0, 1, 9)]
    day = plan(trips, operator=zones(dispatch=own["dispatch"]), service=own["service"])
    assert (day.cost, day.unserved.reason.tolist()) == (200 + 400, ["out_of_reach", "outside_area"])


def test_a_plan_keeps_an_operators_options_for_hindsight():
    fleet, trips = {"count": 2, "start_nodes": [0, 10]}, [(0, 0, 1), (3000, 10, 9)]
    own = {"fleet": fleet, "dispatch": {"policy": "hindsight", "options": {"fewest_cars": False}}}
    for keys, cars in (({"fleet": fleet}, 1), ({"operator": [operator("a", **own)]}, 2)):
        scenario, table = street(trips, service={"max_wait_s": 900}, **keys)
        assert len(sim.plan(scenario, trips=table, effort=0.01).routes) == cars


class Noting(Batch):
    def plan(self, round):
        return Plan({}, notes={"operator": "swap", "note_operator": "too"})


def test_a_note_may_be_named_operator():
    assert set(run([(0, 1, 2)], policy=Noting()).rounds.operator) == {"swap"}
    rounds = run([(0, 1, 2)], policy=Noting(), operator=zones()).rounds
    assert rounds[["operator", "note_operator", "note_note_operator"]].iloc[0].tolist() == [
        "a", "swap", "too",
    ]  # fmt: skip


def test_a_trip_file_may_have_the_column_names_of_operators_and_transit():
    names = ["operator", "first_operator", "mode", "fallback", "request"]
    scenario, trips = street([(0, 1, 2), (0, 3, 4, 9)], demand={"keep": names})
    trips = trips.assign(**{name: ["x", "y"] for name in names})
    result = sim.run(scenario, trips=trips)
    assert result.requests[names].iloc[1].tolist() == ["y"] * 5
    assert fleet_view(result).requests.id.tolist() == [0, 1]
    assert "served 1 of 2" in run_page(result)
    assert sim.plan(scenario, trips=trips, effort=0).unserved.request.tolist() == [1]


def test_every_operator_pays_for_all_days_of_the_run():
    result = run([(0, 1, 2), (200_000, 9, 8)], operator=zones(), prices={"cost_per_day": 100})
    assert figure(result, "cost") == {"a": 300, "b": 300, "(all)": 600}


def test_a_request_that_is_refused_at_once_counts_for_its_zone(ride):
    result = ride([(0, 1, 2), (0, 1, 2, 6), (0, 9, 8), (0, 1, 9)], operator=zones())
    assert figure(result, "served_share") == {"a": 0.5, "b": 1, "(all)": 0.5}
    assert result.requests.first_operator.tolist() == ["a", "a", "b", pd.NA]
    charts = {chart.name: chart.series[0] for chart in run_charts(result)}
    assert list(charts["served_by_operator"].y) == [50, 100, 50]
    assert list(charts["wait_by_operator"].y) == pytest.approx([100 / 60] * 3)


def test_a_taxi_drives_at_the_speed_of_its_own_hour(ride):
    traffic, taxis = {"speed_by_hour": [1] + [0.5] * 23}, {"wait_s": 1000}
    result = ride([(3000, 1, 3, 6)], traffic=traffic, overflow=taxis)
    assert result.requests[["pickup_s", "dropoff_s"]].iloc[0].tolist() == [4000, 4400]


def test_a_taxi_that_is_called_ahead_comes_on_time(ride):
    keys = {"service": {"confirm_bookings": True}, "overflow": {"wait_s": 600}}
    result = ride([(9000, 1, 3, 6)] * 2, columns={"booked_s": [0, 8700]}, **keys)
    assert result.requests.wait_s.tolist() == [0, 300]


def test_a_taxi_has_the_only_operators_boarding_times_and_fare(ride):
    group = {"where": {"program": "ada"}, "boarding_s": 70}
    service = {"boarding_s": 30, "wheelchair_boarding_s": 200, "group": [group]}
    own = {"service": service, "prices": {"fare_per_ride": 3}}
    columns = {"program": ["x", "ada", "x"], "wheelchairs": [0, 0, 1]}
    without_groups = [operator(name, service={"group": []}) for name in "ab"]
    for keys in (own, own | {"operator": without_groups}, {"operator": [operator("a", **own)]}):
        result = ride([(0, 1, 3, 6)] * 3, columns=columns, overflow={"cost_per_ride": 5}, **keys)
        assert result.requests.travel_time_s.tolist() == [230, 270, 400]
        assert result.summary["revenue"] == 9
    assert figure(result, "served") == {"a": 0, "overflow": 3, "(all)": 3}
    assert figure(result, "served_share") == {"a": 0, "(all)": 1}


@pytest.mark.parametrize(
    ("own", "reason"),
    [
        ({"stops": {"spacing_m": 20_000, "max_walk_m": 10}}, "no_stop"),
        ({"service": {"hours": [{"start": "08:00", "end": "09:00"}]}}, "out_of_hours"),
        ({"fleet": {"seats": 1}}, "party_too_large"),
        ({"service": EAST}, "no_cars"),
    ],
)
def test_the_order_of_operators_changes_neither_reason_nor_taxi(own, reason):
    both = [operator("a", **own), operator("b", fleet=NO_CARS)]
    for operators in (both, both[::-1]):
        assert run([(0, 2, 3, 2)], operator=operators).requests.reason.tolist() == [reason]
        result = run([(0, 2, 3, 2)], operator=operators, overflow={"eligible_only": True})
        assert result.requests.operator.tolist() == ["overflow"]


def test_an_operator_with_a_share_of_nothing_gets_no_riders():
    operators = [operator("a", fleet=NO_CARS), operator("b")]
    result = run(
        [(0, 1, 2)], operator=operators, broker={"rule": "own", "options": {"shares": [1, 0]}}
    )
    assert result.requests.reason.tolist() == ["no_cars"]
    assert figure(result, "requests") == {"a": 1, "b": 0, "(all)": 1}
    for shares in ([0, 0], [1]):
        with pytest.raises(PolicyError, match="a value for each of a, b, and one above 0"):
            run(
                [(0, 1, 2)],
                operator=operators,
                broker={"rule": "own", "options": {"shares": shares}},
            )


def test_the_gap_covers_the_operators_that_certify():
    trips = [(0, 1, 2), (0, 9, 8), (600, 2, 3), (1200, 3, 4)]
    summary = run(trips, operator=zones(dispatch={"certify": True})).summary
    assert [summary[x] for x in ("certified_rounds", "uncertified_rounds", "gap_mean")] == [1, 0, 0]


def test_a_currency_that_only_operators_state_is_shown(capsys):
    result = run([(0, 1, 2)], operator=zones(prices={"currency": "CHF", "cost_per_day": 7}))
    show_run(result)
    assert "CHF" in capsys.readouterr().out
    assert run_page(result).count("CHF") > 1  # once is the scenario's own text
