"""Reading, changing and writing scenarios."""

import re
import tomllib

import pytest

from jitney.sim import InputError, load_scenario
from jitney.sim.scenario.files import built_in
from jitney.sim.scenario.loading import parse_settings, to_toml
from support.towns import TOWN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fleet]\ncuont = 3", "fleet.cuont: unknown key. Did you mean 'count'?"),
        ("[fleet]\nmax_wait_s = 3", "Did you mean 'service.max_wait_s'?"),
        ("[flete]", "flete: unknown key. Did you mean 'fleet'?"),
        ("[[fleet]]\n[[fleet]]\nseats = 0", "fleet.1.seats: should be greater than or equal to 1"),
        ("[fleet]\ncount = 'many'", "fleet.count: should be a valid integer, not 'many'"),
        ("[fleet]\ncount = true", "fleet.count: should be a number, not true"),
        ("[fleet]\ncount = 10_000_000", "past the limit of 200,000"),
        ("[dispatch]\nround_s = nan", "dispatch.round_s: should be a finite number"),
        ("[dispatch]\nobjective = 'speed'", "should be 'travel_time' or 'latency'"),
        ("[map]\nfile = 'a'\nplace = 'b'", "map: file and place each name a map; keep one"),
        ("[map]\ngrid = {rows = 9999, columns = 9999}", "past the limit of 2,000,000"),
        ("[demand]\nrate_per_h = 1e12", "past the limit of 10,000,000"),
        ("[demand]\nstart = 'teatime'", "demand.start: should be a date and time"),
        ("[demand]\ntimezone = 'Mars'", "demand.timezone: 'Mars' is not a time zone"),
        ("[demand]\nhotspots = [{lon = 1, lt = 2}]", "Did you mean 'lat'?"),
        ("[demand.columns]\nwhen = 'a'", "demand.columns.when: should be 'time'"),
        ("seed = “1”", "is not valid TOML"),
    ],
)  # fmt: skip
def test_faults_name_the_file_the_key_and_the_remedy(tmp_path, text, message):
    (tmp_path / "city.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"(?s)city\.toml.*" + re.escape(message)):
        load_scenario(tmp_path / "city.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "city.toml").write_bytes('name = "Köln"\r\nseed = 4\r\n'.encode(encoding))
    assert load_scenario(tmp_path / "city.toml").name == "Köln"


def test_paths_start_from_the_file_and_overrides_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/city.toml").write_text('map.file = "a.osm"\ndispatch.policy = "mine.py:Mine"')
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("in/city.toml", {"demand.file": "trips.csv"})
    assert scenario.map.file == str(tmp_path / "in/a.osm")
    assert scenario.dispatch.policy == f"{tmp_path / 'in/mine.py'}:Mine"
    assert scenario.demand.file == str(tmp_path / "trips.csv")


def test_settings_from_the_command_line():
    settings = [
        "fleet.count=7", "map.symmetric=True", "dispatch.policy=ta", "service.max_wait_s=none",
        "demand.profile=[1, 2]", "demand.start=2024-03-14 18:00", "name=2024",
    ]  # fmt: skip
    scenario = load_scenario(TOWN, parse_settings(settings))
    assert (scenario.fleet[0].count, scenario.map.symmetric, scenario.dispatch.policy) == (
        7,
        True,
        "ta",
    )
    assert (scenario.service.max_wait_s, scenario.demand.profile) == (None, [1, 2])
    assert (scenario.demand.start.hour, scenario.name) == (18, "2024")
    with pytest.raises(InputError, match="not key=value"):
        parse_settings(["fleet.count"])
    with pytest.raises(InputError, match="Did you mean 'max_wait_s'"):
        load_scenario(TOWN, {"service.max_wiat_s": None})


def test_a_new_choice_clears_the_old_ones_keys():
    tuned = load_scenario(TOWN, {"dispatch.policy": "reopt", "dispatch.options.effort": 2})
    changed = load_scenario(
        tuned, {"dispatch.policy": "ta", "map.place": "Delft", "demand.file": "a.csv"}
    )
    assert (changed.dispatch.options, changed.map.grid, changed.demand.rate_per_h) == (
        {},
        None,
        None,
    )
    assert load_scenario(tuned, {"dispatch.policy": "reopt"}).dispatch.options == {"effort": 2}


def test_a_mixed_fleet_is_changed_by_kind():
    mixed = load_scenario(TOWN, {"fleet": [{"count": 1}, {"count": 2}]})
    assert load_scenario(mixed, {"fleet.1.count": 5}).fleet[1].count == 5
    with pytest.raises(InputError, match=r"Say which, from 0: fleet\.0\.count"):
        load_scenario(mixed, {"fleet.count": 5})


@pytest.mark.parametrize("name", built_in())
def test_a_written_scenario_reads_back_the_same(name):
    scenario = load_scenario(name)
    assert load_scenario(tomllib.loads(to_toml(scenario))) == scenario
