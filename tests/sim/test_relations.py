"""Relations that must hold between runs of small random services, under every policy."""

import pandas as pd
import pytest

from jitney.sim import check, load_scenario, run
from jitney.sim.plugins.registry import POLICIES
from support.records import assert_same_records
from support.replay import audit
from support.services import random_service
from support.towns import TOWN

NAMES = [name for name in POLICIES.built_in if "-" not in name]
OPTIONS = {"refined": {"effort": 0.05}, "hindsight": {"effort": 0.001}}
SEEDS = pytest.mark.parametrize("seed", range(4 * len(NAMES)))


def with_policy(seed):
    name = NAMES[seed % len(NAMES)]
    keys = {"dispatch.policy": name, "dispatch.options": OPTIONS.get(name, {})}
    return load_scenario(random_service(seed), keys)


class Wrapper:
    def __init__(self, inner):
        self._inner = inner

    def plan(self, round):
        return self._inner.plan(round)


def slack_limits(scenario):
    """Each as keys to set, and the columns that only repeat those keys."""
    service, riders = scenario.service, scenario.riders
    if not riders.no_show_share:
        yield {"riders.no_show_share": 1e-9}, []
    if not riders.cancel_share and not riders.no_show_share:
        yield {"riders.cancel_share": 1e-9}, []
    yield {"service.max_ride_s": 20_000}, ["max_ride_s"]
    if service.max_wait_s is None:
        yield {"service.max_wait_s": 100_000}, ["latest_pickup_s"]
    if not scenario.charger:
        battery = {"battery_kwh": 1e6, "kwh_per_km": 0.2}
        keys = {f"fleet.0.{key}": value for key, value in battery.items()}
        yield keys | {"charger.at": 12}, ["battery_kwh"]


@SEEDS
def test_promises_are_kept_and_neither_a_wrapper_nor_a_slack_limit_changes_a_record(seed, tmp_path):
    scenario = with_policy(seed)
    result = run(scenario, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert not result.summary["late_share"]
    inner = POLICIES.create(scenario.dispatch.policy, scenario.dispatch.options)
    assert_same_records(result, run(scenario, policy=Wrapper(inner)))
    for keys, repeated in slack_limits(scenario):
        try:
            assert_same_records(result, run(scenario, keys), but=repeated, figures=False)
        except AssertionError as error:
            raise AssertionError(f"with {keys}") from error


def test_a_ride_limit_that_the_windows_imply_does_not_change_the_days_search():
    scenario = load_scenario(
        TOWN, {"dispatch.policy": "hindsight", "dispatch.options.effort": 0.002}
    )
    limited = run(scenario, {"service.max_ride_s": 20_000})
    assert_same_records(run(scenario), limited, but=["max_ride_s"])


LOOSER = {
    "service.max_wait_s": lambda wait_s: 3 * wait_s,
    "service.max_delay_s": lambda delay_s: 4 * delay_s,
    "service.max_ride_factor": lambda factor: factor + 0.3,
    "service.ride_allowance_s": lambda allowance_s: allowance_s + 200,
}


@SEEDS
def test_loosening_a_limit_never_loses_a_lone_rider(seed):
    scenario = load_scenario(with_policy(seed), {"riders": {"choice": "none"}})
    asked = check(scenario).requests.iloc[[seed % 5]]
    time_s = 1800 + 450 * (seed % 7)  # so that some rides meet the change of hour, or a break
    trips = pd.DataFrame(
        {"time_s": time_s, "origin": asked.origin, "destination": asked.destination}
    )
    alone = {"demand": {"start": 1800}, "riders": {}}
    scenario = load_scenario(scenario.model_dump() | alone)
    served = run(scenario, trips=trips).summary["served"]
    for key, loosen in LOOSER.items():
        if value := getattr(scenario.service, key.partition(".")[2]):
            assert run(scenario, {key: loosen(value)}, trips=trips).summary["served"] >= served, key
