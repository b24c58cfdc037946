"""A timetable as a page to print, with a sheet for each driver."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from jitney.sim.records.vehicle_noun import VEHICLE, capitalised, noun_from_name
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import operator_scenarios
from jitney.sim.world.shift_table import read_roster

_ACTIONS = {
    "pickup": "Pick up",
    "dropoff": "Drop off",
    "shift_start": "Start of shift",
    "shift_end": "End of shift",
    "break": "Break",
    "queue": "Wait for a plug",
    "charge": "Charge",
}


def vehicle_titles(scenario: Scenario) -> list[str]:
    """By car, such as "Van 0", or "Van 0 (B12)" with the name that a roster gives it."""
    titles: list[str] = []
    operators = [operator.name for operator in scenario.operator] or [""]
    for operator, alone in zip(operators, operator_scenarios(scenario), strict=True):
        for kind in alone.fleet:
            noun = noun_from_name(kind.name)
            rostered = list(read_roster(kind).shifts) if isinstance(kind.shifts, str) else [""]
            for number in range(kind.count):
                names = (
                    operator,
                    kind.name if noun is VEHICLE else "",
                    rostered[number % len(rostered)],
                )
                own = ", ".join(filter(None, names))
                titles.append(
                    f"{capitalised(noun.singular)} {len(titles)}" + f" ({own})" * bool(own)
                )
    return titles


def drivers_sheets(name: str, timetable: pd.DataFrame, titles: Sequence[str]) -> str:
    """One HTML file, in which each shift of each vehicle starts a new page."""
    source = (files("jitney.sim.planning") / "sheets.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    shift = (timetable["action"] == "shift_start").astype(bool).cumsum()
    sheets = [
        {
            "vehicle": titles[rows["car"].iloc[0]],
            "day": rows["day"].iloc[0],
            "rides": int((rows["action"] == "pickup").sum()),
            "rows": list(_rows(rows)),
        }
        for _, rows in timetable.groupby([timetable["car"], shift])
    ]
    return str(template.render(name=name, sheets=sheets))


def _rows(events: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for event in events.astype(object).where(events.notna(), None).to_dict("records"):
        action = _ACTIONS[event["action"]]
        if event["until"] and event["action"] != "shift_start":
            action += f" until {event['until'][:5]}"
        party = ""
        if event["request"] is not None:
            party = f"{event['party_size']}"
            party += f", {event['wheelchairs']} with a wheelchair" if event["wheelchairs"] else ""
        yield {
            "set_off": (event["set_off"] or "")[:5],
            "time": event["time"][:5],
            "action": action,
            "place": event["place"],
            "request": "" if event["request"] is None else event["request"],
            "party": party,
            "on_board": event["on_board"],
        }
