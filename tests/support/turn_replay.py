"""The replay's check of banned turns. It reads the streets and bans, not Jitney's split graph."""

from functools import cache

import numpy as np

from support.service_replay import EPS
from support.turns import avoiding, legal_dijkstra


class Turns:
    def __init__(self, saved):
        seconds, first = saved["ticks"] / 8192, saved["first"]
        spare_s = np.rint(saved["ticks"][saved["turns_spare_like"]] * saved["turns_spare_scale"])
        tails = np.repeat(np.arange(len(first) - 1), np.diff(first))
        self.streets = list(
            zip(
                np.append(tails, saved["turns_spare_tail"]).tolist(),
                np.append(saved["head"], saved["turns_spare_head"]).tolist(),
                np.append(seconds, spare_s / 8192).tolist(),
                strict=True,
            )
        )
        bans = np.split(saved["turns_ban_step"], saved["turns_first_ban_step"][1:-1])
        bans = {tuple(ban.tolist()) for ban in bans}
        self._avoid, self._begun = avoiding(bans), {b[:k] for b in bans for k in range(len(b))}
        self.search = cache(self._search)

    def _step(self, history, street):
        """For speed, forget the streets that begin no ban."""
        driven = self._avoid(history, street)
        while driven and driven not in self._begun:
            driven = driven[1:]
        return driven

    def _search(self, node, driven=()):
        return legal_dijkstra(self.streets, self._step, node, driven)

    def seconds(self, origins, destinations):
        pairs = zip(origins.tolist(), destinations.tolist(), strict=True)
        return np.array([min(self.search(a)[b].values()) for a, b in pairs])


def driving(legs, could_s, requests, scenario, roads):
    """A car that did not stop between two legs must have driven them as one legal path.

    Give the seconds of each leg's path, or NaN where random delays hide which path it was.
    """
    noise, needed_s = scenario["traffic"]["noise"], np.full(len(legs), np.nan)
    stops_s = requests.melt("car", ["pickup_s", "dropoff_s"]).groupby("car").value.agg(list)
    may_call_in_vain = requests.status.isin(["declined", "cancelled", "no_show"]).any()
    origins, destinations = (roads.index.get_indexer(legs[e]) for e in ("origin", "destination"))
    before, histories = None, set()
    for k, leg in enumerate(legs.itertuples()):
        if before is None or before.car != leg.car:
            histories = {()}
        elif (
            any(before.end_s - EPS <= t <= leg.start_s + EPS for t in stops_s.get(leg.car, ()))
            or before.end_s < leg.start_s - EPS
            or before.purpose not in ("pickup", "dropoff")
            or (may_call_in_vain and not leg.origin_approach)
        ):
            histories.add(())
        found = [
            (driven, seconds)
            for history in histories
            for driven, seconds in roads.turns.search(origins[k], history)[destinations[k]].items()
            if seconds <= could_s[k] + EPS and (noise or seconds >= could_s[k] - EPS)
        ]
        assert found, "a car took a banned turn"
        needed_s[k] = np.nan if noise else found[0][1]
        before, histories = leg, {driven for driven, _ in found}
    return needed_s
