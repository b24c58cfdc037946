"""The input files that are feeds, or are named within lists or by operators."""

from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.operators import PATH_KEY, PLUGIN_KEY, stated_texts


def nested_files(scenario: Scenario) -> dict[str, str]:
    """Their paths or URLs by dotted key, which is also each file's role."""
    areas = scenario.service.area if isinstance(scenario.service.area, list) else []
    feeds = scenario.transit.feeds if scenario.transit else []
    files = {f"service.area.{k}": area for k, area in enumerate(areas) if isinstance(area, str)}
    files |= {f"transit.feeds.{k}": feed for k, feed in enumerate(feeds)}
    files |= {"service.flex": scenario.service.flex} if scenario.service.flex else {}
    for number, operator in enumerate(scenario.operator):
        texts = stated_texts(operator)
        files |= {f"operator.{number}.{key}": x for key, x in texts if PATH_KEY.fullmatch(key)}
    return files


def nested_plugins(scenario: Scenario) -> dict[str, str]:
    """The names of the broker and of the plug-ins that operators state, by dotted key."""
    names = {"broker.rule": scenario.broker.rule} if scenario.broker else {}
    for number, operator in enumerate(scenario.operator):
        texts = stated_texts(operator)
        names |= {f"operator.{number}.{key}": x for key, x in texts if PLUGIN_KEY.fullmatch(key)}
    return names
