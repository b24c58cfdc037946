"""Operators' logs: reading them, showing them beside a run, and riders who behave like theirs."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jitney.sim import InputError, check, figures, load_run, load_scenario, plan, report, run
from jitney.sim.demand.logs.statuses import meaning
from jitney.sim.records.service_days import service_days
from support.towns import TOWN, street, village

WEST, EAST = (24.94, 60.17), (24.9508, 60.1754)
VIA = [
    "Request Creation Time", "Requested Pickup Time", "Request Status", "On-demand ETA",
    "Original Planned Pickup Time", "Cancellation Time", "Actual Pickup Time",
    "Actual Dropoff Time",
]  # fmt: skip
NIGHT = [
    ("23:00:00", "23:02:00", "Completed", 4.0, "23:04:10", "", "23:05:00", "23:12:00"),
    ("23:10:00", "23:12:00", "Seat Unavailable", None, "", "", "", ""),
    ("23:15:00", "23:17:00", "Unaccepted Proposal", 20.5, "", "", "", ""),
    ("23:20:00", "23:22:00", "Other Error", None, "", "", "", ""),
    ("23:30:00", "23:32:00", "Cancel", 10.0, "23:40:00", "23:33:00", "", ""),
    ("22:00:00", "23:45:00", "Completed", None, "23:46:00", "", "23:44:00", "23:50:00"),
    ("23:50:00", "23:52:00", "Gone Fishing", None, "", "", "", ""),
]
OWN_COLUMNS = {
    "time": "Anfrage", "status": "Ergebnis", "pickup_time": "Einstieg", "dropoff_time": "Ausstieg",
    "vehicle_arrival_time": "Ankunft", "offered_wait": "Angebot", "vehicle": "Bus",
}  # fmt: skip
FEW = {"fleet": {"count": 1}}


def via_log():
    table = pd.DataFrame(NIGHT, columns=VIA)
    for name in table.filter(like="Time"):
        table[name] = ("2024-03-12 " + table[name]).where(table[name] != "", "")
    ends = dict(zip(["Origin Lng", "Origin Lat"], WEST, strict=True))
    return table.assign(**ends, **{"Destination Lng": EAST[0], "Destination Lat": EAST[1]})


def street_log(**columns):
    count = len(next(iter(columns.values())))
    scenario, trips = street([(1000 * k, 0, 2) for k in range(count)])
    return scenario, trips.assign(**columns)


def test_a_via_export_is_read_as_it_is():
    result = run(FEW, graph=village(), trips=via_log())
    requests, demand = result.requests, result.inputs["demand"]
    assert (demand["layout"], demand["rows_read"], demand["used"]) == ("Via", 7, 6)
    assert demand["dropped"] == {"a status that is ignored": 1}
    assert ["Other Error", "ignore", 1] in demand["log"]["statuses"]
    # An immediate request counts from its creation, and a booking from the time that it asks for.
    assert requests["requested_s"].tolist() == [0, 600, 900, 1800, 2700, 3000]
    assert requests["booked"].tolist() == [False] * 4 + [True, False]
    expected = {
        "observed_status": ["served", "rejected", "declined", "cancelled", "served", -1],
        "observed_wait_s": [300, -1, -1, -1, 0, -1],
        "observed_travel_time_s": [420, -1, -1, -1, 360, -1],
        "observed_offered_wait_s": [250, -1, 1230, 600, 60, -1],
        "observed_left_after_s": [-1, -1, -1, 180, -1, -1],
    }
    assert requests[list(expected)].astype(object).fillna(-1).to_dict("list") == expected
    assert any("'Gone Fishing' (1)" in text for text in result.inputs["warnings"])
    assert (result.summary["observed_requests"], result.summary["observed_served_share"]) == (
        5,
        0.4,
    )


def test_another_layout_needs_only_its_columns_and_words(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "Anfrage;origin;destination;Ergebnis;Angebot;Ankunft;Einstieg;Ausstieg;Bus\n"
        "12.03.2024 23:55;0;2;durchgeführt;7,5;00:03;00:04;00:10;B7\n"
        "13.03.2024 00:20;1;2;Abgelehnt;;;;;\n"
        "13.03.2024 00:40;1;3;durchgeführt;5;00:30;00:31;00:29;B7\n",
        "utf-8",
    )
    words = {"Durchgeführt": "served", "abgelehnt": "rejected"}
    demand = {"file": path, "columns": OWN_COLUMNS, "statuses": words}
    scenario, trips = street([(0, 0, 2)], demand=demand)
    result = run(scenario)
    first = result.requests.filter(like="observed").iloc[0].dropna().tolist()
    assert first == ["served", 480, 420, 60, 450, "B7"]
    assert result.requests["observed_wait_s"].isna().tolist() == [False, True, True]
    assert any("1 completed rides have times that are out" in x for x in result.inputs["warnings"])
    # The same scenario takes bare requests in another layout, but still catches a slip.
    bare = run(scenario, trips=trips)
    assert bare.observed is None and "Ergebnis" in bare.inputs["warnings"][0]
    with pytest.raises(InputError, match="no column 'Buss'"):
        check(scenario, {"demand.columns.vehicle": "Buss"})


@pytest.mark.parametrize(
    ("word", "means"),
    [
        ("NO-SHOW", "no_show"),
        ("Late Cancel", "cancelled"),
        ("canceled by rider", "cancelled"),
        ("Cancelled by driver", None),
        ("Not completed", None),
        ("Denied", "rejected"),
        ("test", "served"),
    ],
)
def test_a_status_is_understood_only_where_it_is_clear(word, means):
    assert meaning(word, {"Test": "served"}) == means


@pytest.mark.parametrize("with_ids", [False, True])
def test_retries_are_counted_and_can_be_merged(with_ids):
    rng = np.random.default_rng(3)
    rows = zip(np.sort(rng.choice(20_000, 80, False)), rng.integers(2, size=80), strict=True)
    scenario, trips = street([(time_s, start, 5) for time_s, start in rows])
    trips["status"] = rng.choice(["refused", "completed"], len(trips))
    if with_ids:
        trips["rider_id"] = rng.integers(4, size=len(trips))
    who = trips["rider_id" if with_ids else "origin_node"]
    retried = [
        row.status == "refused"
        and (trips["time_s"][who == who[row.Index]] - row.time_s).between(1, 900).any()
        for row in trips.itertuples()
    ]
    assert check(scenario, trips=trips).inputs["demand"]["log"]["retries"] == sum(retried) > 5
    merged = check(scenario, {"demand.merge_retries": True}, trips=trips)
    assert merged.requests["requested_s"].tolist() == trips["time_s"][~np.array(retried)].tolist()
    assert merged.inputs["demand"]["dropped"] == {"refused, and merged with a retry": sum(retried)}


def test_retries_are_found_after_rows_that_were_dropped():
    scenario, trips = street([(0, 3, 3), (10, 0, 5), (20, 0, 5), (30, 4, 4), (40, 0, 5)])
    trips["status"] = ["done", "refused", "done", "done", "refused"]
    merged = check(scenario, {"demand.merge_retries": True}, trips=trips)
    assert merged.requests["requested_s"].tolist() == [20, 40]


def test_a_run_never_looks_at_the_outcomes():
    keys = {"riders": {"decline_share": 0.2, "cancel_share": 0.2}, "service.answer_at_once": True}
    log = run(TOWN, keys).requests
    bare = log[["requested_s", "origin", "destination", "party_size"]]
    outcomes = log[["status", "pickup_s", "dropoff_s", "offered_wait_s", "car"]]
    without, logged = (run(TOWN, keys, trips=x) for x in (bare, bare.join(outcomes)))
    pd.testing.assert_frame_equal(logged.requests[list(without.requests)], without.requests)
    pd.testing.assert_frame_equal(logged.legs, without.legs)
    # The same seed repeats the run that wrote the log, so both sides agree in every group.
    sides = [logged.observed.filter(like=side).to_numpy() for side in ("observed", "simulated")]
    np.testing.assert_allclose(*sides)


@pytest.mark.parametrize(
    ("outcomes", "served_share", "warning"),
    [
        ({"status": ["done", "error", "test", "denied"]}, 0.5, "set demand.log = true"),
        ({"status": ["gold", "test", "student", ""]}, None, None),
        ({"pickup_s": [100, 1100, 2100, 3100, 4100]}, 1, None),
        ({"actual_pickup_time": ["0005", "0020", "0035", "0055"]}, None, "were not read"),
    ],
)
def test_outcomes_change_nothing_unless_the_file_is_a_log(cli, outcomes, served_share, warning):
    scenario, trips = street_log(**outcomes)
    trips.loc[4:, "time_s"] = np.nan
    plain = run(scenario, trips=trips.drop(columns=list(outcomes)))
    result = run(scenario, trips=trips, out="run")
    pd.testing.assert_frame_equal(result.requests[list(plain.requests)], plain.requests)
    assert result.summary.get("observed_served_share") == served_share
    added = [text for text in result.inputs["warnings"] if "usable" not in text]
    assert [warning in text for text in added] == [True] * bool(warning)
    assert 'id="replay"' in report("run").read_text("utf-8")


def test_a_via_export_with_its_columns_named_is_an_ordinary_trip_file():
    named = {"time": "Requested Pickup Time", "origin_lon": "Origin Lng"}
    keys = {"demand.columns": named | {"destination_lon": "Destination Lng"}}
    plain, log = (
        check(FEW, keys | {"demand.log": is_log}, graph=village(), trips=via_log()).inputs["demand"]
        for is_log in (False, True)
    )
    assert [(x["layout"], x["used"]) for x in (plain, log)] == [("plain", 7), ("Via", 6)]


def test_the_log_stands_beside_the_run_in_its_files_and_report(cli):
    pickups_s = np.arange(6) * 1000 + [100, 200, 300, np.nan, 400, 500]
    statuses = ["done"] * 3 + ["denied", "done", "<b>odd</b>"]
    scenario, trips = street_log(status=statuses, pickup_s=pickups_s, dropoff_s=pickups_s + 400)
    run(scenario, {"demand.log": True}, trips=trips, out="run")
    # The car is at the first rider's door, and 200 s from the others, who wait for a round too.
    table = load_run("run").observed.set_index("group")
    assert table.loc["all", "requests"] == 5
    assert table.loc["all"].filter(like="_wait_mean").dropna().tolist() == [250, 170]
    assert table.loc["00:00"].filter(like="rejected").tolist() == [0.25, 0]
    assert len(pd.read_csv("run/observed.csv")) == len(table)
    page = report("run").read_text("utf-8")
    assert "not close on the number of completed rides (+25.0%)" in page and "<b>odd" not in page
    positions = re.compile(r'id="run">(.*?)</script>', re.DOTALL)
    assert "arrays" not in json.loads(positions.search(page)[1]) and 'id="replay"' not in page
    assert "map" in figures("run")
    status, printed, _ = cli(
        "run", "run", "--set", "reporting.replay=true", "--report", "--out", "x"
    )
    assert status == 0 and re.search(r"Mean ride +6.7 min +3.3 min +-50.0%", printed)
    assert "arrays" in json.loads(positions.search(Path("x/report.html").read_text("utf-8"))[1])


@pytest.mark.parametrize(
    ("hours", "days"), [([19, 23, 25, 43, 49], [0, 0, 0, 1, 1]), ([6, 12, 21, 30], [0, 0, 0, 1])]
)
def test_a_night_belongs_to_one_day(hours, days):
    inputs = {"demand": {"start": "00:00:00", "timezone": None}}
    busy = [*hours, *range(hours[0], hours[2])]
    assert service_days(inputs, np.array(busy) * 3600).day[: len(days)].tolist() == days


@pytest.mark.parametrize("policy", ["batch", "ca"])
@pytest.mark.parametrize(
    ("key", "status"),
    [("decline_share", "declined"), ("cancel_share", "cancelled"), ("no_show_share", "no_show")],
)
def test_riders_leave_by_the_wait_that_they_are_offered(ride, key, status, policy):
    riders = {"offered_wait_s": [150, 250], key: [0, 1]}
    requests = ride([(0, 1, 2), (600, 5, 6)], policy, riders=riders).requests
    assert requests["offered_wait_s"].tolist() == [100, 300]
    assert requests["status"].tolist() == ["served", status]


def test_shares_between_the_waits_and_the_moment_of_cancelling():
    riders = {
        "offered_wait_s": [0, 2000],
        "decline_share": [0, 0.8],
        "cancel_share": 1,
        "cancel_after": 0.2,
    }
    fleet = {"count": 400, "start_nodes": [0], "seats": 1}
    scenario, trips = street([(0, 10, 9)] * 400, riders=riders, fleet=fleet)
    requests = run(scenario, {"service.max_delay_s": 1050}, trips=trips, policy="nearest").requests
    assert (requests["status"] == "declined").mean() == pytest.approx(0.4, abs=0.06)
    cancelled_s = requests["rejected_s"][requests["status"] == "cancelled"]
    assert cancelled_s.mean() == pytest.approx(0.2 * 1000 + 15, abs=45)
    assert plan(scenario, {"service.patience_s": 2000}, trips=trips[:2], effort=0).served == 2


@pytest.mark.parametrize(
    ("riders", "fault"),
    [
        ({"cancel_share": [0.1, 0.2]}, "offered_wait_s has 0"),
        ({"offered_wait_s": [600, 300]}, "must rise"),
        ({"offered_wait_s": [1, 2], "cancel_share": [0, 0.9], "no_show_share": 0.2}, "more than 1"),
    ],
)
def test_shares_that_do_not_fit_are_refused(riders, fault):
    with pytest.raises(InputError, match=fault):
        load_scenario({"riders": riders})


@pytest.mark.parametrize("policy", ["batch", "ca"])
def test_an_app_answers_in_the_first_round(ride, policy):
    fleet, trips = {"count": 1, "start_nodes": [0], "shift_start_s": 120}, [(10, 0, 1), (130, 0, 1)]
    waiting = ride(trips, policy, fleet=fleet, service={"max_wait_s": 600}).requests
    assert waiting["status"].tolist() == ["served", "served"]
    service = {"max_wait_s": 600, "answer_at_once": True}
    at_once = ride(trips, policy, fleet=fleet, service=service).requests
    assert at_once[["status", "answered_s"]].values.tolist() == [["rejected", 30], ["served", 150]]


def test_the_evening_vans_log(shared):
    log = pd.read_csv(shared / "data/logs/evening_van_january.csv")
    demand = check(shared / "scenarios/evening_van.toml").inputs["demand"]
    counted = {word: rows for word, means, rows in demand["log"]["statuses"] if means}
    assert counted == log["Request Status"].value_counts().to_dict()
    assert demand["used"] + sum(demand["dropped"].values()) == len(log)
