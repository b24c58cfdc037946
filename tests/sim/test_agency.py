"""The figures that agencies report, shifts for a share of the fleet, and the drivers' sheets."""

import re
from pathlib import Path

import pytest
import tomli_w

from jitney.sim import plan, report, run
from jitney.sim.records.wording import AGENCY
from support.towns import TOWN, street

DEPOT = {"count": 1, "depot": "0"}


def agency(result):
    return {name: value for name, value in result.summary.items() if name in AGENCY}


def test_empty_driving_between_riders_is_not_deadhead(ride):
    fleet = DEPOT | {"shifts": [{"start": 0, "end": 4000}]}
    result = ride([(0, 1, 3, 2), (900, 5, 6), (900, 1, 2, 9)], fleet=fleet)
    assert agency(result) == pytest.approx(
        {
            "vehicle_revenue_s": 1200 - 100,
            "vehicle_revenue_m": 5000,
            "deadhead_s": 700,
            "deadhead_m": 1000 + 6000,
            "passenger_trips": 3,
            "passenger_distance_m": 2 * 2000 + 1000,
            "passengers_per_revenue_hour": 3 * 3600 / 1100,
            "peak_vehicles": 1,
            "denial_share": 1 / 3,
        }
    )
    assert result.summary["empty_share"] == pytest.approx(9 / 12)


def test_a_break_ends_revenue_service_and_a_warm_up_cuts_it(ride):
    shift = {"start": 0, "end": 6000, "break_s": 600, "break_from": 1500, "break_until": 2100}
    trips, fleet = [(0, 1, 3), (3000, 2, 4), (9000, 2, 4)], DEPOT | {"shifts": [shift]}
    figures = agency(ride(trips, fleet=fleet, warmup_s=200))
    assert (figures["vehicle_revenue_s"], figures["vehicle_revenue_m"]) == (300, 3000)
    assert figures["deadhead_m"] == 3000 + 2000 + 4000
    assert figures["denial_share"] == 0  # the service was closed for the last request


@pytest.mark.parametrize(
    ("places", "place", "deadhead_m"),
    [([], "Depot at junction 0", 3000 + 2000), (["4"], "Junction 4", 1000 + 2000)],
)
def test_a_break_is_at_the_depot_only_if_it_is_taken_there(places, place, deadhead_m):
    shift = {"start": 0, "end": 6000, "break_s": 600, "break_from": 1500, "break_until": 2100}
    fleet = DEPOT | {"shifts": [shift], "break_places": places}
    scenario, trips = street([(0, 1, 3), (3000, 2, 4)], fleet=fleet)
    timetable = plan(scenario, trips=trips, effort=0).timetable
    assert timetable["place"][timetable["action"] == "break"].tolist() == [place]
    figures = agency(run(scenario, trips=trips))
    assert (figures["vehicle_revenue_s"], figures["vehicle_revenue_m"]) == (400, 4000)
    assert figures["deadhead_m"] == 1000 + deadhead_m + 4000


def test_a_call_for_a_no_show_is_revenue_service(ride):
    riders = {"offered_wait_s": [150, 250], "no_show_share": [0, 1]}
    figures = agency(ride([(0, 1, 2), (600, 5, 6)], riders=riders))
    assert (figures["vehicle_revenue_s"], figures["deadhead_m"]) == (900 - 100, 1000)


@pytest.mark.parametrize("policy", ["batch", "ca"])
def test_a_busy_town_against_a_plain_count(policy):
    shifts = [{"start": 0, "end": 700}, {"start": 800, "end": 2000}]
    result = run(TOWN, {"fleet.shifts": shifts}, policy=policy)
    served, spans, metres = result.requests.dropna(subset="car"), [], 0
    for shift in result.duties.itertuples():
        own = served[served["car"] == shift.car]
        own = own[own["pickup_s"].between(shift.start_s, shift.end_s)]
        if len(own):
            spans.append((first := own["pickup_s"].min(), last := own["dropoff_s"].max()))
            legs = result.legs[result.legs["car"] == shift.car]
            metres += legs["distance_m"][(legs["start_s"] >= first) & (legs["end_s"] <= last)].sum()
    figures = agency(result)
    assert figures["vehicle_revenue_s"] == pytest.approx(sum(b - a for a, b in spans))
    assert figures["vehicle_revenue_m"] == pytest.approx(metres)
    assert metres + figures["deadhead_m"] == pytest.approx(result.summary["fleet_distance_m"])
    assert figures["peak_vehicles"] == max(sum(a <= t <= b for a, b in spans) for t, _ in spans)


@pytest.mark.parametrize(("late_s", "share"), [(59, 1 / 3), (60, 2 / 3), (200, 1)])
def test_on_time_counts_from_the_offer_or_the_booked_time(ride, late_s, share):
    # The second rider's boarding delays the first by 60 s, and the booking is fetched 200 s late.
    trips, booked = [(0, 4, 5), (30, 2, 5), (3000, 7, 8)], {"booked_s": [None, None, 2999]}
    keys = {"service": {"boarding_s": 60}, "reporting": {"on_time_window_s": [0, late_s]}}
    assert ride(trips, columns=booked, **keys).summary["on_time_share"] == pytest.approx(share)


def test_miles_change_only_what_is_shown(cli):
    scenario, trips = street([(0, 1, 9, 2)], demand={"file": "trips.csv"})
    trips.to_csv("trips.csv", index=False)
    Path("street.toml").write_text(tomli_w.dumps(scenario))
    _, printed, _ = cli("run", "street.toml", "--set", "reporting.miles=true", "--out", "run")
    assert re.search(r"Passenger distance travelled +10 mi", printed) and " km" not in printed
    assert 'data-figure="vehicle_revenue_m">5 mi<' in report("run").read_text("utf-8")
    assert '"passenger_distance_m": 16000' in Path("run/summary.json").read_text()


@pytest.mark.parametrize(
    ("count", "worked"),
    [
        (1, [[0, 0, 3000]]),
        (3, [[0, 0, 3000], [1, 0, 1000], [1, 2000, 3000], [2, 0, 1000]]),
        (4, [[0, 0, 3000], [1, 0, 1000], [1, 2000, 3000], [2, 0, 1000], [2, 2000, 3000],
             [3, 0, 1000]]),
    ],
)  # fmt: skip
def test_shares_of_a_fleet_work_its_shifts(count, worked):
    shares = {0: 1, 1000: 0.33, 2000: 0.67}
    shifts = [{"start": x, "end": x + 1000, "share": share} for x, share in shares.items()]
    scenario, trips = street([(900, 0, 4), (2500, 1, 2)], fleet=DEPOT | {"shifts": shifts})
    result = run(scenario, {"fleet.count": count}, trips=trips)
    assert result.duties[["car", "start_s", "end_s"]].values.tolist() == worked
    assert result.requests["dropoff_s"][0] == 1300  # across the change of shift


def test_a_timetable_names_its_places_and_prints_for_each_driver(tmp_path):
    (tmp_path / "stops.csv").write_text("node,stop_name\n1,Mill <Lane>\n3,=Clinic\n5,\n")
    shifts = [{"start": 0, "end": 2000}, {"start": 3000, "end": 6000}]
    stops = {"file": tmp_path / "stops.csv"}
    fleet = DEPOT | {"shifts": shifts, "wheelchair_places": 1}
    scenario, trips = street([(0, 1, 3), (3100, 2, 5)], stops=stops, fleet=fleet)
    trips = trips.assign(wheelchairs=[0, 1], pickup_address=["", "2 High St"])
    day = plan(scenario, trips=trips, effort=0, out=tmp_path / "day")
    depot = "Depot at junction 0"
    places = [depot, "Mill <Lane>", "=Clinic", depot, depot, "2 High St", "Junction 5", depot]
    assert day.timetable["place"].tolist() == places
    assert "'=Clinic" in (tmp_path / "day/timetable.csv").read_text()
    _, first, second = (tmp_path / "day/sheets.html").read_text().split("<section>")
    assert "<b>00:01</b></td><td>Pick up</td><td>Mill &lt;Lane&gt;" in first
    assert "2 High St" in second and "1 with a wheelchair" in second and "Mill" not in second


def test_sheets_call_vehicles_and_stops_what_the_operator_does(tmp_path):
    (tmp_path / "stops.csv").write_text("stop_id,node\n007,1\nB2,3\n")
    (tmp_path / "roster.csv").write_text("vehicle,start,end\nB12,00:00,01:00\n")
    fleet = DEPOT | {"name": "van", "shifts": str(tmp_path / "roster.csv")}
    scenario, trips = street([(0, 1, 3)], stops={"file": tmp_path / "stops.csv"}, fleet=fleet)
    day = plan(scenario, trips=trips, effort=0, out=tmp_path / "day")
    assert day.timetable["place"].tolist()[1:3] == ["Stop 007", "Stop B2"]
    assert "<h1>Van 0 (B12), day 1</h1>" in (tmp_path / "day/sheets.html").read_text()
