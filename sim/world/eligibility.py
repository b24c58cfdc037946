"""Which requests the service's rules admit: who asks, for what time, and how far ahead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.sim.demand.clock import DATED_FROM_S
from jitney.sim.demand.loading import Demand
from jitney.sim.demand.trips.layouts import KEPT
from jitney.sim.scenario.eligibility import OWN_COLUMNS
from jitney.sim.scenario.fleet import ShiftSpec
from jitney.sim.scenario.keys import ServiceSpec
from jitney.sim.world.roster import daily_periods

NO_GROUP = -1
_NO = ("", "0", "false", "f", "no", "n")
Conditions = Mapping[str, list[bool | str]]


def matches(conditions: Conditions, requests: pd.DataFrame) -> Bools:
    """Whether each request has one of the listed values in every one of these columns."""
    found = np.ones(len(requests), np.bool_)
    for name, values in conditions.items():
        codes, cells = pd.factorize(_column(requests, name))
        texts = [*map(_canonical, cells), ""]  # the last is for a missing value
        wanted = {value if isinstance(value, bool) else _canonical(value) for value in values}
        found &= np.array([text in wanted or (text not in _NO) in wanted for text in texts])[codes]
    return found


def group_numbers(service: ServiceSpec, requests: pd.DataFrame) -> Ints:
    """The first of `service.group` that each request matches, or `NO_GROUP`."""
    numbers = np.full(len(requests), NO_GROUP)
    for number, group in reversed(list(enumerate(service.group))):
        numbers[matches(group.where, requests)] = number
    return numbers


def open_periods(service: ServiceSpec, demand: Demand) -> Floats:
    """The start and end of each period of `service.hours`, on the run's clock."""
    if not service.hours:
        return np.array([[-np.inf, np.inf]])
    if demand.start_s < DATED_FROM_S and any(hours.days for hours in service.hours):
        raise InputError(
            "service.hours has days, and the demand has no date. Write times of day alone, or "
            "give demand.start a date."
        )
    specs = (ShiftSpec(start=own.start, end=own.end, days=own.days) for own in service.hours)
    return np.array([x for spec in specs for x in daily_periods(spec, demand)]).reshape(-1, 2)


def is_open(periods: Floats, times_s: Floats) -> Bools:
    """Whether each time lies in one of those periods."""
    starts_s, ends_s = np.sort(periods, axis=0).T
    return np.asarray(starts_s.searchsorted(times_s, "right") > ends_s.searchsorted(times_s))


def rule_warnings(service: ServiceSpec, requests: pd.DataFrame) -> list[str]:
    """A condition that nobody meets is most likely misspelt."""
    rules = {"service.eligible": service.eligible}
    rules |= {f"service.group.{k}.where": group.where for k, group in enumerate(service.group)}
    return [
        f"No request matches {key}: the column {name} has values such as "
        f"{', '.join(map(repr, map(str, _column(requests, name).dropna().unique()[:4])))}."
        for key, conditions in rules.items()
        for name, values in conditions.items()
        if len(requests) and not matches({name: values}, requests).any()
    ]


def _column(requests: pd.DataFrame, name: str) -> "pd.Series[Any]":
    if name in OWN_COLUMNS:
        return requests[name] if name in requests else pd.Series(0, requests.index)
    if KEPT + name not in requests and len(requests):
        raise InputError(
            f"the service's rules name the column {name!r}, and this demand has no columns of its "
            f"own. Use a trip file, or one of {', '.join(OWN_COLUMNS)}."
        )
    return requests.get(KEPT + name, pd.Series(dtype=object))


def _canonical(value: object) -> str:
    """The same text for 1, 1.0 and "1", and whatever the case of the letters."""
    return str(value).strip().casefold().removesuffix(".0")
