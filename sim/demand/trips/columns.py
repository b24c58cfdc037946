"""The columns of a trip file."""

from math import inf

from jitney.maps.tabular.schema import Column, Kind, Schema
from jitney.maps.tabular.times import DAY_S
from jitney.sim.demand.logs.columns import ACTUAL_TIMES, LOG_COLUMNS

PLACE_COLUMNS = {
    "coordinates": ("origin_lon", "origin_lat", "destination_lon", "destination_lat"),
    "zones": ("origin_zone", "destination_zone"),
    "nodes": ("origin_node", "destination_node"),
    "points": ("origin_point", "destination_point"),
}
NAME_COLUMNS = ("origin_name", "destination_name")
END_WORDS = {
    "origin": ("origin", "pickup", "from", "start", "o"),
    "destination": ("destination", "dropoff", "to", "end", "d"),
}
LIKE_A_DATE = "(trip|service|travel|ride|request|pickup|operating)?(date|day|datum|fecha)"
_DROPPED = "Those rows are dropped."
_UNTIMED = "Those rides have no duration."
_BEFORE = (-inf, 900)  # a log may stamp a booking a little after the ride that it asks for
_AFTER = (-DAY_S / 4, DAY_S * 3 / 4)
_WHEELCHAIR_CODES = {
    **dict.fromkeys(("true", "yes", "y", "wheelchair", "wc", "w/c", "w", "wh", "wch"), "1"),
    **dict.fromkeys(("xw", "ew", "pw", "mw", "sc", "scooter"), "1"),  # large and powered ones
    **dict.fromkeys(("false", "no", "n", "ambulatory", "ambulant", "am", "amb", "a"), "0"),
}
_HOW_MANY = (
    "(n|no|nr|nb|num|number|total|daily|hourly|od|trip|anzahl|aantal|nombre)?(of|de)?({})"
    "(count|cnt|num|number|total|size|requested|booked|qty|quantity|zahl|anzahl|per[a-z]+)?"
)


def _end_columns(end: str, stop: str) -> dict[str, Column]:
    shapes = ("point", "wkt", "geometry", "geom", "location")
    return {
        f"{end}_{axis}": Column(
            [f"{end}_{axis}", f"{stop}_{axis}", f"{stop}_{word}"],
            Kind.COORDINATE,
            if_unusable=_DROPPED,
        )
        for axis, word in (("lon", "longitude"), ("lat", "latitude"))
    } | {
        f"{end}_zone": Column([f"{end}_zone"]),
        f"{end}_node": Column([f"{end}_node", end]),
        f"{end}_point": Column([f"{word}_{shape}" for word in END_WORDS[end] for shape in shapes]),
        f"{end}_name": Column([f"{end}_name", f"{end}_address", f"{stop}_address"]),
    }


_COLUMNS = {
    "time": Column(
        ["time", "time_s", "requested_s", "request_time", "pickup_datetime"],
        Kind.MOMENT,
        stems=["time", "request_time"],
        plural="times",
        if_unusable=_DROPPED,
    ),
    "date": Column(
        ["date"],
        Kind.DATE,
        if_unusable=_DROPPED,
        like=LIKE_A_DATE,
        meaning="a date; all trips were put on one day",
    ),
    **_end_columns("origin", "pickup"),
    **_end_columns("destination", "dropoff"),
    "party_size": Column(
        ["party_size", "passenger_count"],
        Kind.WHOLE,
        within=(0, 1e9),
        write="a whole number of people, or give all parties one size with demand.party_size",
        if_unusable=_DROPPED,
        like=_HOW_MANY.format(
            "passengers?|pax|persons?|people|party|group|riders|travell?ers|seats|occupancy|heads?"
            "|occupants|adults|personen|fahrgaeste|fahrgäste|passagiers|passagers|pasajeros"
            "|passeggeri"
        ),
        meaning="a party size; each request was taken as one person",
    ),
    "count": Column(
        ["count"],
        Kind.NUMBER,
        within=(0, inf),
        write="a number of trips",
        if_unusable=_DROPPED,
        like=_HOW_MANY.format(
            "trips|tripcount|rides|ridecount|requests|journeys|flows?|volume|demand|weight|total"
            "|cnt|counts|expansion(factor)?|freq|frequency|quantity|qty|n|anzahl|fahrten|aantal"
        ),
        meaning="a count of trips; each row was taken as one",
    ),
    "booked_time": Column(
        ["booked_time", "booked_s"],
        Kind.MOMENT,
        stems=["booked_time"],
        offset_s=_BEFORE,
        plural="booking times",
        if_unusable="Those rides count as not booked.",
        like="(book(ed|ing)|reserv(ed|ation))(at|on|time|date|datetime|timestamp)",
        meaning="a booking time; no ride was taken as booked",
    ),
    "pickup_time": Column(
        ["pickup_time", *ACTUAL_TIMES["pickup_time"]],
        Kind.MOMENT,
        offset_s=_AFTER,
        if_unusable=_UNTIMED,
    ),
    "dropoff_time": Column(
        ["dropoff_time", "dropoff_datetime", *ACTUAL_TIMES["dropoff_time"]],
        Kind.MOMENT,
        offset_s=_AFTER,
        if_unusable=_UNTIMED,
    ),
    "duration_s": Column(["duration_s"], Kind.DURATION, stems=["duration"], if_unusable=_UNTIMED),
    "arrive_by": Column(
        ["arrive_by"],
        Kind.MOMENT,
        stems=["arrive_by"],
        offset_s=_AFTER,
        write="a time like 18:05 that is not before the requested one",
        if_unusable=_DROPPED,
        like="arriveby(time)?|(latest|desired|requested)(arrival|dropoff)(time)?"
        "|(appointment|appt)(time)?",
        meaning="a time to arrive by; none was promised",
    ),
    "latest_pickup": Column(
        ["latest_pickup"],
        Kind.MOMENT,
        stems=["latest_pickup"],
        offset_s=_AFTER,
        write="a time like 18:05 that is not before the requested one",
        if_unusable=_DROPPED,
        like="latest(pickup|departure)(time)?|pickup(by|latest|windowend)",
        meaning="a latest pick-up; none was promised",
    ),
    "max_ride_s": Column(
        ["max_ride_s"],
        Kind.DURATION,
        stems=["max_ride", "max_ride_time"],
        within=(0, inf),
        if_unusable=_DROPPED,
        like="max(imum)?(ride|onboard|invehicle)(time|duration)?",
        meaning="a ride limit, in seconds unless its name ends in _min; none was promised",
    ),
    "max_ride_factor": Column(
        ["max_ride_factor"], Kind.NUMBER, within=(0, inf), if_unusable=_DROPPED
    ),
    "wheelchairs": Column(
        ["wheelchairs"],
        Kind.WHOLE,
        within=(0, 1e9),
        codes=_WHEELCHAIR_CODES,
        write="a number up to the party's size, yes or no, or WC or AM",
        if_unusable=_DROPPED,
        like=_HOW_MANY.format(
            "(is|has|needs)?wheelchairs?(users?|places?|accessible)?|wc|rollstuhl|rolstoel"
            "|spacetype|mobility(aid|device|type)"
        ),
        meaning="wheelchairs; nobody was taken to have one",
    ),
}
TRIPS = Schema(
    _COLUMNS | LOG_COLUMNS,
    unsupported={
        _HOW_MANY.format("companions?|escorts?|guests?|attendants?|pcas?|(additional|extra)"
        "(passengers|riders)"): "further riders, who take no seats unless party_size counts them",
        "(is)?(cancell?ed|noshow)": "a mark on trips that were not made; all rows are requests",
    },
)  # fmt: skip
