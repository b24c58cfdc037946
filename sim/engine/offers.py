"""Offers each new rider a fare and a time, and lets go of those who decline or cancel."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.policies.interface.plan import PolicyError
from jitney.policies.offers.offers import Captive, Choice, Offers, Pricing, Tariff
from jitney.policies.rebalancing.outlook import Outlook
from jitney.sim.demand.trips.layouts import KEPT
from jitney.sim.engine.dispatcher import blame
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.scenario.keys import has_tariff
from jitney.sim.world.building import World
from jitney.sim.world.setting import stream


class OfferLedger:
    """Each rider's draws are made beforehand, so that all policies meet the same people."""

    def __init__(self, fleet: Fleet, pricing: Pricing, choice: Choice) -> None:
        world, spec = fleet.world, fleet.world.scenario.riders
        self._fleet, self._pricing, self._choice = fleet, pricing, choice
        has_offers = spec.choice != "none" or type(pricing) is not Tariff
        has_offers |= world.scenario.reporting.on_time_window_s is not None
        count = len(world.requests) * (has_offers or spec.may_leave)
        people = np.asarray(world.requests.get("traveller", np.arange(count)))[:count]
        rng, drawn = stream(world.scenario.seed, "riders"), people.max(initial=-1) + 1
        self._draw, self._fate, moment = rng.random((drawn, 3))[people].T
        self._moment = moment ** (1 / spec.cancel_after - 1)
        self._reluctance = rng.random(drawn)[people]
        if "is_second_ride" in world.requests:  # whoever comes to it has shown up for the first
            self._fate[world.requests["is_second_ride"].to_numpy()[:count]] = np.nan
        self.cancels = np.zeros(count, np.bool_)
        self._decide_fates(np.arange(count), np.zeros(count))
        depends_on_offer = spec.choice != "none" or spec.decline_share or spec.offered_wait_s
        fleet.riders_may_leave = spec.may_leave and bool(
            depends_on_offer or fleet.riders.is_absent.any()
        )
        self.is_open = has_offers or fleet.riders_may_leave
        fleet.riders_may_leave |= bool(np.any(world.requests.get("is_second_ride", False)))
        self.tariff = _tariff(world)
        self.fare, self.wait_s, self.latency_s = np.full((3, len(world.requests)), np.nan)
        self.cancelling, self._cancel_s = np.empty(0, np.int64), np.full(count, np.inf)
        self._columns = {
            name: _plain(world.requests[KEPT + name])
            for name in world.scenario.demand.keep
            if count and KEPT + name in world.requests
        }

    def price(self, ids: Ints, outlook: Callable[[], Outlook]) -> Offers:
        """The offers, with their fares, for riders who have just been given a car."""
        riders = self._fleet.riders
        times_s = riders.planned_pickup_s[ids], riders.planned_dropoff_s[ids]
        offers = self._priced(self._offers(ids, *times_s, outlook))
        self.fare[ids], self.wait_s[ids] = offers.fare, offers.wait_s
        self.latency_s[ids] = offers.latency_s
        return offers

    def quote(
        self, ids: Ints, pickup_s: Floats, dropoff_s: Floats, outlook: Callable[[], Outlook]
    ) -> Floats:
        """The fares that these riders would be asked for rides at these times."""
        if type(self._pricing) is Tariff or not len(ids):
            return np.nan_to_num(self.tariff[ids])
        return self._priced(self._offers(ids, pickup_s, dropoff_s, outlook)).fare

    def _priced(self, offers: Offers) -> Offers:
        name, now_s = self._fleet.world.scenario.dispatch.pricing, self._fleet.now_s
        with blame(f"pricing {name}", self._pricing, now_s):
            fares = _one_each(self._pricing.fares(offers), offers, "fares", "iuf").astype(float)
            if type(self._pricing) is not Tariff and not (np.isfinite(fares) & (fares >= 0)).all():
                raise PolicyError(f"a fare must be a number from 0 up, not {fares.min()}")
        return replace(offers, fare=frozen(fares, None))

    def answer(self, ids: Ints, offers: Offers) -> Ints:
        """Put these offers to their riders, and return those who decline."""
        scenario, now_s = self._fleet.world.scenario, self._fleet.now_s
        accepts = np.ones(len(ids), np.bool_)
        if type(self._choice) is not Captive:
            with blame(f"choice {scenario.riders.choice}", self._choice, now_s):
                answer = self._choice.accepts(offers)
                accepts = _one_each(answer, offers, "accepts", "b")
        if scenario.riders.decline_share:
            accepts &= self._reluctance[ids] >= self._share("decline_share", offers.wait_s)
        if scenario.riders.offered_wait_s:
            self._decide_fates(ids, offers.wait_s)
        leaving = ids[accepts & self.cancels[ids]]
        since_s = np.maximum(now_s, self._fleet.world.request_columns["booked_s"][leaving])
        ahead_s = self._fleet.riders.planned_pickup_s[leaving] - since_s
        self._cancel_s[leaving] = since_s + self._moment[leaving] * ahead_s
        self.cancelling = np.append(self.cancelling, leaving)
        return np.asarray(ids[~accepts])

    def cancelled(self) -> Ints:
        """Those who have cancelled since the last call, unless their car came first."""
        waiting = self.cancelling[~self._fleet.riders.has_left[self.cancelling]]
        is_due = self._cancel_s[waiting] <= self._fleet.now_s
        self.cancelling = waiting[~is_due]
        return np.asarray(waiting[is_due])

    def _decide_fates(self, ids: Ints, wait_s: Floats) -> None:
        """Who among these riders would cancel or not show up, if offered these waits."""
        self.cancels[ids] = self._fate[ids] < self._share("cancel_share", wait_s)
        is_no_show = self._fate[ids] >= 1 - self._share("no_show_share", wait_s)
        self._fleet.riders.is_absent[ids] = self.cancels[ids] | is_no_show

    def _share(self, key: str, wait_s: Floats) -> Floats | float:
        spec = self._fleet.world.scenario.riders
        share: list[float] | float = getattr(spec, key)
        return np.interp(wait_s, spec.offered_wait_s, share) if isinstance(share, list) else share

    def _offers(
        self, ids: Ints, pickup_s: Floats, dropoff_s: Floats, outlook: Callable[[], Outlook]
    ) -> Offers:
        world, riders = self._fleet.world, self._fleet.riders
        rides, asked = riders.rides[ids], world.request_columns
        requested_s = self._fleet.agreed.time_s[ids]
        columns = {
            "id": ids,
            "party_size": riders.party_size[ids],
            **{name: asked[name][ids] for name in ("origin", "destination", "direct_m")},
            "direct_s": self._fleet.agreed.direct_s[ids],
            "wait_s": pickup_s - requested_s - rides["walk_to_s"],
            "walk_s": rides["walk_to_s"] + rides["walk_from_s"],
            "latency_s": dropoff_s + rides["walk_from_s"] - requested_s,
            "fare": np.nan_to_num(self.tariff[ids]),
            "draw": self._draw[ids],
        }
        return Offers(
            time_s=self._fleet.now_s,
            places=world.places,
            columns={name: values[ids] for name, values in self._columns.items()},
            outlook=outlook,
            **{name: frozen(values, None) for name, values in columns.items()},
        )


def _tariff(world: World) -> Floats:
    """NaN if there is none."""
    prices, km = world.scenario.prices, world.request_columns["direct_m"] / 1000
    if not has_tariff(prices):
        return np.full(len(km), np.nan)
    return np.asarray((prices.fare_per_ride or 0) + (prices.fare_per_km or 0) * km)


def _plain(column: "pd.Series[Any]") -> NDArray[Any]:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    return np.where(column.isna(), np.array(None), column.to_numpy(object))


def _one_each(answer: object, offers: Offers, method: str, kinds: str) -> NDArray[Any]:
    values = np.asarray(answer)
    if values.shape not in ((), (len(offers),)) or values.dtype.kind not in kinds:
        wanted = "true or false" if kinds == "b" else "a number"
        raise PolicyError(
            f"{method}() must return {wanted} for each of the {len(offers)} offers, "
            f"not {repr(answer)[:80]}"
        )
    return np.array(np.broadcast_to(values, len(offers)))
