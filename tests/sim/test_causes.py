"""Each refusal names the limit that stood in its way, on a street with nodes 100 s apart."""

import pytest

from jitney.sim import compare, plan, run
from support.towns import street

POLICIES = pytest.mark.parametrize("policy", ["ca", "batch", "hindsight"])
DAY = {"start": 0, "end": 20_000}
BREAK = {"break_s": 1800, "break_from": 5000, "break_until": 6800}
VAN = {"count": 1, "depot": 0, "shifts": [DAY | BREAK]}
BATTERY = {"count": 1, "start_nodes": [0], "battery_kwh": 10, "kwh_per_km": 1, "start_charge": 0.3}
# The trips, of which the last is refused; the service; and the change that serves it.
CASES = {
    "shift ends": ([(19_700, 0, 4)], {"fleet": VAN}, {"fleet.shifts": [DAY | {"end": 21_000}]}),
    "shift has not begun": (
        [(0, 5, 6)], {"fleet": VAN | {"shifts": [DAY | {"start": 200}]}}, {"fleet.shifts": [DAY]},
    ),
    "break is due": ([(4700, 0, 4)], {"fleet": VAN}, {"fleet.shifts": [DAY]}),
    "break is under way": ([(5400, 0, 1)], {"fleet": VAN}, {"fleet.shifts": [DAY]}),
    "range": (
        [(0, 0, 4)], {"fleet": BATTERY, "charger": {"at": 0, "kw": 1}}, {"fleet.start_charge": 1},
    ),
    "seats": (
        [(0, 0, 9), (0, 0, 10)], {"fleet": {"count": 1, "start_nodes": [0], "seats": 1}},
        {"fleet.seats": 2},
    ),
    "ride_limit": (
        [(0, 0, 9), (0, 1, 10)],
        {"service": {"max_wait_s": 600, "max_ride_s": 930, "boarding_s": 30}},
        {"service.max_ride_s": 960},
    ),
    "window": ([(0, 7, 8)], {}, {"service.max_wait_s": 700}),
}  # fmt: skip


def refused(name, booked, **more):
    trips, sections, remedy = CASES[name]
    scenario, table = street(trips, demand={"start": 0}, **sections)
    scenario["service"] = {"max_wait_s": 600, "confirm_bookings": booked} | sections.get(
        "service", {}
    )
    if booked:
        table = table.assign(time_s=table.time_s + 30, booked_time=0)
    return scenario, table, remedy


@POLICIES
@pytest.mark.parametrize("booked", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_the_limit_whose_change_serves_the_rider(name, booked, policy):
    scenario, trips, remedy = refused(name, booked)
    result = run(scenario, trips=trips, policy=policy)
    cause = name.split()[0]
    assert list(result.requests.cause.dropna()) == [cause]
    assert result.summary[f"cause_{cause}"] == 1
    assert run(scenario, remedy, trips=trips, policy=policy).summary["served_share"] == 1


def test_a_booking_keeps_its_reason_and_a_plan_gives_the_cause():
    scenario, trips, _ = refused("break is under way", booked=True)
    result, unserved = run(scenario, trips=trips), plan(scenario, trips=trips).unserved
    assert (result.requests.reason[0], result.requests.cause[0]) == ("fully_booked", "break")
    assert (unserved.reason[0], unserved.cause[0]) == ("out_of_reach", "break")


def test_a_policy_that_leaves_a_car_unused_is_the_cause(ride):
    causes = [ride([(0, 0, 9), (30, 2, 9)], policy).requests.cause for policy in ("ca", "batch")]
    assert [list(own.dropna()) for own in causes] == [["policy"], []]


def test_a_car_on_another_shift_is_the_cause_only_if_no_other_would_do(ride):
    night = {"count": 1, "depot": 8, "seats": 8, "shifts": [{"start": 10_000, "end": 20_000}]}
    result = ride(
        [(0, 8, 9, 1), (0, 0, 1, 6), (12_000, 8, 9, 1)], fleet=[VAN, night], demand={"start": 0},
        service={"max_wait_s": 120},
    )  # fmt: skip
    assert list(result.requests.cause.dropna()) == ["window", "shift"]


def test_requests_that_no_policy_could_serve_have_causes_too(ride):
    trips, limit = [(0, 0, 1, 9), (0, 0, 4), (0, 0, 10), (30_000, 0, 1)], [None, 300, None, None]
    result = ride(
        trips, columns={"max_ride_s": limit}, fleet=VAN, demand={"start": 0},
        service={"area": [-1, -1, 0.085, 1]},
    )  # fmt: skip
    assert list(result.requests.cause) == ["seats", "ride_limit", "area", "shift"]


def test_the_advice_follows_the_cause():
    scenario, trips, _ = refused("break is due", booked=False)
    (warning,) = run(scenario, trips=trips).inputs["warnings"]
    study = compare(scenario, "batch,ca", trips=trips, seeds=1, workers=1)
    for said in (warning, study.warnings[0]):
        assert "due for a break" in said and "rebalancing" not in said
