"""Policies and strategies by name: built in, from an entry point, or from a user's file."""

import inspect
import traceback
from collections.abc import Mapping
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from jitney.maps.files.errors import InputError, suggest
from jitney.sim.plugins import imports, sources


class Family(NamedTuple):
    """One type of plug-in, such as dispatch policies or rebalancers."""

    key: str  # the scenario key that names one
    method: str
    group: str  # of entry points
    built_in: Mapping[str, str]

    def chosen(self, scenario: object) -> str:
        """The name that a scenario gives."""
        return str(attrgetter(self.key)(scenario))

    def options(self, scenario: object) -> Mapping[str, Any]:
        """The options that a scenario gives to that plug-in."""
        key = "dispatch.options" if self.method == "plan" else f"{self.key}_options"
        return attrgetter(key)(scenario)  # type: ignore[no-any-return]

    def names(self) -> dict[str, str]:
        """Every name, with the `module:Class` it stands for."""
        installed = {point.name: point.value for point in entry_points(group=self.group)}
        return {**self.built_in, **{n: t for n, t in installed.items() if n not in self.built_in}}

    def find(self, name: str) -> Any:
        """The class that a name stands for."""
        location, _, attribute = self._target(name).rpartition(":")
        try:
            module = imports.load(location)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.key}: cannot load {location}: {explain(error, location)}"
            ) from error
        usable = [
            n for n, item in vars(module).items() if callable(getattr(item, self.method, None))
        ]
        if attribute not in usable:
            raise InputError(
                f"{self.key}: {location} has no class {attribute!r} with a method {self.method}(). "
                + (suggest(attribute, usable) if usable else "Add one.")
            )
        return getattr(module, attribute)

    def create(self, name: str, options: Mapping[str, Any]) -> Any:
        """A new instance, with its options checked against its constructor."""
        found = self.find(name)
        parameters = inspect.signature(found).parameters
        takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters.values())
        checked = {}
        for option, value in options.items():
            if option not in parameters and not takes_any:
                hint = suggest(option, parameters) if parameters else "It takes none."
                raise InputError(f"{name} has no option {option!r}. {hint}")
            wanted = parameters[option].annotation if name in self.built_in else Any
            try:
                checked[option] = TypeAdapter(wanted).validate_python(value)
            except ValidationError as error:
                fault = error.errors()[0]["msg"].replace("Input should", "should").split(",")[0]
                raise InputError(f"option {option} of {name} {fault}, not {value!r}.") from None
        try:
            return found(**checked)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.key}: cannot create {name}: {_cause(error)}. Check its options."
            ) from error

    def own_code(self, name: str) -> list[str]:
        """The file or module of a plug-in, unless it is built in or an object from Python."""
        if name in self.built_in or name.startswith("<"):
            return []
        return [self._target(name).rpartition(":")[0]]

    def source_files(self, name: str) -> list[Path]:
        """The source files of a user's plug-in."""
        locations = self.own_code(name)
        return [file for location in locations for file in sources.source_files(location)]

    def _target(self, name: str) -> str:
        target = name if ":" in name else self.built_in.get(name) or self.names().get(name)
        if target is None:
            hint = f'Add the class: "{name}:MyClass".' if name.endswith(".py") else ""
            if name.startswith("<"):
                hint = "It was an object in Python: pass it again, or name its file and class."
            raise InputError(
                f"{self.key}: {name!r} is unknown. {hint or suggest(name, self.names())}"
            )
        return target


HINDSIGHT = "hindsight"
"""The one policy that sees the future."""
POLICIES = Family(
    "dispatch.policy",
    "plan",
    "jitney.policies",
    {
        "ma": "jitney.policies.paper.ma:MatchAndAssign",
        "ta": "jitney.policies.paper.ta:Transportation",
        "ta-speeds": "jitney.policies.paper.ta:UnequalSpeeds",
        "ta-padding": "jitney.policies.paper.ta:Padding",
        "ca": "jitney.policies.paper.ca:Combined",
        "refined": "jitney.policies.refining.refined:Refined",
        "optimal": "jitney.policies.exact.optimal:Optimal",
        "nearest": "jitney.policies.empty_cars.nearest:Nearest",
        "insertion": "jitney.policies.online.insertion:Insertion",
        "batch": "jitney.policies.online.batch:Batch",
        "reopt": "jitney.policies.online.reopt:Reopt",
        "anticipate": "jitney.policies.online.anticipate:Anticipate",
        HINDSIGHT: "jitney.policies.offline.hindsight:Hindsight",
    },
)
REBALANCERS = Family(
    "dispatch.rebalancing",
    "move",
    "jitney.rebalancers",
    {
        "none": "jitney.policies.rebalancing.outlook:Stay",
        "reactive": "jitney.policies.rebalancing.reactive:Reactive",
        "forecast": "jitney.policies.rebalancing.forecast:Forecast",
    },
)
CHARGING = Family(
    "dispatch.charging",
    "charge",
    "jitney.charging",
    {
        "slack": "jitney.policies.charging.slack:Slack",
        "threshold": "jitney.policies.charging.threshold:Threshold",
    },
)
PRICING = Family(
    "dispatch.pricing",
    "fares",
    "jitney.pricing",
    {"tariff": "jitney.policies.offers.offers:Tariff"},
)
CHOICES = Family(
    "riders.choice",
    "accepts",
    "jitney.choices",
    {
        "none": "jitney.policies.offers.offers:Captive",
        "logit": "jitney.policies.offers.logit:Logit",
    },
)
FAMILIES = {
    "policy": POLICIES,
    "rebalancer": REBALANCERS,
    "charging": CHARGING,
    "pricing": PRICING,
    "choice": CHOICES,
}
"""By the role under which their files are hashed, which is also their argument's name."""
BROKERS = Family(
    "broker.rule",
    "choose",
    "jitney.brokers",
    {
        "order": "jitney.policies.brokers.rules:InOrder",
        "best": "jitney.policies.brokers.rules:BestOffer",
        "choice": "jitney.policies.brokers.rules:RidersChoose",
        "own": "jitney.policies.brokers.rules:OwnOperator",
    },
)
"""A scenario has one broker, while each operator has one of every other family."""


def family_of(key: str) -> Family:
    """The family that a key names one of, also where the key is an operator's."""
    return next(family for family in (*FAMILIES.values(), BROKERS) if key.endswith(family.key))


def short_name(name: str) -> str:
    """A plug-in's name without the file or module that it comes from."""
    return name.rpartition(":")[2]


def explain(error: BaseException, file: str | None) -> str:
    """An exception in one line, with its last place in the user's file."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == file]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    kind = "" if isinstance(error, SystemExit) else f"{type(error).__name__}: "
    return f"{kind}{_cause(error)}{place}"


def _cause(error: BaseException) -> str:
    return f"it called sys.exit({error.code!r})" if isinstance(error, SystemExit) else str(error)
