"""Writing a scenario's service as a GTFS-Flex feed."""

import re
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from jitney.maps.files.errors import InputError
from jitney.sim.demand.clock import DATED_FROM_S, local_time
from jitney.sim.demand.loading import Demand
from jitney.sim.flex.reading import counted
from jitney.sim.flex.routes import FlexRoute, ServiceDays
from jitney.sim.flex.writing import Agency, feed_bytes
from jitney.sim.joint.world import JointWorld, prepare
from jitney.sim.progress import warn
from jitney.sim.records.folders import check_absent, check_writable, write_file
from jitney.sim.scenario.loading import Overrides, ScenarioLike, load_scenario
from jitney.sim.world.as_flex import not_expressed, service_links
from jitney.sim.world.building import World

_PLACEHOLDER_URL = "https://example.org"


def write_flex(
    scenario: ScenarioLike,
    out: str | Path,
    overrides: Overrides | None = None,
    *,
    url: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a scenario's service as a GTFS-Flex feed, with each operator as a route.

    The feed has the areas or stops, the hours and the booking notice. A warning names whatever
    else the scenario says of the service.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario, a dictionary with the keys of
        a scenario file, or a loaded `Scenario`.
    out : str or Path
        The zip file to write.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"demand.timezone": "Europe/Berlin"}`.
    url : str, optional
        The address of the agency's website. GTFS requires one, so the default is a placeholder.
    start, end : date or str, optional
        The first and the last day of service, such as `"2025-03-01"`. By default it runs for a year
        from the demand's date, or from today. A route that came from a feed keeps its own days.
    overwrite : bool, default False
        Whether to replace a file that is already there.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the scenario is invalid or has no time zone, or if the file exists.

    Examples
    --------
    >>> from jitney import sim
    >>> demand = {"rate_per_h": 6, "timezone": "Europe/Berlin"}
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": demand}
    >>> sim.write_flex(town, "town.zip", url="https://example.org/vans").name
    'town.zip'
    """
    path = Path(out).expanduser()
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise InputError(f"{path} cannot be the feed. Name a file that ends in .zip.")
    if url is not None and not re.fullmatch(r"https?://[^\s/]+\.\S+", url):
        raise InputError(f"{url!r} is no web address. Write it like {_PLACEHOLDER_URL}.")
    if not overwrite:
        check_absent(path)
    check_writable(path)
    loaded = load_scenario(scenario, overrides)
    whole = prepare(loaded)
    worlds = whole.worlds if isinstance(whole, JointWorld) else [whole]
    names = [operator.name for operator in loaded.operator] or [loaded.name]
    agency = Agency(loaded.name, url or _PLACEHOLDER_URL, _timezone(worlds))
    period, routes, warnings = _period(whole.demand, start, end), [], []
    for number, (name, world) in enumerate(zip(names, worlds, strict=True), 1):
        lacking = not_expressed(world.scenario)
        if world.flex:
            read = world.flex.area.route
            lacking += [f"what was not modelled ({counted(read.not_modelled)})"] * bool(
                read.not_modelled
            )
            lacking += ["the dates asked for, since it keeps its own"] * bool(start or end)
        links = read.links if world.flex else service_links(world, name, period)
        routes.append(FlexRoute(f"route_{number}", name, links))
        warnings += [f"For {name}, the feed leaves out: {'; '.join(lacking)}."] * bool(lacking)
    if tables := [f"[{key}]" for key in ("broker", "overflow") if getattr(loaded, key)]:
        warnings.append(f"The feed leaves out {' and '.join(tables)}.")
    if not whole.roads.report.on_earth:
        warnings.append("The map has no place on Earth, so the feed's coordinates are not real.")
    if url is None:
        warnings.append(
            f"The agency's address is {_PLACEHOLDER_URL}. Before you publish, set --url."
        )
    write_file(path, feed_bytes(agency, routes), overwrite=overwrite)
    warn(warnings)
    return path


def _timezone(worlds: list[World]) -> str:
    zones = [world.flex.feed.zone if world.flex else world.demand.zone for world in worlds]
    names = sorted({zone.key for zone in zones if isinstance(zone, ZoneInfo)})
    if not names:
        raise InputError('a feed needs a time zone. Set demand.timezone, such as "Europe/Berlin".')
    if len(names) > 1:
        raise InputError(
            f"a feed has one time zone, and the operators have {' and '.join(names)}. Write a "
            "feed for each, or change demand.timezone."
        )
    return names[0]


def _period(demand: Demand, start: date | str | None, end: date | str | None) -> ServiceDays:
    """By default it begins a day early, for the hours that go on past midnight into the run."""
    first = date.today()
    if start is not None:
        first = _date(start, "start")
    elif demand.start_s >= DATED_FROM_S:
        first = local_time(demand.start_s, demand.zone).date() - timedelta(1)
    last = (
        first + timedelta(min(365, (date.max - first).days)) if end is None else _date(end, "end")
    )
    if last < first:
        raise InputError(f"the feed would end on {last}, before its start on {first}. Move one.")
    return ServiceDays(frozenset(range(7)), first, last)


def _date(day: date | str, name: str) -> date:
    try:
        return date.fromisoformat(str(day)[:10] if isinstance(day, date) else day)
    except ValueError:
        raise InputError(f"the {name} {day!r} is no date. Write it like 2025-03-01.") from None
