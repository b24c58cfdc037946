"""The warning that much of the demand was dropped, whatever its source."""

from collections.abc import Mapping

from jitney.maps.tabular.losses import loss_warnings
from jitney.maps.tabular.reader import LONG_ROW
from jitney.sim.demand.tally import OUTSIDE_WINDOW, Tally

_BY_DESIGN = (
    "another mode", "no trips", "a total", "a count that came to no trip", OUTSIDE_WINDOW,
)  # fmt: skip
_BEFORE_THE_WINDOW = ("no usable time", "no departure time", LONG_ROW)
_LARGER_MAP = "Use a map that covers them, or raise demand.max_snap_m."
_REMEDIES = {
    "off the map": f"Some lie beyond the map, or outside its connected part. {_LARGER_MAP}",
    "too far from a junction": _LARGER_MAP,
    "no junction in the zone": "Use a map that covers all of demand.zones.",
    "both ends on one node": "To keep trips that start and end at one node, set "
    "demand.keep_same_node = true.",
    "no coordinates": "Fill in the coordinates, or name other columns under [demand.columns].",
    "no zone": "Fill in the zones, or name other columns under [demand.columns].",
    "no polygon for the zone": "Add the missing zones to demand.zones, or check demand.zone_id.",
    "a stray date": "To choose the period, set demand.start and demand.end.",
}


def warn_of_losses(tally: Tally, trips_kept: int) -> None:
    """Shares are of the rows in the window; or of trips, where a row stands for several."""
    trips: Mapping[str, float] = (
        tally.flows["trips_dropped"] if tally.flows else tally.trips_dropped
    )
    trips = {reason: count for reason, count in trips.items() if reason not in _BY_DESIGN}
    all_trips = tally.flows["trips_read"] if tally.flows else trips_kept + sum(trips.values())
    in_window = tally.rows_read - sum(tally.dropped[reason] for reason in _BY_DESIGN)
    shares = {
        reason: count / (in_window + tally.dropped[OUTSIDE_WINDOW] * (reason in _BEFORE_THE_WINDOW))
        for reason, count in (+tally.dropped).items()
        if reason not in _BY_DESIGN
    } | {reason: count / all_trips for reason, count in trips.items()}
    tally.warnings += loss_warnings(shares, "the trips", _REMEDIES)
