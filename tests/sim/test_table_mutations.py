"""A damaged table gives a result or a clear error, and its rows are still accounted for."""

import h5py
import numpy as np
import osmnx as ox
import pytest

from jitney.maps.loading import load_roads
from jitney.sim import load_scenario
from jitney.sim.demand.loading import load_demand
from jitney.sim.world.cars import RandomStarts, place_cars
from jitney.sim.world.roster import make_roster
from jitney.sim.world.stops import load_walks
from support.mutations import check_mutations
from support.towns import village

ZONES = "zone,name,lon,lat\n1,West,24.94,60.17\n2,East,24.9508,60.1754\n3,North,24.94,60.1754\n"
FLOWS = "origin,destination,period,trips\n1,2,07:00-09:00,42\n2,1,4-6 pm,13.5\n3,1,h7,6\n"
SAMPLES = {
    "trips": (
        "demand.file",
        "date,time,booked_time,arrive_by,origin_lon,origin_lat,destination_lon,destination_lat,"
        "party_size,wheelchairs,count,duration_s\n"
        "14/03/2025,08:00,16:30,,24.94,60.17,24.9472,60.1736,2,WC,1,0:04:00\n"
        "14/03/2025,11:50 pm,,00:30,24.9508,60.1754,24.9436,60.17,1,0,2,300\n",
    ),
    "trips in seconds": (
        "demand.file",
        "time_s;origin;destination;latest_pickup;max_ride_min\n5;100;101;600;20\n90,5;115;102;;\n",
    ),
    "trips by zone": (
        "demand.file",
        "time,dropoff_time,origin_zone,destination_zone\n"
        "2025-03-14T08:00:00+01:00,08:20,1,2\n2025-03-14T09:10:00+01:00,09:15,3,1\n",
    ),
    "periods": ("demand.od", FLOWS),
    "dated flows": (
        "demand.od",
        "o,d,date,start,end,trips\n1,2,2025-03-14,07:00,08:59,20\n2,3,2025-03-15,22,24,5\n",
    ),
    "flows in seconds": ("demand.od", "o,d,start_s,trips\n1,2,0,20\n2,3,900,5\n3,1,1800,5\n"),
    "matrix": (
        "demand.od",
        "Exit,Entry\n,1,2,3,Total\n1,0,30,1.5,31.5\n2,5,0,2,7\n3,1,1,0,2\nTotal,6,31,3.5,40.5\n",
    ),
    "zones": ("demand.zones", ZONES),
    "zones as WKT": (
        "demand.zones",
        "zone;geometry\n1;POLYGON ((24.93 60.16, 24.945 60.16, 24.945 60.18, 24.93 60.16))\n"
        "2;POLYGON ((24.945 60.16, 24.96 60.16, 24.945 60.19, 24.945 60.16))\n"
        "3;POLYGON ((24.93 60.17, 24.942 60.18, 24.945 60.17, 24.93 60.17))\n",
    ),
    "zones as nodes": ("demand.zones", "node_id,zone_id\n100,1\n101,1\n115,2\n112,3\n"),
    "weights": ("demand.weights", "lon,lat,population\n24.94,60.17,30\n24.9508,60.1754,12\n"),
    "roster": (
        "fleet.shifts",
        "vehicle,date,days,start,end,break_min,break_from,seats,depot,depot_lon,depot_lat\n"
        "A,2025-03-14,,06:00,14:00,30,09:00,12,100,,\nB,,Mon-Fri,10,18,,,8,,24.94,60.17\n",
    ),
    "stops": (
        "stops.file",
        "stop_id,stop_lat,stop_lon,location_type\n1,60.17,24.94,0\n2,60.1754,24.9508,\n",
    ),
    "stops as nodes": ("stops.file", "node,name\n100,West\n115,East\n"),
}


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    ox.save_graphml(village(), folder / "map.graphml")
    (folder / "zones.csv").write_text(ZONES)
    (folder / "od.csv").write_text(FLOWS)
    demand = {"od": folder / "od.csv", "zones": folder / "zones.csv"}
    return load_scenario({"map": {"file": folder / "map.graphml"}, "demand": demand})


def reader(base, key, path):
    """What a run does with the table that `key` names."""
    dated = {"demand.start": "2025-03-14 05:00", "fleet.count": 2} if "fleet" in key else {}
    scenario = load_scenario(base, {key: path} | dated)
    roads, rng = load_roads(scenario.map), np.random.default_rng(0)
    sound_demand = load_demand(scenario.demand, roads, rng)

    def read(_):
        if key == "stops.file":
            report = load_walks(scenario.stops, scenario.map, roads, np.arange(2), []).report
            assert report["used"] > 0
        elif key == "fleet.shifts":
            assert (
                place_cars(scenario, roads, RandomStarts(np.arange(2), rng, 0), []).seats.min() > 0
            )
            shifts = make_roster(scenario, sound_demand, 0, [])
            assert (shifts["end_s"] > shifts["start_s"]).all()
        else:
            demand = load_demand(scenario.demand, roads, rng)
            assert demand.tally.rows_read == demand.tally.used + demand.tally.dropped.total()
            assert np.isfinite(demand.requests.requested_s).all()

    return read


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_table(base, tmp_path, sample):
    key, text = SAMPLES[sample]
    (path := tmp_path / "table.csv").write_text(text)
    assert check_mutations(reader(base, key, path), path, count=12)["result"]


def test_a_damaged_omx_file(base, tmp_path):
    with h5py.File(path := tmp_path / "od.omx", "w") as file:
        file["data/trips"], file["lookup/zone"] = [[0, 9.5], [4, 0]], [b"2", b"1"]
        file["lookup/zone"].attrs["DIM"], file["data/trips"].attrs["NA"] = [0, 1], -1
    assert check_mutations(reader(base, "demand.od", path), path, count=20)["error"]
