"""MATSim's plans, stops and vehicles, on a street that can be worked by hand."""

import gzip
import re
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from jitney.maps.files.errors import InputError
from jitney.sim import load_scenario, run
from jitney.sim.demand.trips.layouts import KEPT
from jitney.sim.scenario.loading import anchored, override, to_toml
from jitney.sim.studies.cluster import _with_paths
from jitney.sim.studies.design import Variant
from jitney.sim.studies.jobs import make_jobs
from jitney.sim.world.building import build_world
from jitney.sim.world.inputs import input_files
from support.mutations import check_mutations
from support.replay import audit
from support.servers import serve

# a, b, c and d lie 1 km and 100 s apart; link "ab" ends at b. Only trains reach e.
NETWORK = (
    "<network><nodes>"
    + "".join(f'<node id="{n}" x="{500_000 + 1000 * k}" y="0"/>' for k, n in enumerate("abcde"))
    + "</nodes><links>"
    + "".join(
        f'<link id="{a}{b}" from="{a}" to="{b}" length="1000" freespeed="10"/>'
        for a, b in ("ab", "ba", "bc", "cb", "cd", "dc")
    )
    + '<link id="de" from="d" to="e" length="1000" freespeed="10" modes="pt"/></links></network>'
)
PLANS = """<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE population SYSTEM "population_v6.dtd">
<population>
<person id="selected">
<plan selected="no"><activity link="ab" end_time="05:00:00"/><leg mode="drt"/><activity link="cd"/>
</plan>
<plan selected="yes"><activity link="ba" end_time="07:00:00"/><leg mode="drt" trav_time="00:10:00"/>
<activity link="bc" max_dur="01:00:00"/><leg mode="drt"/><activity link="ba" max_dur="01:00:00"/>
<leg mode="drt"/><activity link="ab"/></plan></person>
<person id="routed"><plan><activity x="500000" y="0" end_time="07:30"/>
<leg mode="walk"><route trav_time="00:02:00"/></leg><activity type="drt interaction" link="ba"/>
<leg mode="drt"><route start_link="ab" end_link="cd"/></leg>
<activity type="drt interaction" link="cd" max_dur="00:00:00"/><leg mode="walk"/>
<activity link="cd"/></plan></person>
<person id="late"><plan><activity x="503010" y="20" end_time="undefined"/>
<leg mode="drt" dep_time="18:00:30"/><activity link="de" x="502000" y="0" end_time="25:00:00"/>
<leg mode="drt"/><activity link="cb"/></plan></person>
<person id="lost"><plan><activity link="ab" end_time="32400"/><leg mode="drt"/>
<activity link="de" end_time="10:00:00"/><leg mode="drt"/><activity link="zz" end_time="11:00:00"/>
<leg mode="drt"/><activity facility="7"/></plan></person>
</population>
"""
VEHICLES = """<?xml version="1.0"?>
<vehicles>
<vehicle id="early" start_link="ab" t_0="21600" t_1="28800.0" capacity="2"/>
<vehicle id="late" start_link="cd" t_0="08:00:00" t_1="93600" capacity="6"/>
<vehicle id="night" start_link="ba" t_0="0" t_1="3600"/>
</vehicles>
"""
STOPS = """<transitSchedule><transitStops>
<stopFacility id="1" x="503000" y="0" linkRefId="ba"/><stopFacility id="2" x="502010" y="5"/>
<stopFacility id="3" linkRefId="dc"/><stopFacility id="4" linkRefId="de"/>
<stopFacility id="5" linkRefId="zz"/>
</transitStops></transitSchedule>
"""
SCENARIO = """map.file = "network.xml"
demand = { file = "plans.xml", start = "06:00", keep = ["person"] }
fleet.file = "vehicles.xml"
dispatch.policy = "insertion"
"""
REQUESTS = [
    ("a", "c", 3600), ("b", "d", 5520), ("c", "a", 7800), ("a", "b", 11_600),
    ("d", "c", 43_230), ("c", "b", 68_400),
]  # fmt: skip


def system(name):
    return (
        f'<attributes><attribute name="coordinateReferenceSystem">{name}</attribute></attributes>'
    )


@pytest.fixture
def world(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    Path("city.toml").write_text(SCENARIO)

    def build(keys=None, **files):
        usual = {"network": NETWORK, "plans": PLANS, "vehicles": VEHICLES, "stops": STOPS}
        for name, text in (usual | files).items():
            Path(f"{name}.xml").write_bytes(text.encode() if isinstance(text, str) else text)
        return build_world(load_scenario("city.toml", keys))

    return build


def requests(world):
    rows, ids = world.requests, world.roads.ids
    return list(zip(ids[rows.origin], ids[rows.destination], rows.requested_s, strict=True))


def cars(world):
    rows = world.cars.assign(start=world.roads.ids[world.cars.start])
    return rows[["start", "seats", "shift_start_s", "shift_end_s"]].to_numpy().tolist()


V5 = PLANS.replace("<activity", "<act")
V4 = V5.replace("population", "plans").replace("max_dur", "dur")


@pytest.mark.parametrize(
    "plans",
    [PLANS, V5, V4, gzip.compress(PLANS.encode()), PLANS.replace("drt", "taxi")],
    ids=["v6", "v5", "v4", "packed", "taxi"],
)
def test_legs_are_requests(world, plans):
    built = world(plans=plans)
    assert requests(built) == REQUESTS
    tally = built.demand.tally
    assert (tally.rows_read, tally.used, len(tally.warnings)) == (11, 6, 4)
    assert tally.dropped == {
        "another mode": 2, "no link or coordinates": 1, "off the map": 1,
        "on a link that the network lacks": 1,
    }  # fmt: skip


def test_modes_and_the_window(world):
    mixed = PLANS.replace('"drt" dep', '"taxi" dep')
    assert "not those by taxi" in " ".join(world(plans=mixed).warnings)
    assert requests(world({"demand.modes": "taxi"}, plans=mixed)) == [REQUESTS[4]]
    assert requests(world({"demand.modes": ["taxi", "drt"]}, plans=mixed)) == REQUESTS
    cut = world({"demand.end": "07:32"})
    assert requests(cut) == REQUESTS[:1] and cut.demand.tally.dropped["outside the window"] == 8
    assert "run from 07:00:00" in " ".join(world({"demand.end": "06:30"}).warnings)
    stale = world(plans=PLANS.replace("undefined", "17:00:00"))
    assert requests(stale) == [*REQUESTS[:4], ("d", "c", 39_600), REQUESTS[5]]
    assert "1 legs have a dep_time" in " ".join(stale.warnings)


def population(*plans):
    people = (f'<person id="{k}"><plan>{plan}</plan></person>' for k, plan in enumerate(plans))
    return f"<population>{''.join(people)}</population>"


def test_zstandard_output(world):
    files = {"network": NETWORK, "plans": PLANS, "vehicles": VEHICLES, "stops": STOPS}
    packed = {name: pa.compress(t.encode(), "zstd", asbytes=True) for name, t in files.items()}
    built = world({"stops.file": "stops.xml"}, **packed)
    assert requests(built) == REQUESTS and len(built.cars) == 3
    assert built.describe()["stops"]["read"] == 5


HOME = '<act link="ba" end_time="08:00:00"/>'
STAGE = '<act type="drt interaction" link="bc"/>'
STAY = '<act link="bc" max_dur="01:00:00"/>'
RIDE = '<leg mode="drt"/><act link="cd"/>'
# From a at 08:00 to c, which is 2 km and 200 s away, and the seconds after 08:00 of the last ride.
DEPARTURES = {
    "the direct drive": (f'<leg mode="drt"/>{STAY}', 3800),
    "a walk": (f'<leg mode="walk"/>{STAGE}', 2000 * 1.3 / (3 / 3.6)),
    "a bike ride": (f'<leg mode="bike"/>{STAY}', 3600 + 2000 * 1.3 / (15 / 3.6)),
    "a walk to a point": ('<leg mode="walk"/><act link="bc" x="500100" y="0" dur="0"/>', 156),
    "transit": (f'<leg mode="pt"/>{STAY}', 4000),
    "a chain": (
        f'<leg mode="drt"/>{STAY}<leg mode="walk" trav_time="50"/><act link="ab" dur="10"/>'
        f'<leg mode="car"/>{STAY}',
        200 + 3600 + 50 + 10 + 100 + 3600,
    ),
    "a chain that starts anew": (
        f'<leg mode="drt"/>{STAY}<leg mode="drt"/><act link="ab" end_time="12:00"/>'
        f'<leg mode="car"/>{STAY}',
        4 * 3600 + 100 + 3600,
    ),
    "the route's time": (f'<leg mode="car" trav_time="9"><route trav_time="70"/></leg>{STAGE}', 70),
    "end_time first": ('<leg mode="car"/><act link="bc" end_time="10:00" dur="9"/>', 7200),
    "a late arrival": ('<leg mode="car" trav_time="900"/><act link="bc" end_time="08:10"/>', 900),
    "a late drive": ('<leg mode="car"/><act link="bc" end_time="07:00"/>', 200),
    "short forms": ('<leg mode="car" trav_time="7.30"/><act link="bc" dur="1:5:2.7"/>', 3910),
    "arr_time": (f'<leg mode="car" arr_time="08:20"/>{STAY}', 4800),
    "start_time": ('<leg mode="car"/><act link="bc" start_time="08:20" dur="60"/>', 1260),
    "a stale arr_time": (f'<leg mode="car" dep_time="08:10" arr_time="08:20"/>{STAY}', 3800),
}  # fmt: skip


def test_departures_follow_from_the_plan(world):
    built = world(plans=population(*(HOME + steps + RIDE for steps, _ in DEPARTURES.values())))
    last_s = built.requests.groupby(KEPT + "person").requested_s.max() - 7200
    found = {name: last_s[number] for number, name in enumerate(DEPARTURES)}
    assert found == pytest.approx({name: s for name, (_, s) in DEPARTURES.items()}, abs=0.5)
    assert "earlier leg with no trav_time" in " ".join(built.warnings)


def test_the_window_applies_to_the_estimated_time(world):
    plans = population(f'{HOME}<leg mode="drt"/>{STAY}{RIDE}')
    assert requests(world({"demand.start": "09:02"}, plans=plans)) == [("c", "d", 80)]
    early = world({"demand.end": "09:02"}, plans=plans)
    assert len(early.requests) == 1 and early.demand.tally.dropped == {"outside the window": 1}


def test_legs_whose_time_cannot_be_known_are_counted(world):
    never = f'<act link="ba"/>{RIDE}'
    off_the_map = f'<act link="de" end_time="08:00"/><leg mode="car"/>{STAY}{RIDE}'
    built = world(plans=population(never, off_the_map, f'{HOME}<leg mode="drt"/>{STAY}{RIDE}'))
    assert requests(built) == [("a", "c", 7200), ("c", "d", 11_000)]
    assert built.demand.tally.dropped == {
        "another mode": 1, "no departure time": 1,
        "no time, since an earlier leg is off the map": 1,
    }  # fmt: skip
    assert sum("and are dropped" in warning for warning in built.warnings) == 2


@pytest.mark.parametrize(("end", "time_s"), [("08:00", 7320), ("08:30", 9120), ("07:00", 3720)])
def test_a_stale_dep_time_is_ignored_after_a_walk(world, end, time_s):
    plan = (
        f'<act link="ba" end_time="{end}"/><leg mode="walk" dep_time="08:00" trav_time="00:02"/>'
        f'{STAGE}<leg mode="drt" dep_time="08:02"/><act link="cd"/>'
    )
    built = world(plans=population(plan))
    assert requests(built) == [("c", "d", time_s)]
    assert ("have a dep_time" in " ".join(built.warnings)) == (end != "08:00")


def prebooked(mode="drt", **times):
    items = (f'<attribute name="prebooking:{k}:{mode}">{s}</attribute>' for k, s in times.items())
    return HOME.replace("/>", f"><attributes>{''.join(items)}</attributes></act>")


def test_prebookings_belong_to_their_trip_and_mode(world):
    plans = population(
        prebooked(submissionTime=25200.0, plannedDepartureTime=28800.0) + RIDE,
        prebooked(submissionTime="2.34E4") + f'<leg mode="walk" trav_time="60"/>{STAGE}{RIDE}',
        prebooked(submissionTime=27000, plannedDepartureTime=29000) + RIDE,
        prebooked(submissionTime=25200) + f'<leg mode="car" trav_time="0"/>{STAY}{RIDE}',
        prebooked("taxi", submissionTime=25200) + RIDE,
        prebooked(plannedDepartureTime=29000) + RIDE,
    )
    rows = world(plans=plans).requests.sort_values(KEPT + "person")
    assert rows.requested_s.tolist() == [7200, 7260, 7400, 10_800, 7200, 7200]
    assert rows.booked_s.tolist() == [3600, 1800, 5400, 10_800, 7200, 7200]
    with pytest.raises(InputError, match="submissionTime earlier"):
        world(plans=population(prebooked(submissionTime=9, plannedDepartureTime=8) + RIDE))
    with pytest.raises(InputError, match="submissionTime:drt is 'soon'"):
        world(plans=population(prebooked(submissionTime="soon") + RIDE))


def test_points_far_from_a_road_are_served_unless_a_limit_is_stated(world):
    far = (f'<act x="501100" y="{y}" end_time="08:00"/>{RIDE}' for y in (900, 90_000))
    plans = population(*far)
    built = world(plans=plans)
    assert requests(built) == [("b", "d", 7200)]
    assert re.search(r"1 leg ends .* up to 906 m", " ".join(built.warnings))
    Path("stored.toml").write_text(to_toml(override(built.scenario, {"seed": 5})))
    assert len(build_world(load_scenario("stored.toml")).requests) == 1
    limited = world({"demand.max_snap_m": 250}, plans=plans)
    assert limited.demand.tally.dropped == {"off the map": 2}
    assert "max_snap_m = 250" in to_toml(limited.scenario)
    assert len(build_world(override(limited.scenario, {"demand.max_snap_m": None})).requests) == 1
    advised = re.search(r"set demand.max_snap_m = (\d+)", " ".join(limited.warnings))[1]
    assert len(world({"demand.max_snap_m": int(advised)}, plans=plans).requests) == 2


def test_points_outside_a_cut_stay_off_the_map(world):
    network = NETWORK.replace("<nodes>", system("EPSG:32632") + "<nodes>")
    plans = population(HOME + RIDE, f'<act x="501000" y="900" end_time="08:00"/>{RIDE}')
    assert len(world(network=network, plans=plans).requests) == 2
    cut = world({"map.bbox": [8.99, -0.001, 9.1, 0.001]}, network=network, plans=plans)
    assert cut.demand.tally.dropped == {"off the map": 1}


@pytest.mark.parametrize(("t_1", "end_s"), [("1e+05", 1e5), ("1.08E5", 108e3), ("Infinity", 1e9)])
def test_a_vehicles_hours_are_java_doubles(world, t_1, end_s):
    assert cars(world(vehicles=VEHICLES.replace("93600", t_1)))[1] == ["d", 6, 7200, end_s - 21_600]


def test_coordinates_are_in_the_files_system_or_the_networks(world):
    network = NETWORK.replace("<nodes>", system("WGS84_UTM32N") + "<nodes>")
    assert requests(world(network=network)) == REQUESTS
    assert requests(world({"map.crs": "EPSG:32633"}, network=network)) == REQUESTS
    degrees = PLANS.replace('"503010" y="20"', '"9.027" y="0"').replace("502000", "9.018")
    assert requests(world({"demand.crs": "EPSG:4326"}, network=network, plans=degrees)) == REQUESTS
    stated = degrees.replace("<population>", "<population>" + system("WGS84"))
    assert requests(world(network=network, plans=stated)) == REQUESTS


def test_stop_facilities(world):
    report = world({"stops.file": "stops.xml"}).describe()["stops"]
    assert (report["read"], sorted(report["nodes"])) == (5, ["a", "c"])
    assert set(report["dropped"].values()) == {1} and len(report["dropped"]) == 3


def test_vehicles_are_cars(world):
    listed = [["b", 2, 0, 7200], ["d", 6, 7200, 72_000], ["a", 1, 0, 0]]
    assert cars(world()) == listed and "1 vehicles in" in " ".join(world().warnings)
    more = world({"fleet.count": 5})
    assert cars(more) == (2 * listed)[:5] and "in turn" in " ".join(more.warnings)
    alike = VEHICLES.replace(' capacity="2"', "").replace(' capacity="6"', "")
    assert world({"fleet.seats": 3}, vehicles=alike).cars.seats.tolist() == [3, 3, 3]
    other = (
        '<vehicles><vehicle id="1" start_link="bc" t_0="0" t_1="30000" capacity="9"/></vehicles>'
    )
    assert cars(world({"fleet.file": "other.xml"}, other=other)) == [["c", 9, 0, 8400]]
    assert len(world({"fleet.file": "other.xml", "fleet.count": 2}).cars) == 2


def test_hours_follow_the_local_clock(world):
    spring = {"start": "2024-03-31 00:00", "timezone": "Europe/Berlin", "file": "trips.xml"}
    trips = "time,origin,destination,person\n2024-03-31 09:00,a,b,1"
    assert cars(world({"demand": spring}, trips=trips))[0] == ["b", 2, 5 * 3600, 7 * 3600]


def test_a_run_is_made_again_after_a_move(world, tmp_path, monkeypatch):
    world()
    first = run("city.toml", out="run").requests
    audit("run")
    assert first.wait_s.tolist() == [100, 100, 100, 10, 200, 0]  # 10 s until the next round
    assert first.car.tolist() == [0, 0, 1, 1, 1, 1] and first.person[1] == "routed"
    monkeypatch.chdir(tmp_path)
    shutil.move("project", "moved")
    pd.testing.assert_frame_equal(run("moved/run/scenario.toml").requests, first)


def test_studies_know_the_vehicles_by_content(world):
    def key(scenario):
        return make_jobs(Variant("", {}, scenario, ""), [1])[0].key

    scenario = world({"fleet.count": 2}, copy=VEHICLES).scenario
    assert input_files(scenario)["fleet.0.file"] == [Path.cwd() / "vehicles.xml"]
    copy = anchored({"fleet.file": "copy.xml"})["fleet.file"]
    shipped = _with_paths(scenario, {"fleet.0.file": [copy]})
    assert (shipped.fleet[0].file, key(shipped)) == (str(Path.cwd() / "copy.xml"), key(scenario))
    Path(copy).write_text(VEHICLES.replace("21600", "21601"))
    assert key(shipped) != key(scenario)


def test_small_files_are_downloaded(world):
    files = {"/demand": PLANS, "/fleet": VEHICLES, "/stops": STOPS, "/cut": PLANS[:-20]}
    with serve(lambda path: (200, files[path].encode())) as (address, _):
        built = world({f"{key}.file": f"{address}/{key}" for key in ("demand", "fleet", "stops")})
        assert requests(built) == REQUESTS and len(built.cars) == 3
        with pytest.raises(InputError, match="cut short"):
            world({"demand.file": f"{address}/cut"})


GRID = {"map.grid": {"rows": 2, "columns": 2}}
BAD = {
    r"modes are: av \(9\), walk \(2\).*demand.modes": ({}, {"plans": PLANS.replace("drt", "av")}),
    "no leg by bike": ({"demand.modes": ["drt", "bike"]}, {}),
    "no plan with a leg": ({}, {"plans": "<population></population>"}),
    "line 10: .* end_time='7.30 am'": ({}, {"plans": PLANS.replace("07:30", "7.30 am")}),
    "end_time='07:75'": ({}, {"plans": PLANS.replace("07:30", "07:75")}),
    "have no dates": ({"demand.start": "2024-01-01 06:00"}, {}),
    "both MATSim plans and tables": ({"demand.file": ["plans.xml", "stops.xml"]}, {}),
    "is for MATSim plans": ({"demand.modes": "drt"}, {"plans": "time,origin,destination\n1,a,b"}),
    "none of its links": ({}, {"network": NETWORK.replace('<link id="', '<link id="x')}),
    "the map has none": (GRID, {}),
    "no stopFacility": ({"stops.file": "stops.xml"}, {"stops": "<transitSchedule />"}),
    "not a MATSim DVRP fleet": ({}, {"vehicles": "<vehicleDefinitions/>"}),
    "'zz', which is not in the network": ({}, {"vehicles": VEHICLES.replace('"ab"', '"zz"')}),
    "not in the connected part": ({}, {"vehicles": VEHICLES.replace('"ab"', '"de"')}),
    "vehicles.xml is empty": ({}, {"vehicles": ""}),
    "a later t_1": ({}, {"vehicles": VEHICLES.replace("93600", "7200")}),
    "repeats the id": ({}, {"vehicles": VEHICLES.replace("night", "late")}),
    "whole number": ({}, {"vehicles": VEHICLES.replace('"2"', '"2.5"')}),
    "have from 1 to 6": ({"fleet.seats": 4}, {}),
    "both place the cars": ({"fleet.depot": "a"}, {}),
    "both give the cars' hours": ({"fleet.shift_end_s": 60}, {}),
    "fleet.file: no shift falls": ({"demand.start": "27:00"}, {}),
}  # fmt: skip


@pytest.mark.parametrize("message", BAD)
def test_faults_are_explained(world, message):
    keys, files = BAD[message]
    with pytest.raises(InputError, match=message):
        world(keys, **files)


SAMPLES = {
    "network": NETWORK.replace("<nodes>", system("EPSG:32632") + "<nodes>").replace("><", ">\n<"),
    "plans": PLANS.replace("</population>", "")
    + population(
        prebooked(submissionTime=25200, plannedDepartureTime=28800) + RIDE,
        HOME + DEPARTURES["a chain"][0] + DEPARTURES["a walk to a point"][0] + RIDE,
    ).replace("<population>", system("EPSG:32632")),
    "vehicles": VEHICLES,
    "stops": STOPS,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_mutations_give_a_world_or_a_clear_error(world, name):
    def build(_path):
        built = build_world(load_scenario("city.toml", {"stops.file": "stops.xml"}))
        tally = built.demand.tally
        assert tally.rows_read == len(built.requests) + tally.dropped.total()
        assert (built.requests[["requested_s", "booked_s", "direct_s"]] < 1e9).all(axis=None)

    world(**SAMPLES)
    assert len(check_mutations(build, Path(f"{name}.xml"), count=20)) == 2


def test_mielec_runs_from_its_own_files(shared, tmp_path):
    folder = shared / "data/formats/matsim_mielec"
    scenario = {
        "map": {"file": folder},
        "demand": {"file": folder / "plans_only_drt_1.0.xml.gz", "keep_same_node": True},
        "fleet": {"file": folder / "vehicles-10-cap-4.xml"},
        "dispatch": {"policy": "insertion"},
    }
    result = run(scenario, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert (result.summary["served"], len(result.cars)) == (388, 10)
