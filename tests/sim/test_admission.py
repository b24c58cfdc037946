"""The capacity reserve and negotiated pick-up times. On `street`, nodes are 100 s apart."""

import numpy as np
import pandas as pd
import pytest

from jitney.sim import InputError, check, load_scenario, plan, run, start
from jitney.sim.plugins.registry import POLICIES
from support.records import assert_same_records
from support.replay import audit
from support.services import random_service
from support.towns import street

CONFIRM = {"confirm_bookings": True, "max_wait_s": 120}
FROM_ZERO = {"start": 0}
ONE_SEAT = {"count": 1, "start_nodes": [0], "seats": 1}
NAMES = [name for name in POLICIES.built_in if "-" not in name]
OPTIONS = {"refined": {"effort": 0.05}, "hindsight": {"effort": 0.001}}
# The first booking takes the car from node 4 at 2,000 s to node 8 at 2,400 s. A ride from node 1 to
# node 0 must start by 1,620 s to come before it, or else wait for the car until 3,100 s.
FIRST = (2000, 4, 8)


def column(result, name):
    return result.requests[name].astype(object).where(result.requests[name].notna(), None).tolist()


@pytest.fixture
def book(ride):
    """Run trips that are all booked at the start, in this order, unless `columns` say otherwise."""

    def run_bookings(trips, policy="batch", columns=None, sections=None, **service):
        columns = {"booked_time": np.arange(len(trips))} | (columns or {})
        sections = {"demand": FROM_ZERO, "fleet": ONE_SEAT} | (sections or {})
        return ride(trips, policy, columns, service=CONFIRM | service, **sections)

    return run_bookings


@pytest.mark.parametrize(
    ("asked_s", "window_s", "agreed_s", "wait_s"),
    [
        (2050, 3600, 1450, 0),
        (2050, 599, 1451, 0),  # the last offer is at the end of the window
        (2050, 400, None, None),
        (2700, 3600, 3000, 100),
        (2390, 900, 2990, 110),
        (2350, 900, 1450, 0),  # 3,250 s is as near, but later
        (3200, 900, 3200, 0),
    ],
)
def test_a_booking_gets_the_nearest_time_that_works(book, asked_s, window_s, agreed_s, wait_s):
    result = book([FIRST, (asked_s, 1, 0)], negotiation_window_s=window_s)
    assert column(result, "requested_s") == [2000, asked_s]
    assert column(result, "agreed_s") == [2000, agreed_s]
    assert column(result, "wait_s") == [0, wait_s]
    assert column(result, "latest_pickup_s") == [2120, (agreed_s or asked_s) + 120]
    assert column(result, "cause") == [None, None if agreed_s else "window"]


def test_each_caller_hears_all_offers_before_the_next_is_answered(book):
    result = book([FIRST, (2700, 1, 0), (3000, 10, 9)], negotiation_window_s=300)
    assert column(result, "agreed_s") == [2000, 3000, None]


def test_an_appointment_is_only_brought_forward_and_a_window_moves_with_the_time(book):
    trips = [FIRST, (2700, 1, 0)]
    result = book(trips, columns={"arrive_by": [None, 3000]}, negotiation_window_s=1500)
    assert column(result, "agreed_s") == [2000, 1500]
    assert column(result, "arrive_by_s") == [None, 1800]
    result = book(trips, columns={"latest_pickup": [None, 2750]}, negotiation_window_s=1500)
    assert (column(result, "agreed_s")[1], column(result, "latest_pickup_s")[1]) == (3300, 3350)


def test_no_time_in_the_past_is_offered(book):
    # The offer of 990 s would fit, but the booking is made at 1,000 s.
    fleet = {"fleet": {"count": 1, "start_nodes": [0], "shift_end_s": 1100}}
    trips, window = [(1290, 0, 1)], {"negotiation_window_s": 300}
    for made_s, agreed_s in ((900, 990), (1000, None)):
        result = book(trips, columns={"booked_time": [made_s]}, sections=fleet, **window)
        assert column(result, "agreed_s") == [agreed_s]


@pytest.mark.parametrize(("window_s", "reason"), [(300, "out_of_hours"), (900, None)])
def test_a_booking_before_opening_time_is_offered_a_time_within_it(book, window_s, reason):
    shifts = [{"start": 0, "end": 1000}, {"start": 3600, "end": 7200}]
    fleet = {"fleet": {"count": 1, "depot": 0, "shifts": shifts}}
    result = book([(2800, 0, 1)], sections=fleet, negotiation_window_s=window_s)
    assert column(result, "reason") == [reason]
    assert column(result, "pickup_s") == [None if reason else 3700]


def test_limits_and_offers_are_those_of_the_agreed_hour(book):
    sections = {"traffic": {"speed_by_hour": [1, 0.5] + [1] * 22}}
    sections["riders"] = {"choice": "logit", "choice_options": {"other_cost": 100}}
    sections["fleet"] = {"count": 1, "start_nodes": [0], "shift_start_s": 3900}
    limits = {"negotiation_window_s": 900, "max_ride_factor": 0.5}
    result = book([(3000, 0, 2)], sections=sections, **limits)
    names = ["agreed_s", "direct_s", "max_ride_s", "offered_wait_s", "offered_latency_s"]
    assert result.requests.loc[0, names].tolist() == [3900, 400, 600, 0, 400]


# With one car, a reserve of 0.75 leaves the bookings 900 s of each hour.
THREE = [(600, 0, 4), (1200, 4, 8), (1800, 8, 6)]


@pytest.mark.parametrize("policy", ["ca", "reopt"])
def test_the_reserve_is_kept_for_a_rider_who_did_not_book(book, policy):
    trips, made = [*THREE, (1801, 8, 10)], {"booked_time": [0, 1, 2, None]}
    assert column(book(trips, policy, made), "reason") == [None, None, None, "max_wait"]
    result = book(trips, policy, made, reserve_share=0.75)
    assert column(result, "reason") == [None, None, "fully_booked", None]
    assert (column(result, "cause")[2], result.summary["cause_reserve"]) == ("reserve", 1)


@pytest.mark.parametrize(
    ("last", "service", "is_served"),
    [
        ((1800, 8, 7), {}, True),  # exactly 900 s
        ((1800, 8, 7), {"boarding_s": 1}, False),
        ((3500, 8, 0), {}, True),  # only its first 100 s are in that hour
        ((3499, 8, 0), {}, False),
    ],
)
def test_a_booking_counts_in_each_hour_that_it_touches(book, last, service, is_served):
    result = book([*THREE[:2], last], reserve_share=0.75, **service)
    assert result.summary["served"] == 2 + is_served


def test_a_cancelled_booking_gives_its_time_back(book):
    trips, made = [(3000, 0, 3), (3000, 0, 3)], {"booked_time": [0, 2999]}
    assert column(book(trips, columns=made, reserve_share=0.9), "cause") == [None, "reserve"]
    riders = {"riders": {"cancel_share": 1}}
    result = book(trips, columns=made, sections=riders, reserve_share=0.9)
    assert column(result, "status") == ["cancelled"] * 2


def test_a_booking_that_the_reserve_refuses_is_offered_the_next_hour(book):
    result = book([*THREE[:2], (3000, 8, 6)], reserve_share=0.75, negotiation_window_s=900)
    assert column(result, "agreed_s") == [600, 1200, 3600]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"reserve_share": 0.8}, "took from the reserve"),
        ({"reserve_share": 0.5}, "refused a booking that had room"),
        ({"negotiation_window_s": 300}, "moved too far"),
    ],
)
def test_the_replay_notices_a_broken_rule(book, tmp_path, keys, fault):
    rules = {"reserve_share": 0.75, "negotiation_window_s": 600.0}
    book([*THREE, (3000, 8, 6)], **rules)
    [(key, value)], path = keys.items(), tmp_path / "run/scenario.toml"
    path.write_text(path.read_text().replace(f"{key} = {rules[key]}", f"{key} = {value}"))
    with pytest.raises(AssertionError, match=fault):
        audit(tmp_path / "run")


def busy_service(seed):
    name = NAMES[seed % len(NAMES)]
    keys = {"dispatch.policy": name, "dispatch.options": OPTIONS.get(name, {})}
    keys |= {"service.confirm_bookings": True, "demand.booked_share": 0.7}
    return load_scenario(random_service(seed), keys | {"demand.booked_ahead_s": 2400})


def test_both_rules_hold_with_every_policy_and_feature(tmp_path):
    tables = []
    for seed in range(3 * len(NAMES)):
        keys = {"reserve_share": (0, 0.3, 0.6)[seed % 3], "negotiation_window_s": 1000 * (seed % 5)}
        result = run(busy_service(seed), {"service": keys}, out=tmp_path / str(seed))
        audit(tmp_path / str(seed))
        tables.append(result.requests)
    requests = pd.concat(tables)
    offsets_s = requests.agreed_s - requests.requested_s
    for is_case in (offsets_s < 0, offsets_s > 0, requests.cause == "reserve"):
        assert is_case.sum() >= 5


def test_a_copy_negotiates_by_itself():
    scenario, trips = street([(100, 0, 1), FIRST, (2700, 1, 0)], demand=FROM_ZERO, fleet=ONE_SEAT)
    keys = {"service": CONFIRM | {"negotiation_window_s": 900}}
    trips = trips.assign(booked_time=[None, 200, 300])
    whole, first = run(scenario, keys, trips=trips), start(scenario, keys, trips=trips)
    assert column(whole, "agreed_s") == [None, 2000, 3000]
    while not first.done:
        assert_same_records(first.copy().result(), whole)
        first.step()
    assert_same_records(first.result(), whole)
    assert first.totals["wait_s"] == 20 + 0 + 100


def test_rules_that_do_not_apply_change_nothing_and_say_so():
    scenario, trips = street(
        [FIRST, (2700, 1, 0)], demand=FROM_ZERO, fleet=ONE_SEAT, service=CONFIRM
    )
    trips = trips.assign(booked_time=0)
    rules = {"service.reserve_share": 1, "service.negotiation_window_s": 900}
    unconfirmed = {"service.confirm_bookings": False}
    result = run(scenario, rules | unconfirmed, trips=trips)
    assert_same_records(result, run(scenario, unconfirmed, trips=trips), figures=False)
    assert sum("without service.confirm_bookings" in w for w in result.inputs["warnings"]) == 2
    assert plan(scenario, rules, trips=trips, effort=0).served == 1
    warnings = check(scenario, rules | {"dispatch.policy": "hindsight"}, trips=trips).inputs
    assert sum("no effect on a plan" in w for w in warnings["warnings"]) == 2


@pytest.mark.parametrize("key", ["reserve_share=20", "negotiation_window_s=-1"])
def test_a_value_out_of_range_is_refused(key):
    name, value = key.split("=")
    with pytest.raises(InputError, match=f"service.{name}: should be"):
        load_scenario({"service": {name: int(value)}})
