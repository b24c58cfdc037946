"""One flexible route in one run, and what the user is told about it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.flex.admission import Rides, Verdict, judge
from jitney.sim.flex.area import FlexArea
from jitney.sim.flex.booking import describe_rule, enough_notice_s
from jitney.sim.flex.clock import FeedClock
from jitney.sim.flex.reading import DURATIONS, FIXED_TIMES, FIXED_TRIP, REPEAT, counted
from jitney.sim.flex.routes import KEY, FlexFeed

_NOTEWORTHY_SHARE = 0.05


@dataclass(frozen=True)
class FlexService:
    """A route on the run's map and clock."""

    feed: FlexFeed
    area: FlexArea
    clock: FeedClock

    def with_hubs(self, hubs: Ints) -> Self:
        """The same, serving the hubs at these junctions."""
        return replace(self, area=self.area.with_hubs(hubs))

    def judge(self, requests: pd.DataFrame, requested_s: Floats | None = None) -> Verdict:
        """Test requests against the feed, for the times that they ask for or for these."""
        rides = Rides._make(requests[name].to_numpy() for name in Rides._fields)
        rides = rides if requested_s is None else rides._replace(requested_s=requested_s)
        return judge(self.area, self.clock, rides)

    def describe(self) -> dict[str, Any]:
        """What was read and what is not applied, as plain data."""
        route = self.area.route
        return {
            "route_id": route.id,
            "route": route.name,
            "date": str(self.clock.day_of(0)),
            "timezone": self.feed.zone.key,
            "zones": sum(location.zone is not None for location in route.locations),
            "stops": len({stop for location in route.locations for stop in location.stops}),
            "booking": [describe_rule(rule) for rule in route.rules],
            "not_modelled": dict(route.not_modelled),
            "dropped": self.feed.dropped,
        }

    def feed_warnings(self, duration_s: float) -> list[str]:
        """Where the run departs from the feed."""
        feed, route = self.feed, self.area.route
        warnings = self.clock.date_warnings(feed, route, duration_s)
        if unused := {what: n for what, n in route.not_modelled.items() if what != DURATIONS}:
            warnings.append(
                f"The flexible route has what Jitney cannot model ({counted(unused)}). Its cars "
                "drive wherever their riders need"
                + ", and serve those stops at any time of the trip" * (FIXED_TIMES in unused)
                + "."
            )
        dropped = {why: n for why, n in feed.dropped.items() if not why.endswith(REPEAT)}
        if dropped:
            has_fixed = any(why.endswith(FIXED_TRIP) for why in dropped)
            warnings.append(
                f"{KEY}: rows of {feed.source} were left out ({counted(dropped)})."
                + " To run its fixed routes, name it in transit.feeds too." * has_fixed
            )
        if off_map := self.area.off_map():
            warnings.append(
                f"The map lacks {' and '.join(off_map)}, so no ride starts or ends there. To "
                "serve all of the flexible route, use a larger map."
            )
        return warnings

    def request_warnings(self, requests: pd.DataFrame, verdict: Verdict) -> list[str]:
        """For a demand that the route's hours or booking rules largely shut out."""
        people = np.asarray(requests.get("traveller", np.arange(len(requests))))
        in_area, in_hours, admitted = (len(np.unique(people[passed])) for passed in verdict)
        if in_area and not in_hours:
            return [
                f"None of the {in_area:,} requests in the flexible route's area is for a time at "
                "which it runs. Check demand.start, and demand.timezone."
            ]
        if in_hours - admitted <= _NOTEWORTHY_SHARE * in_hours:
            return []
        rules = self.area.route.rules
        return [
            f"The flexible route must be booked {', or '.join(map(describe_rule, rules))}. Of the "
            f"{in_hours:,} requests in its area and hours, {in_hours - admitted:,} were not, and "
            "it refuses them. Set demand.booked_share = 1 and demand.booked_ahead_s = "
            f"{max(map(enough_notice_s, rules), default=0):.0f}, or give the trips a booked_time."
        ]
