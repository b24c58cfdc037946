"""The files that a run reads, and their hashes."""

from pathlib import Path

from jitney.maps.files.cache import file_digest
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.loading import map_files
from jitney.sim.demand.loading import demand_files
from jitney.sim.plugins.registry import FAMILIES, family_of
from jitney.sim.scenario.files import fleet_files
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.nested_files import nested_files, nested_plugins
from jitney.sim.traffic.speed_table import speeds_path
from jitney.sim.world.stops import stop_files


def input_files(scenario: Scenario) -> dict[str, list[Path]]:
    """Every file that a run of the scenario reads, by role."""
    code = {role: family.source_files(family.chosen(scenario)) for role, family in FAMILIES.items()}
    code |= {key: family_of(key).source_files(x) for key, x in nested_plugins(scenario).items()}
    files = map_files(scenario.map) | demand_files(scenario.demand)
    if scenario.stops and scenario.stops.file:
        files["stops"] = stop_files(scenario.stops.file)
    if isinstance(scenario.service.area, str):
        files["area"] = shape_files(local_path(scenario.service.area, "service.area"))
    if scenario.traffic.speeds:
        files["speeds"] = [speeds_path(scenario.traffic.speeds)]
    named = fleet_files(scenario) | nested_files(scenario)
    files |= {key: _files_of(key, source) for key, source in named.items()}
    return files | {role: paths for role, paths in code.items() if paths}


def _files_of(key: str, source: str) -> list[Path]:
    if key.startswith("transit."):
        from jitney.maps.transit.loading import feed_files

        return feed_files(source)
    if key.endswith("service.flex"):
        from jitney.maps.transit.feed import source_files

        return source_files(source, key)
    if key.endswith("stops.file"):
        return stop_files(source)
    path = local_path(source, key)
    return shape_files(path) if "service.area" in key else [path]


def input_hashes(scenario: Scenario) -> dict[str, list[str]]:
    """The SHA-256 of each of those files."""
    return {role: list(map(file_digest, paths)) for role, paths in input_files(scenario).items()}
