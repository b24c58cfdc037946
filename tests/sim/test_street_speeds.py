"""Speeds by street, on a grid whose slow streets are known and whose trips networkx times."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from jitney.sim import InputError, check, load_run, load_scenario, run
from jitney.sim.records.wording import input_lines
from jitney.sim.traffic.factors import Factors
from jitney.sim.world.inputs import input_files
from support.replay import audit
from support.towns import village

SIDE = 6
GRID = {"rows": SIDE, "columns": SIDE, "block_m": 600}
MAP = {"map": {"grid": GRID, "speed_kph": 36}, "fleet": {"count": 3}}
STREETS = {"traffic.calibrate": "streets"}
OTHER_DEMAND = MAP | {"demand": {"rate_per_h": 60, "duration_s": 900}}


def block_s(a, b):
    """Row 2 is slow eastward only, and column 4 both ways."""
    return 150 if a // SIDE == 2 and b == a + 1 else 120 if a % SIDE == b % SIDE == 4 else 60


@cache
def true_s():
    graph = nx.DiGraph()
    for ends in nx.grid_2d_graph(SIDE, SIDE).to_directed().edges:
        a, b = (row * SIDE + column for row, column in ends)
        graph.add_edge(a, b, weight=block_s(a, b))
    return nx.floyd_warshall_numpy(graph, range(SIDE**2))


def timed(count, seconds=None, noise=0.05):
    """Trips over two hours, of which the second is half as fast."""
    rng = np.random.default_rng(1)
    origin, destination = rng.integers(SIDE**2, size=(2, count))
    time_s = np.sort(rng.uniform(0, 2400, count)) + 3600 * (np.arange(count) >= count / 2)
    duration_s = (true_s() if seconds is None else seconds)[origin, destination]
    duration_s = 1.2 * duration_s * (1 + time_s // 3600) * rng.lognormal(0, noise, count)
    columns = {"time_s": time_s, "origin_node": origin, "destination_node": destination}
    return pd.DataFrame(columns).assign(duration_s=duration_s)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streets") / "run"
    run(MAP, STREETS, trips=timed(3000), out=folder)
    return folder


def test_the_fit_recovers_slow_streets(fitted):
    table = pd.read_csv(fitted / "speeds.csv")
    speed, edges = table.speed_factor[:24], table[24:]
    assert speed[0] / speed[1] == pytest.approx(2, rel=0.02)
    ends = edges[["from", "to"]].to_numpy(int)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*ends.T, edges.travel_time_s / speed[0], strict=True))
    found_s = nx.floyd_warshall_numpy(graph, range(SIDE**2))
    assert np.abs(found_s - 1.2 * true_s()).sum() < 0.03 * 1.2 * true_s().sum()
    blocks_s = [block_s(a, b) for a, b in ends]
    ratio = edges.travel_time_s / speed[0] / 1.2 / blocks_s
    assert np.allclose(ratio.groupby(blocks_s).median(), 1, atol=0.15)
    assert ratio.between(0.75, 1.25).mean() > 0.95  # a block that trips avoid for free can hide
    fit = load_run(fitted).inputs["calibration"]
    assert fit["mean_error_s"] < 0.7 * fit["streets"]["hourly_mean_error_s"]
    assert "fitted by street" in dict(input_lines(load_run(fitted).inputs))["Streets"]
    audit(fitted)


def test_the_tested_half_has_no_part_in_the_fit_or_its_cache_key(fitted, monkeypatch):
    trips = timed(3000)
    believed = trips.index[(trips.duration_s >= 60) & (trips.origin_node != trips.destination_node)]
    trips.loc[believed[1::2], "duration_s"] *= np.where(trips.time_s[believed[1::2]] < 3600, 1.3, 1)
    before = check(MAP, STREETS, trips=timed(3000)).inputs["calibration"]
    monkeypatch.delattr(Factors, "improve")
    after = check(MAP, STREETS | {"seed": 2, "fleet.count": 5}, trips=trips).inputs["calibration"]
    assert after["speed_by_hour"] == before["speed_by_hour"]
    assert after["mean_error_s"] > 2 * before["mean_error_s"]


def test_a_fit_repeats_exactly(tmp_path, monkeypatch):
    found = []
    for name in "ab":
        monkeypatch.setenv("JITNEY_CACHE", str(tmp_path / name))
        found.append(check(MAP, STREETS, trips=timed(2000)))
    assert found[0].inputs["calibration"]["streets"]["shrinkage"]
    assert found[0].requests.equals(found[1].requests)


@pytest.mark.parametrize(("count", "why"), [(50, "too few trips"), (600, "not clearly better")])
def test_without_evidence_the_fit_is_the_hourly_one(count, why):
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    even_s = 60.0 * (abs(row[:, None] - row) + abs(column[:, None] - column))
    trips = timed(count, even_s, noise=0.2)
    streets, hours = (check(MAP, {"traffic.calibrate": x}, trips=trips) for x in ("streets", True))
    assert streets.requests.equals(hours.requests)
    assert why in dict(input_lines(streets.inputs))["Streets"]


def test_a_loaded_run_saves_its_speeds_again(fitted, tmp_path):
    copy = load_run(fitted).save(tmp_path / "copy")
    load_run(copy).save(copy, overwrite=True)
    assert (copy / "speeds.csv").read_bytes() == (fitted / "speeds.csv").read_bytes()


def test_saved_speeds_serve_other_demand(fitted, tmp_path):
    result = run(OTHER_DEMAND, {"traffic.speeds": fitted}, out=tmp_path / "other")
    audit(tmp_path / "other")
    assert input_files(result.scenario)["speeds"] == [fitted / "speeds.csv"]
    assert "speeds" in result.inputs["hashes"]
    again = check(MAP, {"traffic.speeds": tmp_path / "other/speeds.csv"}, trips=timed(3000))
    assert again.requests.equals(check(MAP, STREETS, trips=timed(3000)).requests)


@pytest.mark.parametrize("name", [lambda n: 2**60 + n, lambda n: -n, "-a,{}".format, "{}.0".format])
def test_node_ids_survive_the_table(name, tmp_path):
    graph = nx.relabel_nodes(village(), name)
    ends = {"origin_lon": 24.94, "origin_lat": 60.17}
    ends |= {"destination_lon": 24.9472, "destination_lat": 60.17}
    trips = pd.DataFrame({"time_s": range(30), "duration_s": 100} | ends)
    run({"fleet": {"count": 1}}, STREETS, graph=graph, trips=trips, out=tmp_path / "run")
    stored = check({}, {"traffic.speeds": tmp_path / "run"}, graph=graph, trips=trips)
    assert stored.inputs["speeds"]["edges"] == graph.number_of_edges()


def edited(fitted, tmp_path, change, **form):
    change(pd.read_csv(fitted / "speeds.csv")).to_csv(tmp_path / "s.csv", index=False, **form)
    return check(OTHER_DEMAND, {"traffic.speeds": tmp_path / "s.csv"})


def test_a_spreadsheets_copy_reads_the_same(fitted, tmp_path):
    copy = edited(fitted, tmp_path, lambda t: t[::-1], sep=";", decimal=",", encoding="utf-16")
    assert copy.requests.equals(check(OTHER_DEMAND, {"traffic.speeds": fitted}).requests)


def test_lacking_edges_are_counted(fitted, tmp_path):
    inputs = edited(fitted, tmp_path, lambda t: t[:-5].replace({"to": {0: 999}})).inputs
    assert [inputs["speeds"][k] for k in ("edges", "edges_lacking", "rows_unused")] == [113, 7, 2]
    assert "lacks 7 of the map's 120 edges" in inputs["warnings"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="hour"), "has no column hour"),
        (lambda t: t[:0], "has no rows"),
        (lambda t: t.drop(3), "no speed_factor for hour 3"),
        (lambda t: t.replace({"hour": {3: 2}}), "row 4: hour"),
        (lambda t: t.assign(speed_factor=t.speed_factor * 0), "row 1: speed_factor"),
        (lambda t: t.assign(travel_time_s=-t.travel_time_s), "row 25: travel_time_s"),
        (lambda t: t.assign(to=None), "row 25: to"),
        (lambda t: pd.concat([t, t[-1:]]), "row 145 repeats"),
    ],
)
def test_a_faulty_table_is_refused(fitted, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        edited(fitted, tmp_path, change)


@pytest.mark.parametrize("other", [{"columns": 7}, {"block_m": 300}])
def test_another_map_with_the_same_ids_is_refused(fitted, other):
    with pytest.raises(InputError, match=r"is for another map.*traffic.calibrate"):
        check(OTHER_DEMAND, {"traffic.speeds": fitted, "map.grid": GRID | other})


def test_mistaken_keys_are_explained(tmp_path):
    with pytest.raises(InputError, match='calibrate: should be true, false or "streets"'):
        load_scenario(MAP, {"traffic.calibrate": "street"})
    with pytest.raises(InputError, match="speeds replaces calibrate"):
        load_scenario(MAP, STREETS | {"traffic.speeds": "x.csv"})
    with pytest.raises(InputError, match=r"has no speeds\.csv"):
        check(OTHER_DEMAND, {"traffic.speeds": tmp_path})
