"""A scenario that is read from a run's folder: finding its inputs again, and checking them."""

import json
import re
from collections.abc import Iterator, Mapping
from os.path import commonpath
from pathlib import Path
from typing import Any

from jitney.maps.files.cache import file_digest
from jitney.maps.installation import is_own_file
from jitney.sim.scenario.files import FILE_KEYS, PLUGIN_KEYS, Hashes, fleet_files, named_file
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.nested_files import nested_files, nested_plugins


def stored_hashes(path: Path) -> Hashes:
    """The hashes of the inputs, if this scenario file lies in a run's folder."""
    if path.name != "scenario.toml":
        return {}
    try:
        return dict(json.loads(path.with_name("summary.json").read_bytes())["inputs"]["hashes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def sources_by_role(scenario: Scenario) -> dict[str, list[str]]:
    """The paths, addresses and plug-in files that the scenario names."""
    roads, demand = scenario.map, scenario.demand
    sources: dict[str, list[str | None]] = {
        "map": [roads.file, roads.nodes, roads.edges, roads.place],
        "trips": [*demand.files],
        **{role: [named_file(scenario, key)] for role, key in FILE_KEYS.items()},
        **{role: [source] for role, source in fleet_files(scenario).items()},
        **{role: [source] for role, source in nested_files(scenario).items()},
        **{role: [name.rpartition(":")[0]] for role, name in nested_plugins(scenario).items()},
        **{
            role: [str(named_file(scenario, key)).rpartition(":")[0]]
            for role, key in PLUGIN_KEYS.items()
        },
    }
    return {role: [name for name in names if name] for role, names in sources.items()}


def moved_inputs(scenario: Scenario, folder: Path, hashes: Hashes) -> dict[str, str]:
    """Where inputs that are gone now lie, if they moved together with the run's folder."""
    moves = {}
    for role, sources in sources_by_role(scenario).items():
        for source in sources:
            if "://" in source or not re.search(r"[/\\]", source) or Path(source).exists():
                continue
            found, stored = list(_same_name_paths(source, folder)), hashes.get(role, [])
            if len(found) > 1 or not all(map(is_own_file, found)):
                same = [path for path in found if path.is_file() and file_digest(path) in stored]
                found = same or list(filter(is_own_file, found))
            if found:
                moves[source] = str(found[0])
    return moves


def _same_name_paths(source: str, folder: Path) -> Iterator[Path]:
    """Paths that end as the source does, from the folders above the run's; the closest first."""
    parts = re.split(r"[/\\]+", source)[1:]  # it may have been written on another system
    seen = set()
    for start in range(len(parts)):
        for parent in folder.parents:
            if (path := parent.joinpath(*parts[start:])) not in seen and path.exists():
                seen.add(path)
                yield path


def with_sources(keys: Any, moves: Mapping[str, str]) -> Any:
    """A scenario's keys with these paths replaced, also where a class follows."""
    if isinstance(keys, dict):
        return {name: with_sources(value, moves) for name, value in keys.items()}
    if isinstance(keys, list):
        return [with_sources(value, moves) for value in keys]
    if not isinstance(keys, str):
        return keys
    file, colon, attribute = keys.rpartition(":") if ".py:" in keys else (keys, "", "")
    # A path from another system counts as relative here, and was anchored at the run's folder.
    moved = next((new for old, new in moves.items() if file and old.endswith(file)), None)
    return moved + colon + attribute if moved and re.search(r"[/\\]", file) else keys


def changed_inputs(scenario: Scenario, files: Mapping[str, list[Path]]) -> list[str]:
    """A warning for each input that is not what the stored run read."""
    stored_inputs, sources, warnings = scenario._stored_inputs, sources_by_role(scenario), []
    for role, stored in stored_inputs.hashes.items():
        now = {path: file_digest(path) for path in files.get(role, [])}
        if (
            sources.get(role) == stored_inputs.sources.get(role)
            and now
            and list(now.values()) != stored
        ):
            differing = [str(path) for path, found in now.items() if found not in stored]
            warnings.append(
                f"{', '.join(differing[:3] or sources[role])} has changed since the stored run was "
                "made, so the results may differ from it. For the same ones, restore the file."
            )
    for role, named in stored_inputs.sources.items():
        for source in named if sources.get(role) == named else []:
            warnings += _nearer_copy_warnings(source, stored_inputs.folder)
    return warnings


def _nearer_copy_warnings(source: str, folder: Path) -> list[str]:
    """Warn if the run was copied with its project, but still reads the old project's input."""
    if not Path(source).is_absolute() or not Path(source).is_file():
        return []
    near = [path for path in _same_name_paths(source, folder) if path.is_file()]
    own = max(near, key=lambda path: len(commonpath([path, folder])), default=None)
    if own is None or file_digest(own) == file_digest(Path(source)):
        return []
    return [
        f"The scenario reads {source}, and not {own}, which lies nearer this run and differs. "
        "To use that, name it."
    ]
