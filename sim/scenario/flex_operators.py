"""The operators that a GTFS-Flex feed stands for. They become part of the scenario, so that a
stored one opens without the feed."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from jitney.maps.files.errors import InputError
from jitney.sim.scenario.keys import Scenario, StopsSpec
from jitney.sim.scenario.operators import RESERVED_NAMES, OperatorSpec
from jitney.sim.scenario.validation import validate

if TYPE_CHECKING:
    from jitney.sim.flex.routes import FlexRoute

_AT_STOPS: dict[str, Any] = {"wheelchairs_at_door": False}
_LONGEST_NAME = 60


def with_flex_operators(scenario: Scenario) -> Scenario:
    """An operator with a feed but no route becomes one for each route. A route that has only
    stops gets a table of stops, so that its riders walk to them."""
    service = scenario.service
    if not (service.flex or any("flex" in operator.service for operator in scenario.operator)):
        return scenario
    if service.flex and service.flex_route and not scenario.operator:
        needs_stops = not scenario.stops and _has_only_stops(service.flex, service.flex_route)
        return scenario.model_copy(update={"stops": StopsSpec(**_AT_STOPS)} if needs_stops else {})
    stated: list[OperatorSpec | None] = [*scenario.operator] or [None]
    operators = [own for operator in stated for own in _expanded(scenario, operator)]
    checked = validate(Scenario, {"operator": operators}, f"{scenario.name}, with service.flex")
    return scenario.model_copy(update={"operator": checked.operator})


def without_stale_operators(scenario: Scenario, changed_keys: Collection[str]) -> Scenario:
    """Another feed or route brings its own operators, unless the user has shaped the old ones."""
    if scenario.service.flex and {"service.flex", "service.flex_route"} & set(changed_keys):
        bare = scenario.model_copy(update={"operator": []})
        with suppress(InputError):
            if with_flex_operators(bare).operator == scenario.operator:
                return bare
    return scenario


def _expanded(scenario: Scenario, operator: OperatorSpec | None) -> list[OperatorSpec]:
    from jitney.sim.flex.reading import read_flex

    stated, service = operator or OperatorSpec(name="flex"), scenario.service
    source = stated.service.get("flex", service.flex)
    route = stated.service.get("flex_route", service.flex_route)
    if not isinstance(source, str) or source.lower() == "none":
        return [stated]
    if route is not None and str(route).lower() != "none":
        routes = {stated.name: (route, stated.service)}
    else:
        found = read_flex(source).routes
        names = _names(found)
        if operator:
            names = [f"{operator.name} {x}" for x in names] if len(found) > 1 else [operator.name]
        routes = {
            name: (own.id, stated.service | {"flex_route": own.id})
            for name, own in zip(names, found, strict=True)
        }
    may_get_stops = stated.stops is None and not scenario.stops
    return [
        stated.model_copy(
            update={"name": name, "service": keys}
            | (
                {"stops": dict(_AT_STOPS)}
                if may_get_stops and _has_only_stops(source, word)
                else {}
            )
        )
        for name, (word, keys) in routes.items()
    ]


def _has_only_stops(source: str, route: object) -> bool:
    from jitney.sim.flex.reading import read_flex

    try:
        return not read_flex(source).route(str(route)).has_zones
    except InputError:  # a run reports it, and a stored scenario must open all the same
        return False


def _names(routes: list["FlexRoute"]) -> list[str]:
    """The routes' names, changed where they would not do as those of operators."""
    names = [" ".join(re.sub("[.=]", " ", route.name).split())[:_LONGEST_NAME] for route in routes]
    unusable = ("", *RESERVED_NAMES)
    names = [f"Route {x}".strip() if x.isdigit() or x in unusable else x for x in names]
    counts = Counter(names)
    return [f"{x} ({names[:k].count(x) + 1})" if counts[x] > 1 else x for k, x in enumerate(names)]
