"""The journey planner: who goes by transit alone, and which rides the others may need.

It works from the timetable and the driving times, before the run, so every policy meets the same
options. Each possible ride becomes an ordinary request, which the run makes only if it is tried.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records
from jitney.sim.demand.logs.columns import OBSERVED
from jitney.sim.journeys.alone import ROUNDING_S, TransitAlone, transit_alone
from jitney.sim.journeys.arrive_by import timed
from jitney.sim.journeys.options import NO_HUB, all_the_way, through_hubs, usual_wait_s
from jitney.sim.journeys.travellers import Travellers
from jitney.sim.scenario.keys import DispatchSpec
from jitney.sim.world.refusals import first_rounds
from jitney.sim.world.setting import with_direct_drives

NO_RIDE = -1


@dataclass(frozen=True)
class JourneyPlans:
    """A traveller's options are `options[first[t]:first[t + 1]]`, the best first."""

    travellers: Travellers
    alone: TransitAlone
    before_s: Floats | None  # how long transit alone took with the routes that were left out
    goes_alone: Bools
    due: Ints  # the round in which the traveller's options are first tried, at the latest
    first: Ints
    options: Records
    first_ride: Ints  # of each option, as a row of `rides`
    second_ride: Ints  # or NO_RIDE; the next row stands in for it after a missed connection
    is_retried: Bools  # in later rounds, only the last departure from each hub is tried
    rides: pd.DataFrame


def plan_journeys(travellers: Travellers, dispatch: DispatchSpec, confirms: bool) -> JourneyPlans:
    """With `confirms`, a booked journey is settled as soon as it is booked."""
    travellers = replace(travellers, requests=timed(travellers))
    network, round_s = travellers.network, dispatch.round_s
    requested_s, made_s = travellers.column("requested_s"), travellers.column("made_s").clip(0)
    ahead_s = np.inf if confirms else dispatch.lookahead_s
    due = first_rounds(np.maximum(made_s, requested_s - ahead_s), round_s)
    alone = transit_alone(travellers, network.router)
    options, goes_alone = _ranked(travellers, np.maximum(requested_s, due * round_s), alone)
    rides, first_ride, second_ride = _rides(travellers, options)
    way = pd.DataFrame(options[["traveller", "entry", "exit"]])
    return JourneyPlans(
        travellers=travellers,
        alone=alone,
        before_s=transit_alone(travellers, network.complete).duration_s
        if network.complete
        else None,
        goes_alone=goes_alone,
        due=due,
        first=options["traveller"].searchsorted(np.arange(len(travellers) + 1)),
        options=options,
        first_ride=first_ride,
        second_ride=second_ride,
        is_retried=~way.duplicated(keep="last").to_numpy(),
        rides=rides,
    )


def _ranked(travellers: Travellers, start_s: Floats, alone: TransitAlone) -> tuple[Records, Bools]:
    """The options of those who need a car, by traveller and arrival; and who needs none."""
    spec, requested_s = travellers.network.spec, travellers.column("requested_s")
    by_s = np.fmin(travellers.column("arrive_by_s"), np.inf) + ROUNDING_S
    is_too_soon = alone.leave_s < travellers.column("stated_made_s")
    alone_s = np.where(is_too_soon, np.inf, alone.duration_s)

    def is_preferred(instead_s: Floats) -> Bools:
        if spec.prefer_factor is None:
            return np.zeros(len(alone_s), np.bool_)
        is_known = np.isfinite(instead_s)
        limit_s = spec.prefer_factor * np.where(is_known, instead_s, 0) + spec.prefer_allowance_s
        return np.asarray(is_known & (alone_s <= limit_s + ROUNDING_S))

    direct_s = travellers.direct_drive_s
    is_sent = is_preferred(direct_s)
    # With only a time to arrive by, the journey that may start latest is the best.
    is_timed = travellers.is_arrive_by_only
    is_sent |= is_timed & np.isfinite(alone_s) & (alone.leave_s >= requested_s - ROUNDING_S)
    by_car = all_the_way(travellers, start_s)
    ride_s = by_car["arrival_s"] + usual_wait_s(travellers) - requested_s[by_car["traveller"]]
    before_s = np.minimum(requested_s + np.minimum(alone_s - ROUNDING_S, spec.max_journey_s), by_s)
    before_s[is_sent] = -np.inf
    options = np.concatenate(
        [by_car[ride_s < alone_s[by_car["traveller"]]], through_hubs(travellers, start_s, before_s)]
    )
    # Like a car all the way, a ride from a hub must beat transit alone by its usual wait.
    owners, last_s = options["traveller"], requested_s + alone_s - usual_wait_s(travellers)
    options = options[(options["exit"] == NO_HUB) | (options["arrival_s"] < last_s[owners])]
    best_s = np.full(len(travellers), np.inf)
    np.minimum.at(best_s, options["traveller"], options["arrival_s"])
    is_sent |= np.isnan(direct_s) & is_preferred(best_s - requested_s)
    options = options[~is_sent[options["traveller"]]]
    order = np.lexsort((options["drive_s"], options["arrival_s"], options["traveller"]))
    return options[order], is_sent | (np.isinf(best_s) & np.isfinite(alone_s))


def _rides(travellers: Travellers, options: Records) -> tuple[pd.DataFrame, Ints, Ints]:
    """A request for each ride of each option, and the rows of the options' two rides."""
    hubs = np.append(travellers.network.hubs.node, NO_HUB)
    has_entry, has_exit = options["entry"] != NO_HUB, options["exit"] != NO_HUB
    counts = 1 + 2 * (has_entry & has_exit)
    first_ride = counts.cumsum() - counts
    own = np.repeat(options, counts)
    is_second = np.ones(len(own), np.bool_)
    is_second[first_ride] = False
    to_hub = (own["entry"] != NO_HUB) & ~is_second
    from_hub = (own["exit"] != NO_HUB) & ~to_hub
    rides = travellers.requests.drop(columns=list(OBSERVED), errors="ignore")
    rides = rides.iloc[own["traveller"]].reset_index(drop=True)
    rides = rides.assign(
        origin=np.where(from_hub, hubs[own["exit"]], rides["origin"]),
        destination=np.where(to_hub, hubs[own["entry"]], rides["destination"]),
        requested_s=np.where(from_hub, own["alight_s"], rides["requested_s"]),
        arrive_by_s=np.where(to_hub, own["leave_s"], rides.get("arrive_by_s", np.nan)),
        traveller=own["traveller"],
        is_feeder=to_hub | from_hub,
        meets_transit=from_hub,
        is_second_ride=is_second,
        is_first_choice=np.diff(own["traveller"], prepend=-1) > 0,
    )
    for name in rides.columns.intersection(["latest_pickup_s", "origin_name", "origin_zone"]):
        rides[name] = rides[name].mask(from_hub)
    for name in rides.columns.intersection(["destination_name", "destination_zone"]):
        rides[name] = rides[name].mask(to_hub)
    rides = with_direct_drives(rides, travellers.setting.roads, travellers.setting.times)
    return rides, first_ride, np.where(counts > 1, first_ride + 1, NO_RIDE)
