"""The reference scenarios, and every real file."""

import pytest

from jitney.sim import check, load_scenario, run
from support.replay import audit

MANHATTAN = {"file": "manhattan/manhattan.graphml.gz"}
ZONES = {"zones": "manhattan/taxi_zones.zip"}
MAPS = [
    "maps/manhattan_road_network.graphml.zip", "maps/delft_osmnx016.graphml",
    "maps/projected_osmnx206.graphml", "maps/helsinki_osmnx112.graphml", "maps/map_mini.osm",
    "maps/midtown.osm.pbf", "maps/West-Oakland.osm.bz2", "maps/rnv.osm.pbf",
]  # fmt: skip
TRIPS = {  # rows, and what else the file needs
    "manhattan/yellow_2015-12-01.csv.gz": (370_999, {"end": "2015-12-01 00:10"}),
    "trips/yellow_2009.csv": (1000, {}),
    "trips/green_2015_01.csv": (99, {}),
    "trips/yellow_2015_01.csv": (4999, {}),
    "trips/yellow_2017_zones_semicolon.csv": (999, ZONES),
    "trips/yellow_2018_zones.parquet": (10_000, ZONES | {"scale": 0.1}),
    "trips/green_tripdata_2025-11.parquet": (46_912, ZONES | {"scale": 0.02}),
    "trips/hvfhv_2019_2020_old_layout.csv": (1700, ZONES),
}


@pytest.fixture
def short_run(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")

    def go(roads, demand):
        scenario = load_scenario(
            {"map": roads, "demand": demand, "fleet": {"count": 40, "seats": 9}}
        )
        result = run(scenario)
        assert len(check(scenario).requests) == result.summary["requests"] > 0
        assert result.summary["served"] > 0
        read, tally = result.inputs["map"], result.inputs["demand"]
        assert tally["rows_read"] == tally["used"] + sum(tally["dropped"].values())
        for part in ("nodes", "edges"):
            assert read[f"{part}_read"] == read[part] + sum(read[f"{part}_dropped"].values())
        return result.inputs

    return go


@pytest.mark.parametrize("name", MAPS)
def test_every_map(short_run, name):
    inputs = short_run({"file": name}, {"rate_per_h": 300, "duration_s": 600})
    assert any("not drivable" in warning for warning in inputs["warnings"]) == ("helsinki" in name)


@pytest.mark.parametrize("name", TRIPS)
def test_every_trip_file(short_run, name):
    rows, keys = TRIPS[name]
    tally = short_run(MANHATTAN | {"speed_kph": 20}, {"file": name} | keys)["demand"]
    assert (tally["layout"], tally["rows_read"]) == ("NYC TLC", rows)


def test_fleetpy(short_run):
    tally = short_run(
        {"file": "fleetpy", "backend": "labels"}, {"file": "fleetpy/example_400.csv"}
    )["demand"]
    assert (tally["layout"], tally["rows_read"]) == ("FleetPy", 400)


def test_the_online_scenario_runs_on_local_copies(shared):
    data = shared / "data"
    copies = {
        "map.file": data / MANHATTAN["file"],
        "demand.zones": data / ZONES["zones"],
        "demand.file": data / "trips/yellow_2018_zones.parquet",
        "demand.start": "2018-11-01 00:00",
        "demand.end": "2018-11-01 02:00",
        "warmup_s": 0,
    }
    assert run("manhattan", copies).summary["served_share"] > 0.5


@pytest.mark.parametrize(
    ("name", "policy"),
    [("paper", "ca"), ("peak", "ta"), ("peak", "batch")],
)
def test_the_peak_hour(shared, tmp_path, name, policy):
    result = run(shared / f"scenarios/{name}.toml", policy=policy, out=tmp_path / "run")
    assert abs(result.summary["requests"] - 19_849) <= 10
    dropped, speed, *_ = result.inputs["warnings"]
    assert "13% of the trips are dropped" in dropped and "2.0 times as fast" in speed
    audit(tmp_path / "run")


def test_calibration_on_manhattan(shared):
    changes = {"map.speed_kph": None, "traffic.calibrate": True}
    fit = check(shared / "scenarios/peak.toml", changes).inputs["calibration"]
    assert 0.2 < fit["speed_by_hour"][18] < 0.3
    assert abs(fit["bias_share"]) < 0.03
    assert fit["mean_error_s"] < fit["uncalibrated_mean_error_s"] / 2
