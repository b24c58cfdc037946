"""An operator's keys under overrides, in studies, and as arguments from Python."""

import threading

import numpy as np
import pytest

from jitney import sim
from jitney.policies import Batch
from jitney.sim import InputError
from jitney.sim.records.by_operator import WHOLE
from jitney.sim.scenario.loading import operator_scenarios
from jitney.sim.studies.cluster import _with_paths
from jitney.sim.studies.resizing import resized
from support.towns import street

SMALL = {
    "map": {"grid": {"rows": 4, "columns": 4}},
    "demand": {"rate_per_h": 90, "duration_s": 300},
    "fleet": {"count": 2},
}
MIXED = [{"name": "van", "count": 2, "seats": 8}, {"name": "bus", "count": 1, "seats": 16}]


def two(a=None, b=None, **top):
    return SMALL | top | {"operator": [{"name": "a", **(a or {})}, {"name": "b", **(b or {})}]}


def each(scenario, overrides=None):
    return operator_scenarios(sim.load_scenario(scenario, overrides))


def types(scenario):
    return [(kind.name, kind.count, kind.seats) for kind in scenario.fleet]


@pytest.mark.parametrize("stated", [{}, {"stops": {"choices": 2}, "fleet": {"shift_end_s": 50}}])
def test_none_means_the_same_in_an_override_as_in_the_file(stated):
    dispatch = {"rebalancing": "forecast", "rebalancing_options": {"horizon_s": 300}}
    top = {"stops": {"spacing_m": 400}, "fleet": {"shift_end_s": 99}, "dispatch": dispatch}
    off = {"stops": "none", "fleet": {"shift_end_s": "none"}, "dispatch": {"rebalancing": "none"}}
    a, b = each(two(stated, **top), {"operator": {"a": off}})
    assert [a, b] == each(two(off, **top))
    assert (a.stops, a.fleet[0].shift_end_s, a.dispatch.rebalancing) == (None, None, "none")
    assert not a.dispatch.rebalancing_options and b.dispatch.rebalancing_options
    assert each(two(off, **top), {"operator.a.stops.choices": 3})[0].stops.spacing_m == 400
    keys = ("stops", "fleet.shift_end_s", "dispatch.rebalancing")
    assert each(two(off, **top), {f"operator.{x}.{k}": None for k in keys for x in "ab"}) == [b, b]


@pytest.mark.parametrize("fleet", [{"shift_end_s": "none"}, [{"shift_end_s": "none"}]])
def test_resizing_changes_only_the_count(fleet):
    scenario = sim.load_scenario(two({"fleet": fleet}, fleet={"count": 2, "shift_end_s": 99}))
    a, b = (one.fleet[0] for one in each(resized(scenario, 5, "a")))
    assert [(a.count, a.shift_end_s), (b.count, b.shift_end_s)] == [(5, None), (2, 99)]


def test_an_operator_keeps_the_types_of_a_mixed_fleet():
    a, b = each(two(fleet=MIXED), {"operator.a.fleet.0.count": 3, "fleet.1.seats": 20})
    assert types(a) == [("van", 3, 8), ("bus", 1, 20)] and types(b)[0] == ("van", 2, 8)
    a, _ = each(resized(sim.load_scenario(two(fleet=MIXED)), 6, "a"))
    assert types(a) == [("van", 4, 8), ("bus", 2, 16)]
    own = sim.load_scenario(two({"fleet": [{"name": "cab"}]}, fleet=MIXED))
    assert types(each(resized(own, 7, "a"))[0]) == [("cab", 7, 4)]
    with pytest.raises(InputError, match=r"Say which, from 0: operator\.a\.fleet\.0\.count"):
        each(two(fleet=MIXED), {"operator.a.fleet.count": 3})
    with pytest.raises(InputError, match=r"operator a: fleet\.count: .* has 2 kinds"):
        each(two({"fleet": {"count": 3}}, fleet=MIXED))


def test_another_file_of_vehicles_brings_its_own_count_and_seats(tmp_path):
    old, new = (str(tmp_path / name) for name in ("old.xml", "new.xml"))
    for name, count, seats in (("old.xml", 2, 4), ("new.xml", 5, 12)):
        row = '<vehicle id="{}" start_link="1" t_0="0" t_1="86400" capacity="{}"/>'
        rows = "".join(row.format(number, seats) for number in range(count))
        (tmp_path / name).write_text(f"<vehicles>{rows}</vehicles>")
    scenario = sim.load_scenario(two({"fleet": {"file": old, "count": 9}}))
    for file, wanted in ((new, (None, 5, 12)), (old, (None, 9, 4))):
        assert types(each(scenario, {"operator.a.fleet.file": file})[0]) == [wanted]
    on_worker = _with_paths(scenario, {"operator.0.fleet.file": [new]})
    assert types(each(on_worker)[0]) == [(None, 9, 4)]


@pytest.mark.parametrize("top", [{}, {"eligible": {"p": "ada"}}])
def test_none_can_be_the_value_of_a_column(top):
    stated = each(two({"service": {"eligible": {"p": "none"}}}, service=top))
    assert stated == each(two(service=top), {"operator.a.service.eligible.p": "none"})
    assert stated[0].service.eligible == {"p": ["none"]}
    assert not each(two(service=top), {"operator.a.service.eligible": "none"})[0].service.eligible


def test_the_pricing_environment_sets_only_the_first_operators_fares():
    gymnasium = pytest.importorskip("gymnasium")
    pytest.importorskip("jitney.sim.environments")
    own = {"dispatch": {"pricing": "tariff"}}
    scenario, fares = two(own, {"prices": {"fare_per_ride": 2}}, broker={"rule": "own"}), []
    for action in (-1, 1):
        env = gymnasium.make("Jitney/Pricing-v0", scenario=scenario)
        env.reset(seed=1)
        while not env.step(np.full(env.action_space.shape, action, np.float32))[2]:
            pass
        fares.append(env.unwrapped.run.result().requests.groupby("operator").fare.mean())
    assert fares[0].a < 3 < fares[1].a and fares[0].b == fares[1].b == 2
    env = gymnasium.make("Jitney/Pricing-v0", scenario=two({"prices": {"fare_per_km": 1}}))
    assert [one.prices.fare_per_ride for one in each(env.unwrapped._scenario)] == [None, None]
    env = gymnasium.make("Jitney/Pricing-v0", scenario=two())
    assert [one.prices.fare_per_ride for one in each(env.unwrapped._scenario)] == [3, 3]


def test_a_setting_that_changes_no_operator_is_warned_of(caplog):
    own = {"fleet": {"count": 1}, "dispatch": {"policy": "insertion"}}
    result = sim.run(two(own, own), {"fleet.count": 5, "fleet.seats": 2}, policy=Batch())
    unused = [text.split()[1] for text in result.inputs["warnings"] if "no operator" in text]
    assert unused == ["fleet.count", "dispatch.policy"]
    caplog.clear()
    sim.load_scenario(two(own), {"fleet.count": 5})
    assert not caplog.text
    sim.load_scenario(two(own, own), {"fleet.count": 5})
    assert "as in operator.a.fleet.count" in caplog.text
    study = sim.compare(two(own, own), "ca", workers=1)
    assert "dispatch.policy changes no operator" in study.warnings[0]


class Locked(Batch):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


def test_a_policy_is_copied_only_for_a_second_operator():
    sim.start(two(b={"dispatch": {"policy": "ca"}}), policy=Locked())
    with pytest.raises(InputError, match="own copy of the policy Locked"):
        sim.start(two(), policy=Locked())


@pytest.mark.parametrize(("policy", "name"), [("ca", "ca"), (Locked, "<Locked>")])
def test_the_plugins_of_a_named_operator_are_its_alone(policy, name):
    result = sim.start(two(), operator="b", policy=policy, rebalancer="reactive").result()
    chosen = [(one.dispatch.policy, one.dispatch.rebalancing) for one in each(result.scenario)]
    assert chosen == [("batch", "none"), (name, "reactive")]


def test_least_cost_names_the_requests_that_nobody_may_serve_and_keeps_the_currency():
    own = {"service": {"area": [-1, -1, 0.05, 1]}, "prices": {"cost_per_day": 5, "currency": "EUR"}}
    scenario, trips = street(
        [(0, 1, 2), (0, 8, 9)],
        operator=[{"name": "a", **own}],
        overflow={"cost_per_ride": 9, "eligible_only": True},
    )
    keys = {"least_cost": True, "operator": "a", "trips": trips, "workers": 1}
    with pytest.raises(InputError, match=r"50\.0% lie outside .* --served"):
        sim.size(scenario, **keys)
    study = sim.size(scenario, served=0.5, **keys)
    assert study.sizes.cars.tolist() == [1] and "EUR" in study.answer


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"operator.a.name": WHOLE}, "may not be"),
        ({"operator.a.fleet.cuont": None}, "unknown key"),
        ({"operator.a.fleet.1.count": 1}, "has no '1'"),
        ({"operator.a.prices": "none"}, "should be a table"),
        (
            {"operator.b.dispatch.options.max_riders": 3, "dispatch.policy": "ca"},
            r"operator b: ca has no option .* Set operator\.b\.dispatch\.policy",
        ),
    ],
)
def test_bad_settings_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        sim.check(two(), keys)
