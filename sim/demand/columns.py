"""Warnings about a trip file's columns that were not used but look as if they mattered."""

import re

from jitney.maps.files.tables import column_key
from jitney.sim.demand.layouts import Layout
from jitney.sim.demand.spec import DemandSpec

_HOW_MANY = (
    "(n|no|nr|nb|num|number|total|daily|hourly|od|trip|anzahl|aantal|nombre)?(of|de)?({})"
    "(count|cnt|num|number|total|size|requested|booked|qty|quantity|zahl|anzahl|per[a-z]+)?"
)
_LOOKALIKES = {
    "party_size": (
        "passengers?|pax|persons?|people|party|group|riders|travell?ers|seats|occupancy|occupants"
        "|heads?|adults|personen|fahrgaeste|fahrgäste|passagiers|passagers|pasajeros|passeggeri",
        "a party size; each request was taken as one person",
    ),
    "count": (
        "trips|tripcount|rides|ridecount|requests|journeys|flows?|volume|demand|weight|total|cnt"
        "|counts|expansion(factor)?|freq|frequency|quantity|qty|n|anzahl|fahrten|aantal",
        "a count of trips; each row was taken as one",
    ),
    "booked_time": (
        "book(ed|ing)(at|on|time|date|datetime|timestamp)|reservation(time|date)",
        "a booking time; no ride was taken as booked",
    ),
    "arrive_by": (
        "arriveby(time)?|(latest|desired|requested)(arrival|dropoff)(time)?|appointment(time)?",
        "a time to arrive by; none was promised",
    ),
    "latest_pickup": ("latest(pickup|departure)(time)?|pickupby", "a latest pick-up"),
    "wheelchairs": (
        "(is|has|needs)?wheelchairs?(users?|places?|accessible)?|wc|rollstuhl|rolstoel",
        "wheelchairs; nobody was taken to have one",
    ),
}


def overlooked(unused: list[str], layout: Layout, spec: DemandSpec, file: str) -> list[str]:
    """A warning for each role that has no column, but for which one seems meant."""
    warnings = []
    for role, (words, meaning) in _LOOKALIKES.items():
        if role in (*layout.columns, *spec.columns) or (role == "party_size" and spec.party_size):
            continue
        pattern = re.compile(_HOW_MANY.format(words))
        # Published layouts have fares and flags with such names.
        names = unused if layout.name == "plain" or role == "party_size" else []
        if name := next((n for n in names if pattern.fullmatch(column_key(n))), None):
            warnings.append(
                f"{file}: the column {name!r} was not used, but looks like {meaning}. "
                f'To use it, set demand.columns.{role} = "{name}".'
            )
    return warnings
