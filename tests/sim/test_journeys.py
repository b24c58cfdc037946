"""Cars beside transit: cases worked by hand on one street, and every feature together."""

import pickle

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.policies import Batch
from jitney.sim import InputError
from jitney.sim.plugins.registry import POLICIES
from jitney.sim.records.transit import mode_rows
from jitney.sim.records.vehicle_noun import VehicleNoun
from support.feeds import feed_tables, trip, write_feed
from support.records import assert_same_records
from support.replay import audit
from support.services import EAST, WEST, random_city, random_service, town_feed

KM = 1000 / 111_194.93  # in degrees
STATIONS = {"A": 3, "B": 5, "C": 9, "F": 30}
"""By kilometre. The street has a junction at each from 0 to 10, 100 s apart; F lies beyond it."""
OUT = {"A": 0, "B": 60, "C": 120, "F": 600}
BACK = {"F": 0, "C": 480, "B": 540, "A": 600}


@pytest.fixture
def travel(tmp_path):
    """Run trips of (time, km, km) beside trains that leave A and F every 600 s, from 600 s on."""
    trains = [
        trip(f"{name}-{start_s}", "rail", [(x, start_s + s) for x, s in way.items()])
        for name, way in (("out", OUT), ("back", BACK))
        for start_s in range(600, 7201, 600)
    ]
    stops = {name: (km * KM, 1e-9) for name, km in STATIONS.items()}
    feed = write_feed(tmp_path / "feed.zip", feed_tables(stops, trains, route_type=2))

    def run(trips, keys=None, columns=None, command=sim.run, **arguments):
        scenario = {
            "map": {"grid": {"rows": 1, "columns": 11, "block_m": 1000}, "speed_kph": 36},
            "demand": {"start": 0, "crs": "map"},
            "transit": {"feeds": [feed], "date": "2024-03-05", "hubs": ["A", "B"]},
            "fleet": {"count": 1, "start_nodes": [0]},
            "service": {"max_wait_s": 1200},
        }
        time_s, start, end = np.array(trips, float).T
        table = pd.DataFrame({"time_s": time_s, "origin_x": 1000 * start, "origin_y": 0.001})
        table = table.assign(destination_x=1000 * end, destination_y=0.001, **columns or {})
        if command is not sim.run:
            return command(scenario, keys, trips=table, **arguments)
        out = {"out": tmp_path / "run", "overwrite": True}
        result = sim.run(scenario, keys, trips=table, **out, **arguments)
        audit(tmp_path / "run")
        return result

    return run


def legs(result, request=0):
    own = result.journeys.query("request == @request and end_s - start_s > 1")
    return [
        (leg.mode, round(leg.start_s), round(leg.end_s))
        + ((leg.from_stop, leg.to_stop) if leg.mode == "transit" else ())
        for leg in own.itertuples()
    ]


def two_operators():
    """One at each end of the street, with a hub in its area."""
    operators = [
        {
            "name": name,
            "service": {"area": [(west - 0.5) * KM, -1, (east + 0.5) * KM, 1]},
            "fleet": {"start_nodes": [start]},
        }
        for name, west, east, start in (("west", 0, 3, 0), ("east", 9, 10, 10))
    ]
    return {"operator": operators, "transit.hubs": ["A", "C"]}


@pytest.mark.parametrize("policy", ["batch", "ca", "hindsight"])
def test_a_car_brings_a_rider_to_the_nearer_hub_of_the_first_train(travel, policy):
    result = travel([(0, 1, 30)], policy=policy)
    assert legs(result)[1] == ("transit", 600, 1200, "A", "F")
    (row,) = result.requests.itertuples()
    assert (row.mode, round(row.latency_s), row.dropoff_node) == ("car+transit", 1200, 3)
    assert row.destination is pd.NA and np.isnan([row.direct_s, row.transit_alone_s]).all()
    assert result.rides.arrive_by_s.tolist() == [480]


def test_a_departure_that_no_car_can_make_gives_way_to_the_next(travel):
    result = travel([(0, 1, 30)], {"fleet.start_nodes": [10], "service.answer_at_once": True})
    assert legs(result) == [("car", 900, 1100), ("transit", 1800, 2400, "A", "F")]
    assert result.requests.answered_s[0] == 0


def test_another_hub_catches_the_train_that_the_nearest_would_miss(travel):
    assert legs(travel([(0, 4, 30)])) == [("car", 400, 500), ("transit", 660, 1200, "B", "F")]
    nearest = travel([(0, 4, 30)], {"transit.hubs_tried": 1})
    assert legs(nearest) == [("car", 400, 500), ("transit", 1200, 1800, "A", "F")]


def test_a_rider_who_is_early_takes_an_earlier_train(travel):
    result = travel([(0, 1, 30)], {"transit.departures_tried": 1})
    assert result.requests.planned_latency_s[0] == pytest.approx(2400, abs=1)
    assert result.requests.latency_s[0] == pytest.approx(1200, abs=1)


@pytest.mark.parametrize("policy", ["batch", "ma"])
def test_a_car_meets_the_train(travel, policy):
    result = travel([(0, 30, 6)], policy=policy)
    assert legs(result) == [("transit", 600, 1140, "F", "B"), ("car", 1260, 1360)]
    assert result.requests.assigned_s[0] == 0 and result.requests.wait_s[0] == 0


def test_a_later_train_is_taken_if_no_car_can_meet_the_first(travel):
    result = travel([(0, 30, 6)], {"fleet.shift_start_s": 1300, "service.max_wait_s": 200})
    assert legs(result) == [("transit", 1200, 1740, "F", "B"), ("car", 1860, 1960)]


def test_nobody_is_sent_off_without_a_ride_at_the_other_end(travel):
    keys = two_operators()
    both = travel([(0, 1, 10)], keys)
    assert legs(both) == [("car", 100, 300), ("transit", 600, 720, "A", "C"), ("car", 840, 940)]
    assert both.rides.operator.tolist() == ["west", "east"]
    alone = travel([(0, 1, 10)], keys | {"operator.east.fleet.shift_end_s": 100})
    assert alone.requests.reason.tolist() == ["fully_booked"]
    assert alone.legs.empty and alone.journeys.empty and not alone.rounds.assigned.any()


def test_the_operator_sends_riders_to_transit_where_it_is_good_enough(travel):
    trips = [(0, 3, 5)]  # 200 s to drive, and 660 s by the train
    assert travel(trips).requests["mode"][0] == "car"
    for allowance_s, mode in ((259, "car"), (261, "transit")):
        keys = {"transit.prefer_factor": 2, "transit.prefer_allowance_s": allowance_s}
        result = travel(trips, keys)
        assert result.requests["mode"][0] == mode and not result.requests.fallback[0]
        assert result.summary["competing_rides"] == (mode == "car")
        assert result.legs.empty == (mode == "transit")


def test_beyond_the_map_transit_is_compared_with_the_best_journey_by_car(travel):
    # Transit alone misses the first train at A and takes 1,190 s; a car to B would make it 590 s.
    trips, keys = [(610, 9, 30)], {"transit.hubs": ["C"]}
    assert travel(trips, keys).requests["mode"][0] == "transit"  # no car is quicker
    trips, keys = [(570, 3.4, 30)], {"transit.hubs": ["C"], "transit.change_s": 0}
    keys |= {"fleet.start_nodes": [3], "map.speed_kph": 180}
    assert travel(trips, keys).requests.latency_s[0] == pytest.approx(630, abs=1)
    for factor, mode in ((1.9, "car+transit"), (2, "transit")):  # 1,230 s against 630 s
        assert travel(trips, keys | {"transit.prefer_factor": factor}).requests["mode"][0] == mode


def test_a_rider_without_a_car_falls_back_on_transit_from_the_time_of_giving_up(travel):
    keys = {"fleet.start_nodes": [10], "service.max_wait_s": 90}
    result = travel(
        [(540, 3, 5), (540, 0, 1)], keys | {"transit.walk_kph": 100, "dispatch.round_s": 10}
    )
    assert result.requests.status.tolist() == ["served", "rejected"]
    result = travel([(0, 3, 5), (0, 0, 1)], keys | {"service.max_wait_s": 630})
    assert legs(result) == [("transit", 1200, 1260, "A", "B")]
    assert result.requests.transit_alone_s[0] == pytest.approx(660, abs=1)
    assert result.requests.fallback.tolist() == [True, False]
    assert result.summary["served_without_fallback_share"] == 0


def test_a_taxi_comes_before_the_fallback_on_transit(travel):
    keys = {"fleet.count": 0, "overflow": {"wait_s": 50, "cost_per_ride": 7}}
    result = travel([(0, 3, 5), (0, 1, 30)], keys)
    assert legs(result) == [("car", 50, 250)] and result.summary["cost"] == 7
    assert result.requests.status.tolist() == ["served", "rejected"]
    (words, count, _), *_ = mode_rows(result.summary, VehicleNoun("van", "vans"))
    assert (words, count) == ("By van all the way, or by taxi", "1")


def test_a_time_to_arrive_by_applies_to_the_whole_journey(travel):
    in_time = travel([(0, 1, 30)], {"fleet.start_nodes": [10]}, {"arrive_by": [2401]})
    too_late = travel([(0, 1, 30)], {"fleet.start_nodes": [10]}, {"arrive_by": [2399]})
    assert in_time.summary["served"] == 1 and too_late.summary["served"] == 0
    # The train of 3,000 s must be reached by 2,880 s, after 200 s of driving and 900 s in hand.
    only = travel(
        [(np.nan, 1, 30), (0, 1, 2)], {"transit.hubs": ["A"]}, {"arrive_by": [3700, None]}
    )
    assert only.requests.requested_s[1] == pytest.approx(1780, abs=1)
    assert legs(only, 1)[-1][2] <= 3700


def test_a_booked_journey_is_confirmed_whole_when_it_is_booked(travel):
    trips, booked = [(3000, 1, 30), (3000, 30, 6)], {"booked_s": [60, 60]}
    for confirms, answered_s in ((True, 60), (False, 2880)):
        result = travel(trips, {"service.confirm_bookings": confirms}, booked)
        assert result.requests.answered_s.tolist() == [answered_s] * 2
        assert result.requests["mode"].tolist() == ["car+transit", "transit+car"]


def test_a_missed_connection_is_counted_and_the_next_train_is_taken(travel):
    result = travel([(150, 1, 30)], {"traffic.noise": 0.5, "transit.hubs": ["A"]})
    (_, _, at_hub_s), train = legs(result)
    assert 480 < at_hub_s < 1080 and train == ("transit", 1200, 1800, "A", "F")
    assert result.summary["missed_connections"] == 1


@pytest.mark.parametrize("round_s", [30, 1000])
def test_the_second_ride_follows_a_missed_connection(travel, round_s):
    keys = two_operators() | {"traffic.noise": 1, "dispatch.round_s": round_s}
    result = travel([(0, 1, 10)], keys | {"transit.change_s": 290})
    first, train, second = legs(result)
    assert first[2] > 310 and train[1] >= first[2] + 290 and second[1] >= train[2] + 290
    assert result.summary["missed_connections"] == 1 and len(result.rides) == 2
    closed = travel([(0, 1, 10)], keys | {"transit.change_s": 290, "fleet.shift_end_s": 1100})
    assert closed.requests.reason.tolist() == ["stranded"] and closed.summary["served"] == 0


def test_riders_weigh_the_whole_journey_against_their_own_by_transit(travel):
    class Watching:
        def accepts(self, offers):
            seen.extend(
                np.round([offers.latency_s, offers.transit_alone_s, offers.fare]).T.tolist()
            )
            return np.ones(len(offers), bool)

    seen, trips = [], [(0, 3, 5), (3000, 1, 30)]
    travel(trips, {"prices.fare_per_ride": 2}, choice=Watching())
    assert seen == [[500, 660, 2], [1800, np.inf, 2]]
    logit = {"riders.choice": "logit", "riders.choice_options": {"spread": 0.001, "other_cost": 0}}
    # With its wait counted twice the ride takes 800 s, and the made-up bus would take 1,300 s.
    assert travel(trips, logit).requests.status.tolist() == ["declined", "served"]


def test_without_a_route_those_who_needed_it_are_worse_off(travel):
    trips = [(0, 3, 5), (0, 3, 30), (0, 0, 1)]
    result = travel(trips, {"transit.without_routes": ["rail"]})
    assert result.requests.reason.tolist() == [pd.NA, "no_connection", pd.NA]
    assert result.requests.transit_before_s.round().fillna(-1).tolist() == [660, 1200, -1]
    assert result.summary["worse_off_share"] == result.summary["better_off_share"] == 1 / 3
    assert sim.breakdown(result, "hour").worse_off_share.tolist() == [1 / 3]


def test_a_short_trip_is_walked_and_nobody_rides_out_and_back(travel):
    # 1.3 times the straight line at 4.5 km/h. The second pair has only a stop in common.
    result = travel([(0, 29.9, 30.1), (0, 29.5, 30.5), (0, 0, 1)])
    assert [legs(result, k) for k in (0, 1)] == [[("walk", 0, 208)], [("walk", 0, 1040)]]
    assert result.summary["served_by_walk"] == 2 and result.summary["gain_mean_s"] == 0


def test_a_trip_to_or_from_a_hub_outside_the_area_is_one_ride(travel):
    result = travel([(0, 1, 3), (900, 3, 1)], {"service.area": [-0.5 * KM, -1, 2.5 * KM, 1]})
    assert [legs(result, k) for k in (0, 1)] == [[("car", 100, 300)], [("car", 900, 1100)]]


def test_arriving_hours_early_is_no_short_journey(travel):
    trips = [(0, 0, 1), (np.nan, 3, 5)]
    # The last train leaves at 7,200 s. The car is asked for 900 s and its drive before the time.
    result = travel(trips, None, {"arrive_by": [None, 10_000]})
    assert result.requests["mode"][1] == "car"
    assert result.requests.transit_alone_s[1] == pytest.approx(2800, abs=1)
    assert result.summary["gain_mean_s"] == pytest.approx(2800 - 1100, abs=1)
    assert travel(trips, None, {"arrive_by": [None, 7300]}).requests["mode"][1] == "transit"
    late = travel([(0, 0, 1), (np.nan, 1, 30)], None, {"arrive_by": [None, 40_000]})
    assert late.requests.reason[1] == "no_connection"


def test_a_rider_who_is_refused_in_advance_is_told_in_time_for_the_train(travel):
    keys = {"fleet.shift_end_s": 100, "dispatch.options.effort": 0.01}
    trips, by_s = [(0, 0, 1), (np.nan, 3, 5)], {"arrive_by": [None, 10_000]}
    row = travel(trips, keys | {"dispatch.policy": "hindsight"}, by_s).requests.iloc[1]
    assert row.fallback and row.answered_s <= row.requested_s == pytest.approx(7200, abs=1)


def test_no_car_meets_a_train_to_save_less_than_its_usual_wait(travel):
    # From B, a change and the drive take 220 s. The walk takes 530 s, or 477 s if it is brisk.
    trips, keys = [(0, 30, 5.51)], {"transit.hubs": ["B"]}
    for walk_kph, mode in ((4.5, "transit+car"), (5, "transit")):
        result = travel(trips, keys | {"transit.walk_kph": walk_kph})
        assert result.requests["mode"][0] == mode


def test_a_train_that_arrives_too_late_is_no_alternative(travel):
    result = travel([(0, 3, 5)], {"fleet.start_nodes": [3]}, {"arrive_by": [300]})
    assert (result.summary["competing_rides"], result.summary["better_off_share"]) == (0, 1)


def test_a_rider_who_misses_the_last_train_while_waiting_for_a_car_is_worse_off(travel):
    keys = {"fleet.start_nodes": [10], "service.max_wait_s": 630}
    result = travel([(6610, 3, 5)], keys)
    assert result.summary["served"] == 0 and result.summary["worse_off_share"] == 1


def test_riders_who_do_not_show_up_are_neither_better_nor_worse_off(travel):
    keys = {"transit.without_routes": ["rail"], "riders.no_show_share": 1}
    result = travel([(0, 3, 5), (0, 3, 30)], keys)
    assert result.requests.status.tolist() == ["no_show", "rejected"]
    assert result.summary["worse_off_share"] == 1


def test_a_booking_that_is_moved_loses_that_time_against_transit(travel):
    keys = {"service.confirm_bookings": True, "service.negotiation_window_s": 3600}
    keys |= {"service.max_wait_s": 60, "fleet.shift_start_s": 5900}
    result = travel([(3000, 3, 5)], keys, {"booked_s": [0]})
    assert result.summary["gain_mean_s"] == pytest.approx(
        3660 - result.requests.dropoff_s[0], abs=1
    )


def test_a_later_train_is_tried_although_a_car_could_go_all_the_way(travel):
    keys = {"fleet.shift_start_s": 1500, "service.max_wait_s": 200, "map.speed_kph": 18}
    assert legs(travel([(0, 9, 1)], keys))[0][:2] == ("transit", 1680)


def test_a_trip_far_from_both_roads_and_stops_is_dropped_and_counted(travel):
    result = travel([(0, 1, 30), (0, 1, 20)])
    assert result.inputs["demand"]["dropped"] == {"off the map": 1} and len(result.requests) == 1


def test_with_a_car_at_every_door_the_arrival_is_that_of_brute_force(travel):
    rng = np.random.default_rng(3)
    times_s, doors = 30 * rng.integers(0, 100, 24), rng.choice([0, 1, 2, 4, 6, 7, 8, 10], 24)
    trips = [
        (t, *[door, 30][:: 1 if k % 2 else -1])
        for k, (t, door) in enumerate(zip(times_s, doors, strict=True))
    ]
    keys = {"fleet.count": 11 * 24, "fleet.start_nodes": list(range(11)), "transit.hubs": []}
    result = travel(trips, keys | {"dispatch.objective": "latency"}, policy="nearest")
    hubs, starts_s = {x: km for x, km in STATIONS.items() if x != "F"}, range(600, 7201, 600)
    for row in result.requests.itertuples():
        time_s, start, end = trips[row.source_row - 1]
        if end == 30:
            arrivals_s = [
                s + 600
                for x, km in hubs.items()
                for s in starts_s
                if time_s + 100 * abs(km - start) + 120 <= s + OUT[x]
            ]
        else:
            arrivals_s = [
                s + BACK[x] + 120 + 100 * abs(km - end)
                for x, km in hubs.items()
                for s in starts_s
                if s > time_s
            ]
        assert time_s + row.planned_latency_s == pytest.approx(min(arrivals_s), abs=1)


def test_a_plan_has_the_rides_of_whole_journeys(travel, tmp_path):
    trips = [(0, 1, 30), (0, 30, 6), (0, 30, 9), (9000, 1, 30)]
    day = travel(trips, command=sim.plan, effort=0.01, out=tmp_path / "plan")
    assert (day.requests, day.served, day.routes) == (4, 3, [[0, 0, 1, 1]])
    assert day.timetable.dropna(subset="request").node.tolist() == [1, 3, 5, 6]
    assert day.unserved[["request", "reason"]].to_numpy().tolist() == [[3, "no_connection"]]


def test_sizing_does_not_count_the_fallback_unless_another_target_does(travel):
    keys = {"service.max_wait_s": 60, "fleet.start_nodes": [3], "fleet.seats": 1}
    sizing = {"trips": [(0, 3, 5)] * 3, "command": sim.size, "workers": 1}
    assert travel(keys=keys, **sizing).sizes.cars.tolist() == [3]
    assert travel(keys=keys, worse_off=0, **sizing).sizes.cars.tolist() == [1]
    keys |= {"transit.without_routes": ["rail"]}
    answer = travel(keys=keys, worse_off=0.4, served=0.1, **sizing).answer
    assert "needs 2 cars" in answer and "33.3% of the travellers are worse off" in answer


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transit.hubs": ["F"]}, "'F' is 20,000 m from the nearest junction"),
        ({"transit.hubs": ["X"]}, "transit.hubs"),
        ({"transit.date": None}, "from 2019-01-01 to 2030-12-31.*Set transit.date"),
        ({"transit.date": "2031-01-01"}, "no service on 2031-01-01"),
        ({"transit.prefer_allowance_s": 60}, "needs prefer_factor"),
    ],
)
def test_bad_keys_name_the_cause(travel, keys, message):
    with pytest.raises(InputError, match=message):
        travel([(0, 1, 30)], keys)


def test_commands_for_one_fleet_refuse_transit(travel):
    for command in (sim.solve, sim.calibrate):
        with pytest.raises(InputError, match=r"has \[transit\]"):
            travel([(0, 1, 2)], command=command)


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return town_feed(tmp_path_factory.mktemp("town") / "feed")


def two_zones(feed, **keys):
    transit = {"feeds": [feed], "date": "2024-03-05", "max_walk_m": 100, "change_s": 30}
    transit |= {"hubs": ["W", "E"]}
    demand = {"start": 1800, "duration_s": 1800, "rate_per_h": 100, "booked_share": 0.3}
    scenario = random_service(0) | {"demand": demand, "transit": transit, "fleet": {"count": 10}}
    scenario = {key: scenario[key] for key in ("map", "demand", "transit", "fleet")}
    return sim.load_scenario(scenario, {"service.area": [WEST, EAST], "map.speed_kph": 12, **keys})


@pytest.mark.parametrize("policy", POLICIES.built_in)
def test_every_policy_serves_every_mode(feed, policy, tmp_path):
    effort = (
        {"dispatch.options.effort": 0.02} if policy in ("reopt", "anticipate", "hindsight") else {}
    )
    result = sim.run(two_zones(feed), effort, policy=policy, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert result.requests["mode"].nunique() == 5


@pytest.mark.parametrize("seed", [0, 6, 13, 18, 26, 33, 41, 52, 112, 113])
def test_random_cities_keep_every_rule(feed, seed, tmp_path):
    policy = ["batch", "ca", "insertion"][seed % 3]
    result = sim.run(random_city(seed, feed), policy=policy, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert len(result.requests)


def test_the_date_is_that_of_the_feeds_own_clock(feed):
    for start in ("2024-03-01T23:30:00-12:00", "2024-03-01T00:30:00+14:00"):
        result = sim.run(two_zones(feed, **{"demand.start": start, "demand.rate_per_h": 10}))
        assert result.inputs["transit"]["start"].startswith("2024-03-05")


def test_a_stepped_copied_or_stored_run_has_the_same_records(feed, tmp_path):
    scenario = two_zones(feed, **{"traffic.noise": 0.8, "riders.no_show_share": 0.1})
    whole, run, copies = sim.run(scenario, out=tmp_path / "run"), sim.start(scenario), []
    assert whole.summary["missed_connections"]
    policy, steps = Batch(), 0
    while not run.done:
        copies += [run.copy()] * (steps % 25 == 10)
        run.step()
        steps += 1
    steered = sim.start(scenario, even=True, policy=policy)
    others = [run.result(), steered.result(), *(copy.result() for copy in copies)]
    for other in (
        *others,
        sim.load_run(tmp_path / "run"),
        pickle.loads(pickle.dumps(run)).result(),
    ):
        assert_same_records(whole, other)
        pd.testing.assert_frame_equal(whole.journeys, other.journeys)
        pd.testing.assert_frame_equal(whole.rides, other.rides)
    assert run.totals["accepted"] == whole.summary["fleet_rides"]


def test_the_replay_notices_a_leg_that_the_feed_lacks_and_a_change_that_is_too_quick(
    travel, tmp_path
):
    result, folder = travel([(0, 1, 30)]), tmp_path / "run"
    result.journeys.replace({"out-600": "out-1200"}).to_parquet(folder / "journeys.parquet")
    with pytest.raises(AssertionError, match="the feed has no"):
        audit(folder)
    result.journeys.to_parquet(folder / "journeys.parquet")
    text = (folder / "scenario.toml").read_text().replace("change_s = 120", "change_s = 301")
    (folder / "scenario.toml").write_text(text)
    with pytest.raises(AssertionError, match="too quick"):
        audit(folder)


def test_more_vans_leave_fewer_worse_off_than_with_the_bus():
    keys = {"transit.without_routes": ["7"], "demand.duration_s": 7200, "demand.rate_per_h": 60}
    study = sim.study({"scenario": "rail-town", "grid": {"fleet.count": [1, 6]}}, keys, workers=1)
    few, many = study.runs.worse_off_share
    assert few > 0.1 > 0.02 > many


def test_the_feeder_serves_nine_in_ten_of_its_rows(shared, tmp_path):
    result = sim.run(shared / "scenarios/feeder.toml", out=tmp_path / "run")
    rows = result.inputs["demand"]["rows_read"]
    assert result.summary["served_without_fallback_share"] * len(result.requests) >= 0.9 * rows
    assert result.summary["missed_connections"] == 0
    audit(tmp_path / "run")
