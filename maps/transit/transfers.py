"""Reading transfers.txt: the changes that a feed forbids, or gives a least time for."""

import numpy as np
import pandas as pd

from jitney.maps.transit.feed import Feed

IN_SEAT = "about staying on board"
_FILE = "transfers.txt"
_ENDS = ("from", "to")
_FORBIDDEN = 3


def read_transfers(feed: Feed, stops: pd.DataFrame) -> pd.DataFrame:
    """The rules between stop rows. Where several apply to a change, the last one holds.

    The columns are `from_stop`, `from_route_id` and `from_trip_id`, the same with `to_`, and the
    least `seconds`, which are infinite for a forbidden change. An empty id stands for any.
    """
    ids = [f"{end}_{kind}_id" for end in _ENDS for kind in ("stop", "route", "trip")]
    rows = feed.rows(_FILE, ["transfer_type"], [*ids, "min_transfer_time"], required=False)
    kind = rows.codes("transfer_type", range(6), 0)
    feed.drop(_FILE, IN_SEAT, (kind > _FORBIDDEN).sum())
    rows, kind = rows.only(kind <= _FORBIDDEN), kind[kind <= _FORBIDDEN]
    least_s = rows.codes("min_transfer_time", range(2**31), 0)
    # GTFS ranks rules by the trips that they name, and then by the routes.
    rank = sum(
        np.where(rows.has(f"{end}_trip_id"), 9, 3 * rows.has(f"{end}_route_id")) for end in _ENDS
    )
    rules = rows.text[ids].assign(seconds=np.where(kind == _FORBIDDEN, np.inf, least_s), rank=rank)
    rules = rules.reset_index(names="row")
    numbered = stops.assign(stop=np.arange(len(stops)))
    meanings = pd.concat(  # a station stands for its platforms, unless they have their own rule
        [
            numbered[["stop_id", "stop"]].assign(own=1),
            numbered.loc[numbered["station"] != "", ["station", "stop"]]
            .rename(columns={"station": "stop_id"})
            .assign(own=0),
        ]
    )
    for end in _ENDS:
        rules = rules.merge(meanings.add_prefix(f"{end}_"), on=f"{end}_stop_id")
        rules["rank"] += rules[f"{end}_own"]
    feed.drop(_FILE, "unknown stop", len(rows) - rules["row"].nunique())
    columns = [f"{end}_{name}" for end in _ENDS for name in ("stop", "route_id", "trip_id")]
    return rules.sort_values(["rank", "seconds"])[[*columns, "seconds"]]
