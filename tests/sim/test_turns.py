"""Runs on maps with banned turns."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.maps.backends.choice import travel_times
from jitney.maps.loading import load_roads
from jitney.policies import Plan, PolicyError
from jitney.sim.reporting.geometry import leg_paths
from support.replay import audit
from support.services import random_service
from support.turns import random_town, write_matsim

#      3 - 4
#      |   |      Each street takes 100 s. A car from 0 may not turn left at 1,
#  0 - 1 - 2      and may not turn round at 2.
PLACES = [(0, 0), (1000, 0), (2000, 0), (1000, 1000), (2000, 1000)]
ENDS = [(0, 1), (1, 3), (1, 2), (2, 1), (1, 0), (3, 1), (2, 4), (4, 2), (3, 4), (4, 3)]


@pytest.fixture
def corner(tmp_path):
    streets = [(*ends, 100) for ends in ENDS]
    path = write_matsim(tmp_path / "map.xml", PLACES, streets, {(0, 1), (2, 3)})
    return {
        "map": {"file": str(path)},
        "fleet": {"count": 1, "start_nodes": [0]},
        "demand": {"start": 0},
        "service": {"boarding_s": 0, "patience_s": 900},
        "dispatch": {"round_s": 10, "objective": "latency"},
    }


def trips(*rows):
    return pd.DataFrame(rows, columns=["time_s", "origin_node", "destination_node"])


def routes(result, folder):
    """The junctions that each leg passes, from the exported lines."""
    roads, path = result._roads, sim.routes_geojson(result, folder / "routes.json", overwrite=True)
    return [
        roads.ids[roads.snap(*np.array(leg["geometry"]["coordinates"]).T)[0]].tolist()
        for leg in json.loads(path.read_text())["features"]
    ]


def test_a_car_goes_round_unless_it_stops_at_the_junction(corner, tmp_path):
    alone = sim.run(corner, trips=trips((0, 0, 3)))
    assert alone.requests.direct_s.tolist() == [400] and routes(alone, tmp_path) == [
        [0, 1, 2, 4, 3]
    ]
    free = sim.run(corner, {"map.turn_restrictions": False}, trips=trips((0, 0, 3)))
    assert free.requests.direct_s.tolist() == [200] and "origin_approach" not in free.legs
    pooled = sim.run(corner, trips=trips((0, 0, 3), (50, 1, 3)), out=tmp_path / "run")
    assert pooled.requests.dropoff_s.tolist() == [200, 200]
    assert routes(sim.load_run(tmp_path / "run"), tmp_path) == [[0, 1], [1, 3]]
    audit(tmp_path / "run")


def test_a_change_of_plan_does_not_escape_a_ban(corner, tmp_path):
    run = sim.start(corner, trips=trips((0, 0, 4), (50, 3, 4)))
    run.step(Plan({0: [0, 0]}))
    round = run.round  # the car is about to reach 1
    assert round.places.node_id[round.cars.node].tolist() == [1]
    with pytest.raises(PolicyError) as error:
        run.step(Plan({7: []}))
    saved = sim.load_round(str(error.value).split("load_round(")[1].strip("')"))
    (waiting,), (riding,) = round.waiting, round.route(0)
    for each in (round, saved):
        assert each.places.node_id[each.cars.node].tolist() == [1]
        assert each.times.between(each.cars.node[0], each.requests.origin[waiting]) == 300
    run.step(Plan({0: [waiting, waiting, riding]}))
    folder = run.result().save(tmp_path / "run")
    assert routes(sim.load_run(folder), tmp_path) == [[0, 1], [1, 2, 4, 3], [3, 4]]
    audit(folder)
    legs = pd.read_parquet(folder / "legs.parquet")
    assert (legs.origin_approach > 0).tolist() == [False, True, False]
    legs.loc[1, ["end_s", "origin_approach"]] = 200, 0  # as if it had turned left
    legs.to_parquet(folder / "legs.parquet")
    with pytest.raises(AssertionError, match="banned turn"):
        audit(folder)


def test_a_cancellation_does_not_delay_those_on_board(corner, tmp_path):
    changes = {"riders.cancel_share": 0.5, "service.max_wait_s": 150}
    for seed in range(30):
        result = sim.run(corner, changes | {"seed": seed}, trips=trips((0, 0, 3), (10, 1, 3)))
        if result.requests.status.tolist() == ["served", "cancelled"]:
            break
    assert result.requests.rejected_s[1] < 100 and result.requests.dropoff_s[0] == 200


def town(seed, folder):
    """A random service on a map where nearly every junction bans some turn."""
    places, streets, bans = random_town(seed, 5, bans_per_street=0.6, block_m=400)
    path = write_matsim(folder / "map.xml", places, streets, bans)
    return random_service(seed) | {"map": {"file": str(path)}}, streets, bans


@pytest.mark.parametrize(
    ("seed", "policy"), list(enumerate(["batch", "insertion", "ma", "ta", "ca", "reopt"]))
)
def test_random_services_replay_and_their_paths_are_legal(tmp_path, seed, policy):
    scenario, streets, bans = town(seed, tmp_path)
    result = sim.run(scenario, policy=policy, out=tmp_path / "run")
    audit(tmp_path / "run")
    legs, split = result.legs, result._roads.split
    first, steps = leg_paths(sim.load_run(tmp_path / "run"), legs)
    assert np.add.reduceat(split.edges.length_m[steps], first[:-1]) == pytest.approx(
        legs.distance_m
    )
    for car in legs.car.unique():  # the report's replay follows each car from edge to edge
        rows = np.flatnonzero(legs.car == car)
        path = steps[first[rows[0]] : first[rows[-1] + 1]]
        assert (split.tails[path[1:]] == split.edges.head[path[:-1]]).all()
    for route in routes(result, tmp_path):
        driven = [()]
        for ends in pairwise(route):
            driven = [(*d, k) for d in driven for k, s in enumerate(streets) if s[:2] == ends]
            driven = [d for d in driven if not any(d[-n:] in bans for n in (2, 3, 4))]
        assert driven


def test_the_back_end_does_not_matter(tmp_path):
    scenario, _, _ = town(1, tmp_path)
    one, other = (sim.run(scenario, {"map.backend": name}) for name in ("matrix", "labels"))
    assert one.legs.equals(other.legs) and one.requests.equals(other.requests)


def test_speeds_by_street_are_fitted_and_stored_with_the_bans(tmp_path):
    path = write_matsim(tmp_path / "map.xml", *random_town(0, 5, bans_per_street=0.6, block_m=400))
    scenario = {"map": {"file": str(path)}, "fleet": {"count": 1}}
    roads, rng = load_roads(sim.load_scenario(scenario).map), np.random.default_rng(0)
    origin, destination = rng.integers(len(roads), size=(2, 400))
    slowness = 2 + 2 * (roads.lon[origin] + roads.lon[destination] > 2 * roads.lon.mean())
    table = trips(*zip(range(400), roads.ids[origin], roads.ids[destination], strict=True))
    table["duration_s"] = travel_times(roads).between(origin, destination) * slowness
    fitted = sim.run(scenario, {"traffic.calibrate": "streets"}, trips=table, out=tmp_path / "run")
    assert fitted.inputs["calibration"]["streets"]["shrinkage"]
    assert pd.read_csv(tmp_path / "run/speeds.csv")["from"].count() == roads.report.edges
    again = sim.run(scenario, {"traffic.speeds": str(tmp_path / "run")}, trips=table)
    assert again.requests.equals(fitted.requests)
    audit(tmp_path / "run")


def test_two_operators_obey_the_bans(tmp_path):
    scenario = {key: town(2, tmp_path)[0][key] for key in ("map", "demand")}
    scenario["operator"] = [{"name": name, "fleet": {"count": 1}} for name in ("north", "south")]
    scenario["service"] = {"max_wait_s": 120}
    result = sim.run(scenario, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert result.requests.operator.nunique() == 2
    assert len(routes(result, tmp_path)) == len(result.legs)
