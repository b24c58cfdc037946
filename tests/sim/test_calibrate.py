"""Calibration, on logs that Jitney wrote with known settings."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

from jitney.sim import InputError, calibrate, load_scenario, run, size
from jitney.sim.calibration.behaviour import measure_riders
from jitney.sim.calibration.hours import Hours
from jitney.sim.calibration.loss import Loss
from jitney.sim.calibration.model import Model
from jitney.sim.calibration.scenario_text import scenario_text
from jitney.sim.calibration.search import Search
from jitney.sim.calibration.service_log import read_log
from jitney.sim.calibration.settings import stated_keys, stated_tables
from jitney.sim.calibration.undecided import unusual_days
from jitney.sim.scenario.given import resolve
from jitney.sim.scenario.keys import RidersSpec
from jitney.sim.studies import local
from jitney.sim.world.building import build_world

PLACE = {"map": {"grid": {"rows": 6, "columns": 6, "block_m": 400}}, "fleet": {"seats": 6}}
STATED = PLACE | {
    "service": {"max_ride_s": 3600},
    "dispatch": {"policy": "insertion", "round_s": 120, "options": {"latency_weight": 1}},
    "traffic": {"noise": 0, "speed_by_hour": [0.8] * 24},
}
TRUTH = {
    "seed": 2,
    "fleet.count": 2,
    "fleet.shifts": [{"start": "22:00", "end": "25:00"}],
    "service": {"boarding_s": 120, "max_wait_s": 900, "answer_at_once": True},
    "riders.cancel_share": 0.1,
}
OUTCOMES = ["status", "pickup_time", "dropoff_time", "offered_wait_s"]


def log_of(truth, nights, per_night, first="2024-03-04 22:00", hours=2.5):
    """An operator's export, with dates, of requests that grow in number from night to night."""
    rng = np.random.default_rng(5)
    counts = np.linspace(0.6 * per_night, 1.4 * per_night, nights).astype(int)
    times_s = np.repeat(86_400 * np.arange(nights), counts)
    times_s = np.sort(times_s + rng.integers(int(3600 * hours), size=len(times_s))) - times_s[0]
    origins = rng.integers(36, size=len(times_s))
    trips = pd.DataFrame(
        {
            "time": pd.Timestamp(first) + pd.to_timedelta(times_s, "s"),
            "origin": origins,
            "destination": (origins + rng.integers(1, 36, len(origins))) % 36,
        }
    )
    records = run(STATED, truth | {"demand.start": first}, trips=trips).requests
    for end in ("pickup", "dropoff"):
        trips[f"{end}_time"] = pd.Timestamp(first) + pd.to_timedelta(records[f"{end}_s"], "s")
    return trips.assign(**records[["status", "offered_wait_s"]], van_id=records["car"])


@pytest.fixture(scope="module")
def log():
    return log_of(TRUTH, nights=4, per_night=50)


def model_of(source, trips, overrides=None, hold_out=None):
    scenario = resolve(source, overrides, None, trips)
    world = build_world(scenario)
    return Model(world, read_log(world, hold_out), stated_keys(source, overrides or {}, scenario))


def values(model):
    return {setting.key: setting.value for setting in model.settings(model.start)}


def test_a_known_service_is_found_again_and_the_result_is_an_ordinary_scenario(
    log, cli, monkeypatch
):
    log.drop(columns="van_id").rename(columns={"status": "how"}).to_csv("log.csv", index=False)
    demand = {"file": "log.csv", "columns": {"status": "how"}, "end": "2024-03-09 00:00"}
    Path("vans.toml").write_text(tomli_w.dumps(STATED | {"demand": demand}))
    status, printed, errors = cli("calibrate", "vans.toml", "--out", "fit", "--workers", 1)
    assert status == 0, errors
    settings = pd.read_csv("fit/settings.csv", index_col="key")
    for key, true in (("fleet.count", 2), ("service.boarding_s", 120)):
        assert settings["low"][key] <= true <= settings["high"][key]
    assert settings["high"]["fleet.count"] <= 3
    assert float(settings["value"]["service.boarding_s"]) == pytest.approx(120, abs=30)
    fitted = load_scenario("fit")
    assert (fitted.service.max_wait_s, fitted.service.answer_at_once) == (900, True)
    assert fitted.demand.log
    assert (fitted.dispatch.options, fitted.fleet[0].seats) == ({"latency_weight": 1}, 6)

    # The errors are those of the second night alone, and the naive forecast knows only the others.
    is_held_out = log["time"].between("2024-03-05 12:00", "2024-03-06 12:00")
    waits_s = (log["pickup_time"] - log["time"]).dt.total_seconds()
    wait = pd.read_csv("fit/errors.csv", index_col="figure").loc["wait_mean_s"]
    assert wait["observed"] == pytest.approx(waits_s[is_held_out].mean())
    assert wait["naive"] == pytest.approx(waits_s[~is_held_out].mean())
    page = Path("fit/report.html").read_text("utf-8")
    assert "would settle it" in printed and "would settle it" in page
    assert str(Path.cwd()) not in page

    later = log[:40][["time", "origin", "destination"]]
    later = later.assign(time=later["time"] + pd.Timedelta(days=70))
    assert run("fit", trips=later).summary["served_share"] > 0.5
    assert size("fit", served=0.5, trips=later, workers=1).sizes["cars"][0] in (1, 2)

    # Again, nothing is simulated, and the user's edit is not lost.
    text = Path("fit/scenario.toml").read_text()
    Path("fit/scenario.toml").write_text(text + "# mine\n")
    monkeypatch.setattr(local, "execute", None)
    calibrate("vans.toml", out="fit", workers=1)
    assert Path("fit/scenario.toml").read_text() == text
    assert next(Path("fit/earlier").glob("*/scenario.toml")).read_text().endswith("# mine\n")


def test_nothing_is_taken_from_the_outcomes_that_are_held_out(log):
    is_held_out = log["time"] > "2024-03-07 12:00"
    changed = log.copy()
    changed.loc[is_held_out, "dropoff_time"] += pd.Timedelta(minutes=40)
    changed.loc[is_held_out & (log["status"] != "served"), "status"] = "no_show"
    changed.loc[is_held_out, "van_id"] = 7
    before, after = (model_of(PLACE, x, hold_out=["2024-03-07"]) for x in (log, changed))
    assert values(before) == values(after)
    assert values(before) != values(model_of(PLACE, changed, hold_out=["2024-03-04"]))
    assert before.log.units(held_out=True) == ["2024-03-07"]


def test_vehicle_ids_show_the_roster_and_the_speeds():
    weekdays = ["mon", "tue", "wed", "thu", "fri"]
    shifts = [
        {"days": weekdays, "start": "22:00", "end": "24:00", "share": 1},
        {"days": weekdays, "start": "24:00", "end": "25:00", "share": 0.33},
        {"days": ["sat"], "start": "22:00", "end": "25:00", "share": 0.33},
    ]
    log = log_of(TRUTH | {"fleet.count": 3, "fleet.shifts": shifts}, 9, 55, "2024-03-08 22:00")
    log = log[~log["time"].between("2024-03-10 12:00", "2024-03-11 12:00")]
    found = values(model := model_of(PLACE, log, {"service.boarding_s": 120}, ["2024-03-12"]))
    assert not model.fits_vehicles and found["fleet.count"] == 3
    roster = [(x["days"], x["start"], x["share"]) for x in found["fleet.shifts"]]
    assert roster == [(x["days"], x["start"], x["share"]) for x in shifts]
    assert found["traffic.speed_by_hour"] == [0.8] * 24


def test_a_log_of_one_day_holds_out_hours_and_measures_a_recorded_dwell_time():
    truth = {"fleet.count": 6, "service.boarding_s": 45, "dispatch.options.max_riders": 1}
    log = log_of(truth, 1, 250, "2024-03-04 08:00", hours=6).drop(columns="van_id")
    log = log.assign(car_arrived=log["pickup_time"])
    log["pickup_time"] += pd.Timedelta(seconds=45)
    model = model_of(PLACE, log, {"dispatch.options.max_riders": 1, "traffic.noise": 0})
    assert model.log.units(held_out=True) == ["09:00", "12:00"]
    assert [period.start_s / 3600 for period in model.hours.periods] == [8, 10, 12]
    assert model.free == [] and values(model)["service.boarding_s"] == 45
    assert values(model)["traffic.speed_by_hour"] == [0.8] * 24


@pytest.mark.parametrize(("stated", "moves"), [({}, True), ({"rebalancing": "none"}, False)])
def test_rebalancing_is_tried_where_more_vehicles_do_not_help(log, stated, moves):
    model = model_of(STATED | {"dispatch": stated}, log)
    seen = model.log.fitted
    loss = Loss(seen, model.hours.period_of(seen), len(model.hours.periods))

    def simulate(candidates):
        """The log itself, with waits that are twice as long unless idle vehicles move."""
        slower = seen.assign(observed_wait_s=2 * seen["observed_wait_s"])
        return [loss.sums(seen if one.rebalances else slower, "observed") for one in candidates]

    best = Search(model, loss, simulate).run()
    assert (model.scenario(best).dispatch.rebalancing == "forecast") == moves


def test_an_error_counts_half_as_much_a_week_earlier():
    days = np.repeat([0, 7], 50)
    seen = pd.DataFrame({"unit": days, "day_number": days, "source_row": range(100)})
    seen = seen.assign(observed_status="served", observed_wait_s=600.0)
    seen = seen.assign(observed_travel_time_s=300.0, observed_offered_wait_s=np.nan)
    loss = Loss(seen, np.zeros(100, np.int64), 1)
    for day, share in ((0, 1 / 3), (7, 2 / 3)):
        late = seen.assign(observed_wait_s=600.0 + 60 * (days == day))  # by one tolerance
        in_all, by_day, by_period = 2 * share**2, share, share**2
        assert loss.value(loss.sums(late, "observed")) == pytest.approx(in_all + by_day + by_period)


def test_days_that_a_weekly_roster_cannot_explain_are_named():
    days = pd.DataFrame({"group": ["Mon", "Tue", "Wed"], "requests": [300, 20, 300]})
    days = days.assign(observed_served_share=[0.7, 0.7, 0.55], simulated_served_share=0.5)
    (said,) = unusual_days(days, runs=3)
    assert "On 1 of the 3 days" in said and "namely on Mon (+40%)." in said
    assert not list(unusual_days(days[1:], runs=3))


def test_a_share_follows_the_offer_only_where_the_log_shows_it():
    rng = np.random.default_rng(1)
    offered_s, (decline, fate) = rng.uniform(0, 2000, 20_000), rng.random((2, 20_000))
    happened = [decline < np.interp(offered_s, [200, 1800], [0.1, 0.5]), fate < 0.2]
    requests = pd.DataFrame(
        {
            "observed_status": np.select(happened, ["declined", "cancelled"], "served"),
            "observed_offered_wait_s": offered_s,
            "observed_left_after_s": offered_s * rng.random(20_000) ** 3,
            "is_booked": False,
        }
    )
    found = {x.key: x.value for x in measure_riders(requests, RidersSpec(), set())}
    assert found.pop("riders.offered_wait_s") == pytest.approx([200, 1000, 1800], abs=40)
    assert found.pop("riders.decline_share") == pytest.approx([0.1, 0.3, 0.5], abs=0.02)
    assert found == pytest.approx(
        {"riders.cancel_share": 0.2, "riders.cancel_after": 0.25}, abs=0.02
    )


def test_what_is_stated_is_kept_even_at_its_default(log):
    stated = {"service.boarding_s": 0, "riders.cancel_share": 0, "service.patience_s": 300}
    model = model_of(PLACE, log.drop(columns="van_id"), stated | {"fleet.count": 5})
    assert values(model).keys().isdisjoint({*stated, "fleet.count", "service.answer_at_once"})
    assert max(model.start.vehicles) == 5
    with_shifts = model_of(PLACE, log, {"fleet.shifts": TRUTH["fleet.shifts"]})
    assert with_shifts.hours == Hours.whole() and "fleet.shifts" not in values(with_shifts)


@pytest.mark.parametrize("name", ["town", "helsinki"])
def test_the_stated_keys_are_written_back_whole(name):
    overrides = {
        "demand.statuses": {'a "b" = c': "served"},
        "name": "two\nlines",
        "demand.start": None,
    }
    scenario = load_scenario(name, overrides)
    tables = stated_tables(scenario, stated_keys(name, overrides, scenario))
    written = load_scenario(tomllib.loads(scenario_text(tables, [], {}, "A heading.")))
    assert written == scenario


@pytest.mark.parametrize(
    ("change", "arguments", "fault"),
    [
        (lambda log: log.drop(columns=OUTCOMES), {}, "needs an operator's log"),
        (lambda log: log.replace("served", "erledigt"), {}, r"\[demand.statuses\]"),
        (lambda log: log[:60], {}, "at least 50 completed rides"),
        (None, {"hold_out": "March"}, "is no day"),
        (None, {"hold_out": "2024-04-01..2024-04-09"}, "runs from 2024-03-04 to 2024-03-07"),
        (None, {"hold_out": "2024-03-01..2024-04-09"}, "Hold out other days"),
        (None, {"overrides": {"demand.scale": 2}}, "Remove demand.scale"),
        (None, {"out": "."}, "is not a calibration's"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(log, cli, change, arguments, fault):
    Path("notes.txt").write_text("mine")
    with pytest.raises(InputError, match=fault):
        calibrate(PLACE, trips=change(log) if change else log, **arguments)
