"""The columns that a log has besides those of any trip file."""

from math import inf

from jitney.maps.tabular.schema import Column, Kind
from jitney.maps.tabular.times import DAY_S

_UNKNOWN = "Those times count as unknown."


def _moment(*names: str, before_s: float = DAY_S / 4) -> Column:
    return Column(names, Kind.MOMENT, offset_s=(-before_s, DAY_S - before_s), if_unusable=_UNKNOWN)


LOG_COLUMNS = {
    "status": Column(
        ["status", "request_status", "trip_status", "ride_status", "booking_status", "outcome"]
    ),
    "offered_wait": Column(
        ["offered_wait"],
        Kind.DURATION,
        stems=["offered_wait"],
        within=(0, inf),
        if_unusable=_UNKNOWN,
    ),
    "planned_pickup_time": _moment("planned_pickup_time", "promised_pickup_time"),
    "vehicle_arrival_time": _moment(
        "vehicle_arrival_time", "vehicle_arrived", "car_arrived", "driver_arrived"
    ),
    "cancel_time": _moment("cancel_time", "cancellation_time", "cancelled_at", "rejected_s"),
    "no_show_time": _moment("no_show_time"),
    "vehicle": Column(["vehicle", "vehicle_id", "van_id", "bus_id", "car_id", "car"]),
    "rider": Column(["rider", "rider_id", "customer_id", "passenger_id", "user_id"]),
}
OUTCOME_ROLES = ("pickup_time", "dropoff_time", "duration_s", *LOG_COLUMNS)
SHOW_OUTCOMES = ("status", "pickup_time", "vehicle_arrival_time")
"""A file with any of these roles has outcomes."""
ACTUAL_TIMES = {
    "pickup_time": ["actual_pickup_time", "pickup_s"],
    "dropoff_time": ["actual_dropoff_time", "dropoff_s"],
}
"""The names that logs have for two columns of any trip file."""

OBSERVED = [
    "observed_status", "observed_wait_s", "observed_travel_time_s", "observed_boarding_s",
    "observed_offered_wait_s", "observed_left_after_s", "observed_vehicle",
]  # fmt: skip
"""What the requests of a log carry into the records. The engine reads none of it."""
