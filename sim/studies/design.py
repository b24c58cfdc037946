"""The experimental design of a study: its variants and seeds."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.limits import Limit
from jitney.policies.interface.plan import Policy
from jitney.sim.plugins.registry import short_name
from jitney.sim.running import policy_override
from jitney.sim.scenario.files import locate
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import (
    Overrides,
    flatten,
    load_scenario,
    override,
    parse_settings,
    unused_overrides,
)
from jitney.sim.studies.spec import StudySpec

Policies = str | Sequence[str | Policy] | Mapping[str, str | Policy]
STUDY_RUNS = Limit(100_000, "runs", "Use fewer seeds or values, or split the study.")
POLICY_AXIS = "dispatch.policy"
LABEL_AXIS = "label"


class Level(NamedTuple):
    """One value of one axis."""

    value: Any  # as shown in tables
    changes: Overrides
    policy: Policy | None = None  # an object from Python


@dataclass(frozen=True)
class Variant:
    """A scenario that is run with every seed."""

    label: str
    settings: dict[str, Any]  # its value on each axis
    scenario: Scenario
    baseline: str  # the label of the variant it is compared with
    policy: Policy | None = None
    warnings: Sequence[str] = ()  # about its settings


@dataclass(frozen=True)
class Design:
    """All the variants and seeds of a study."""

    name: str
    axes: list[str]
    variants: list[Variant]
    seeds: list[int]
    compared: str | None  # the axis along which differences are taken
    common: Overrides  # what was changed for all


def design_study(spec: StudySpec, base: Scenario | None, folder: Path) -> Design:
    """The variants of a study file; relative paths start from `folder`."""
    axes = {}
    if spec.variant:
        axes[LABEL_AXIS] = [_listed(number, keys) for number, keys in enumerate(spec.variant, 1)]
    for key, values in spec.grid.items():
        shown = list(map(_shown, values))
        if key == "scenario" and len({Path(str(name)).stem for name in shown}) == len(shown):
            shown = [Path(str(name)).stem for name in shown]
        axes[key] = [Level(name, {key: value}) for name, value in zip(shown, values, strict=True)]
    return full_factorial(
        spec.name, base, spec.set, axes, seeds=spec.seeds, baseline=spec.baseline, folder=folder
    )


def full_factorial(
    name: str,
    base: Scenario | None,
    common: Overrides,
    axes: Mapping[str, list[Level]],
    *,
    seeds: int | Sequence[int],
    baseline: str | None = None,
    folder: Path | None = None,
) -> Design:
    """A variant for every combination of levels. Each one's keys are checked here."""
    seeds = int(seeds) if isinstance(seeds, Integral) else seeds  # a NumPy number too
    count = seeds if isinstance(seeds, int) else len(seeds)
    STUDY_RUNS.check(math.prod(map(len, axes.values())) * count, name)
    _check_axes(axes, common)
    compared, reference = _baseline(axes, baseline)
    variants = []
    for levels in product(*axes.values()):
        settings = {axis: level.value for axis, level in zip(axes, levels, strict=True)}
        label = label_of(settings) or name
        changes = dict(flatten(common))
        for level in levels:
            changes |= dict(flatten(level.changes))
        try:
            scenario = override(_base(changes.pop("scenario", None), base, folder), changes, folder)
        except InputError as error:
            raise InputError(f"in the variant {label}: {error}" if axes else str(error)) from None
        against = label_of(settings | {compared: reference}) if compared else label
        policy = next((level.policy for level in levels if level.policy is not None), None)
        unused = unused_overrides(scenario, changes)
        variants.append(Variant(label, settings, scenario, against, policy, unused))
    return Design(name, list(axes), variants, _seeds(seeds, variants[0].scenario), compared, common)


def label_of(settings: Mapping[str, Any]) -> str:
    """A variant's label, such as "batch, fleet.count=20". Names are shown without their key."""
    named = (POLICY_AXIS, LABEL_AXIS, "scenario")
    return ", ".join(str(v) if axis in named else f"{axis}={v}" for axis, v in settings.items())


def policy_levels(policies: Policies) -> list[Level]:
    """Each entry is a policy object, or text of the form `label=name(option=value, ...)`."""
    if isinstance(policies, str):
        policies = _split(policies)
    entries = policies.items() if isinstance(policies, Mapping) else [(None, p) for p in policies]
    levels: list[Level] = []
    for label, entry in entries:
        level = _parse(entry) if isinstance(entry, str) else _from_object(entry)
        label = first = str(label or level.value)
        while label in (known.value for known in levels):
            label = f"{first} ({sum(str(known.value).startswith(first) for known in levels) + 1})"
        levels.append(level._replace(value=label))
    if not levels:
        raise InputError("no policy is named. List some, such as ma,ta,ca.")
    return levels


def _from_object(policy: Policy) -> Level:
    changes, instance = policy_override(policy)
    return Level(type(instance).__name__, changes, instance)


def _parse(entry: str) -> Level:
    found = re.fullmatch(r"(?:([^(]+)=)?([^=]+?)(?:\((.*)\))?", entry.strip())
    if not found:
        raise InputError(f"{entry!r} is not a policy. Write name, or label=name(option=value).")
    label, name, options = found.groups()
    changes = {
        key if "." in key else f"dispatch.options.{key}": value
        for key, value in parse_settings(_split(options or "")).items()
    }
    short = short_name(name).strip() + (f"({options})" if options else "")
    return Level((label or short).strip(), {POLICY_AXIS: name.strip(), **changes})


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        parts[-1:] = [parts[-1], ""] if character == "," and not depth else [parts[-1] + character]
    return [part.strip() for part in parts if part.strip()]


def _listed(number: int, keys: dict[str, Any]) -> Level:
    changes = {key: value for key, value in keys.items() if key != "label"}
    described = label_of({key: _shown(value) for key, value in flatten(changes)})
    return Level(str(keys.get("label", described or number)), changes)


def _shown(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value  # a NumPy number
    return value if isinstance(value, bool | int | float | str) else str(value)


def _check_axes(axes: Mapping[str, list[Level]], common: Overrides) -> None:
    """Refuse a setting that another would silently undo."""
    owners: dict[str, str] = {}
    fixed = {_canonical(key) for key, _ in flatten(common)}
    for axis, levels in axes.items():
        values = [level.value for level in levels]
        if len(set(values)) < len(values):
            raise InputError(f"{axis} lists {max(values, key=values.count)!r} twice. Keep one.")
        changed = [{_canonical(key) for key, _ in flatten(level.changes)} for level in levels]
        if undone := sorted(fixed.intersection(*changed)):
            raise InputError(f"{undone[0]} is set for all runs and also for each. Keep one.")
        for key in sorted(set().union(*changed)):
            if key == "seed":
                raise InputError(
                    "seed cannot be swept like other keys. List the seeds under seeds."
                )
            if owners.setdefault(key, axis) != axis:
                raise InputError(f"{key} is set both by a variant and by the grid. Keep one.")


def _canonical(key: str) -> str:
    return key.replace("fleet.0.", "fleet.")


def _baseline(axes: Mapping[str, list[Level]], wanted: str | None) -> tuple[str | None, Any]:
    """The axis that is compared along, and the value on it that is the baseline."""
    varied = sorted(axes, key=lambda axis: (len(axes[axis]) == 1, axis != POLICY_AXIS))
    options = [(axis, level) for axis in varied for level in axes[axis]]
    for axis, (value, changes, _) in options:
        names = (value, changes.get(axis, value))  # a scenario is shown without its folder
        if wanted in (None, *map(str, names), *(f"{axis}={name}" for name in names)):
            return axis, value
    if wanted is not None:
        raise InputError(
            f"baseline: nothing is called {wanted!r}. "
            + suggest(wanted, {str(level.value) for _, level in options})
        )
    return None, None


def _base(source: Any, base: Scenario | None, folder: Path | None) -> Scenario:
    if source is not None:
        return load_scenario(locate(source, folder or Path.cwd()))
    if base is None:
        raise InputError('the study names no scenario. Add scenario = "my_city.toml".')
    return base


def _seeds(seeds: int | Sequence[int], scenario: Scenario) -> list[int]:
    listed = list(
        range(scenario.seed, scenario.seed + seeds) if isinstance(seeds, int) else map(int, seeds)
    )
    if not listed or len(set(listed)) < len(listed) or not 0 <= min(listed) <= max(listed) < 2**63:
        raise InputError(f"seeds must be a count of at least 1, or different seeds; not {seeds}.")
    return listed
