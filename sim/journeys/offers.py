"""Offering a whole journey, from door to door, once all its rides have a car."""

from dataclasses import replace
from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.journeys.options import NO_HUB
from jitney.sim.journeys.planner import NO_RIDE, JourneyPlans
from jitney.sim.operators.allocation import Allocation
from jitney.sim.world.refusals import DECLINED


def offer_journeys(plans: JourneyPlans, allocation: Allocation, options: Ints) -> Ints:
    """The operator of the first ride makes the offer. Return the options that are accepted."""
    first, second = plans.first_ride[options], plans.second_ride[options]
    chosen, is_accepted = plans.options[options], np.ones(len(options), np.bool_)
    travellers = chosen["traveller"]
    if not any(member.rounds.offers.is_open for member in allocation.members):
        return options
    second_fare, arrival_s = np.zeros(len(options)), chosen["alight_s"].copy()
    second_fare[second != NO_RIDE] = _fares(allocation, second[second != NO_RIDE])
    ends_by_car = (chosen["exit"] != NO_HUB) | (chosen["entry"] == NO_HUB)
    arrival_s[ends_by_car] = _arrivals_s(allocation, np.maximum(first, second)[ends_by_car])
    latency_s = arrival_s - plans.travellers.column("requested_s")[travellers]
    for number, member in enumerate(allocation.members):
        own, rounds = np.flatnonzero(allocation.holder[first] == number), member.rounds
        if not (len(own) and rounds.offers.is_open):
            continue
        ride = rounds.offers.price(first[own], rounds.outlook)
        is_feeder = (chosen["entry"][own] != NO_HUB) | (chosen["exit"][own] != NO_HUB)
        columns: dict[str, Any] = {
            "id": travellers[own],
            "latency_s": np.where(is_feeder, latency_s[own], ride.latency_s),
            "fare": ride.fare + second_fare[own],
            "transit_alone_s": plans.alone.duration_s[travellers[own]],
        }
        journey = replace(ride, **columns)
        rounds.offers.latency_s[first[own]] = journey.latency_s
        for declined in rounds.offers.answer(first[own], journey).tolist():
            rounds.take_back(declined, DECLINED)
            is_accepted[first == declined] = False
    for ride_id in second[~is_accepted & (second != NO_RIDE)].tolist():
        allocation.take_back(ride_id)
    return options[is_accepted]


def _fares(allocation: Allocation, rides: Ints) -> Floats:
    fares = np.zeros(len(rides))
    for number, member in enumerate(allocation.members):
        own, ledger = allocation.holder[rides] == number, member.rounds.offers
        if own.any():
            is_priced = ledger.is_open
            fares[own] = (
                ledger.price(rides[own], member.rounds.outlook).fare
                if is_priced
                else np.nan_to_num(ledger.tariff[rides[own]])
            )
    return fares


def _arrivals_s(allocation: Allocation, rides: Ints) -> Floats:
    """When these rides are planned to bring their riders to the door."""
    each = [
        riders.planned_dropoff_s[rides] + riders.rides["walk_from_s"][rides]
        for riders in (member.fleet.riders for member in allocation.members)
    ]
    return np.asarray(np.array(each)[allocation.holder[rides], np.arange(len(rides))])
