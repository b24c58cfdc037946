"""The flexible route that an operator's scenario names."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.maps.network.roads import Roads
from jitney.sim.demand.loading import Demand
from jitney.sim.scenario.keys import Scenario, StopsSpec
from jitney.sim.world.stops import Walks, longest_walk_m, walks_to

if TYPE_CHECKING:
    from jitney.sim.flex.service import FlexService


def load_flex(
    scenario: Scenario, roads: Roads, demand: Demand, warnings: list[str]
) -> "FlexService | None":
    """The route of `service.flex`, if that is set."""
    source, word, stops = scenario.service.flex, scenario.service.flex_route, scenario.stops
    if not (source and word):
        return None
    from jitney.sim.flex.area import FlexArea
    from jitney.sim.flex.clock import FeedClock
    from jitney.sim.flex.reading import read_flex
    from jitney.sim.flex.service import FlexService

    feed, walk_m = read_flex(source), None
    route = feed.route(word)
    if stops and not route.has_zones:
        if stops.file or stops.spacing_m:
            key = f"stops.{'file' if stops.file else 'spacing_m'}"
            raise InputError(f"service.flex and {key} each give the stops. Set {key} to none.")
        walk_m = longest_walk_m(stops)
    area = FlexArea.of(feed, route, roads, walk_m)
    clock = FeedClock.of(feed, demand, scenario.transit.date if scenario.transit else None)
    service = FlexService(feed, area, clock)
    warnings += service.feed_warnings(demand.duration_s)
    return service


def flex_walks(flex: "FlexService", spec: StopsSpec, doors: Ints) -> Walks:
    """To the stops of a route without zones. Where it has several groups of them, riders keep to
    the nearest stop, since another might belong to the wrong group."""
    area = flex.area
    spec = spec.model_copy(update={"choices": 1}) if len(area.route.locations) > 1 else spec
    is_stop = np.isin(np.arange(len(area.roads)), list(area.stop_names))
    return replace(walks_to(is_stop, spec, area.roads, doors), names=area.stop_names)
