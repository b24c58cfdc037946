"""The `requests` table beside transit: a row for each traveller, from door to door."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.sim.journeys.connections import LATE_FROM_S
from jitney.sim.journeys.control import NO_OPTION, JourneyControl
from jitney.sim.journeys.legs import TransitParts, journeys_table, transit_legs
from jitney.sim.journeys.options import NO_HUB, OPTION
from jitney.sim.journeys.planner import NO_RIDE, JourneyPlans
from jitney.sim.operators.allocation import Allocation
from jitney.sim.operators.overflow import needs_taxi
from jitney.sim.records.tables import labels, node_ids
from jitney.sim.records.transit import MODES
from jitney.sim.scenario.keys import Scenario

_POINTS = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]


class Travelled(NamedTuple):
    """`rides` has those that were accepted, and one for each traveller who got none."""

    requests: pd.DataFrame
    rides: pd.DataFrame
    journeys: pd.DataFrame


class Outcomes:
    """Works out what became of each traveller, from what became of the rides."""

    def __init__(
        self, plans: JourneyPlans, control: JourneyControl, allocation: Allocation,
        rides: pd.DataFrame,
    ) -> None:  # fmt: skip
        self._plans, self._control, self._travellers = plans, control, plans.travellers
        self._rides = _as_rebooked(rides, control, allocation)
        self._has_option = control.chosen != NO_OPTION
        blank = np.array([(0, NO_HUB, NO_HUB, *[np.nan] * 4)], OPTION)
        self._option = np.append(plans.options, blank)[control.chosen]
        first = np.append(plans.first_ride, NO_RIDE)[control.chosen]
        self._first_ride = np.where(
            self._has_option, first, _telling_rides(plans, control, allocation)
        )
        self._first = self._rows(self._first_ride)
        self._set_off = self._has_option & self._first["status"].isin(["served"]).to_numpy()
        second = np.append(plans.second_ride, NO_RIDE)[control.chosen]
        second += np.isin(second + 1, list(control.connections.rebooked_s))
        self._second_ride = np.where(self._set_off, second, NO_RIDE)
        self._second = self._rows(self._second_ride)

    def tables(self, asked: pd.DataFrame, scenario: Scenario) -> Travelled:
        """`asked` has the travellers' requests as the world knows them."""
        table = self._by_first_ride(asked)
        parts = self._transit_parts(needs_taxi(table, scenario).to_numpy())
        legs, arrival_s, walks = transit_legs(self._travellers, parts)
        table = self._with_transit(table, parts, arrival_s)
        table["mode"] = table["mode"].mask(walks & table["mode"].notna(), "walk")
        has_left = table["status"].isin(["served"]).to_numpy() | self._set_off
        rows = np.sort(np.concatenate([self._first_ride, self._second_ride]))
        rides = self._rides.iloc[rows[rows != NO_RIDE]].reset_index(drop=True)
        rides.insert(1, "request", self._plans.rides["traveller"].to_numpy()[rides["id"]])
        legs = legs[has_left[legs["request"]]]
        return Travelled(table, rides, journeys_table(legs, rides))

    def _rows(self, rides: Ints) -> pd.DataFrame:
        return self._rides.reindex(rides).reset_index(drop=True)

    def _by_first_ride(self, asked: pd.DataFrame) -> pd.DataFrame:
        """Each traveller's own request, with the outcome of their first ride."""
        first, ids, has_ride = (
            self._first,
            self._travellers.setting.roads.ids,
            self._first_ride >= 0,
        )
        gave_up_s = np.fmax(self._control.gave_up_s, asked["booked_s"])
        no_zone = labels(np.full(len(asked), -1), ("",))
        ends = dict(zip(("origin", "destination"), self._travellers.nodes, strict=True))
        table = first.assign(
            id=np.arange(len(asked)),
            status=first["status"].fillna("rejected"),
            reason=first["reason"].where(has_ride, "no_connection"),
            cause=first["cause"].where(has_ride, "area"),
            **{end: node_ids(ids, nodes, nodes >= 0) for end, nodes in ends.items()},
            **{
                name: asked[name]
                for name in ("party_size", "booked_s", "requested_s", "direct_s", "direct_m")
            },
            **{name: asked.get(name, no_zone) for name in ("origin_zone", "destination_zone")},
            rejected_s=first["rejected_s"].where(self._has_option, gave_up_s),
            answered_s=first["answered_s"].where(self._has_option, gave_up_s),
            shared=first["shared"].eq(True) | self._second["shared"].eq(True),
            source_row=asked["source_row"].astype("Int64").mask(asked["source_row"] == 0),
            booked=asked["is_booked"],
            arrive_by_s=asked.get("arrive_by_s", np.nan),
            wheelchairs=np.asarray(asked.get("wheelchairs", 0), np.int64),
        )
        return table.assign(**dict(zip(_POINTS, self._travellers.points, strict=True)))

    def _transit_parts(self, goes_by_taxi: Bools) -> TransitParts:
        """Who uses transit, from which hub and to which, and from when."""
        plans, option = self._plans, self._option
        has_entry, has_exit = (self._set_off & (option[end] != NO_HUB) for end in ("entry", "exit"))
        at_hub_s = (self._first["dropoff_s"] + self._first["walk_from_s"]).to_numpy()
        # Whoever is early takes an earlier departure, unless a car has been booked to meet theirs.
        is_in_time = at_hub_s <= option["leave_s"] + LATE_FROM_S
        early_s = np.where(has_exit, option["leave_s"], np.minimum(at_hub_s, option["leave_s"]))
        from_hub_s = np.where(is_in_time, early_s, at_hub_s)
        on_foot_s = np.fmax(plans.alone.leave_s, self._control.gave_up_s)
        uses = has_entry | has_exit | plans.goes_alone | (~self._has_option & ~goes_by_taxi)
        start_s = np.select([has_entry, has_exit], [from_hub_s, option["leave_s"]], on_foot_s)
        return TransitParts(
            entry=option["entry"],
            exit=option["exit"],
            start_s=np.where(uses, start_s, np.nan),
            walks_from_s=np.where(has_entry, at_hub_s, start_s),
            is_late=has_entry & ~is_in_time,
            walk_s=np.where(self._has_option, np.inf, self._travellers.direct_walk_s),
        )

    def _with_transit(
        self, table: pd.DataFrame, parts: TransitParts, transit_end_s: Floats
    ) -> pd.DataFrame:
        plans, option, first, second = self._plans, self._option, self._first, self._second
        has_entry, has_exit = option["entry"] != NO_HUB, option["exit"] != NO_HUB
        by_s = np.fmin(self._travellers.column("arrive_by_s"), np.inf) + LATE_FROM_S
        is_alone = ~self._has_option & (transit_end_s < by_s)
        has_second = self._second_ride != NO_RIDE
        last = {name: second[name].where(has_second, first[name]) for name in first.columns}
        by_car_s = (last["dropoff_s"] + last["walk_from_s"]).to_numpy()
        arrival_s = np.where(is_alone | (has_entry & ~has_exit), transit_end_s, by_car_s)
        is_stranded = self._set_off & ~np.isfinite(arrival_s)
        is_served = is_alone | (self._set_off & ~is_stranded)
        # One who has only a time to arrive by leaves when transit requires it.
        is_timed = is_alone & self._travellers.is_arrive_by_only
        requested_s = np.where(is_timed, parts.start_s, table["requested_s"])
        latency_s = np.where(is_served, arrival_s - requested_s, np.nan)
        planned_s = np.select(
            [is_alone, has_entry & ~has_exit],
            [arrival_s, option["alight_s"]],
            (last["requested_s"] + last["planned_latency_s"]).to_numpy(),
        )
        is_one_ride = self._has_option & ~has_entry & ~has_exit
        mode = np.select([is_alone, is_one_ride], [1, 0], 1 + has_entry + 2 * has_exit)
        past_s = np.where(is_served, arrival_s, 0) - by_s
        overdue_s = np.where(past_s > 0, past_s + LATE_FROM_S, 0)
        late_s = np.fmax(np.fmax(first["late_s"], second["late_s"]), overdue_s)
        answered_s = table["answered_s"].mask(plans.goes_alone, table["booked_s"])
        table = table.assign(
            status=table["status"].mask(is_alone, "served").mask(is_stranded, "rejected"),
            reason=table["reason"].mask(is_alone).mask(is_stranded, "stranded"),
            cause=table["cause"].mask(is_alone).mask(is_stranded, "window"),
            requested_s=requested_s,
            booked_s=np.minimum(table["booked_s"].where(table["booked"], requested_s), requested_s),
            rejected_s=table["rejected_s"].mask(is_alone).mask(is_stranded, parts.walks_from_s),
            answered_s=table["answered_s"].mask(
                plans.goes_alone | is_timed, np.minimum(answered_s, requested_s)
            ),
            **{name: last[name] for name in ("dropoff_s", "dropoff_node", "walk_from_s")},
            **{
                name: first[name].add(second[name], fill_value=0)
                for name in ("travel_time_s", "fare")
            },
            latency_s=np.where(is_one_ride, first["latency_s"], latency_s),
            planned_latency_s=np.where(
                is_one_ride,
                first["planned_latency_s"],
                np.where(is_served, planned_s - requested_s, np.nan),
            ),
            delay_s=np.where(is_one_ride, first["delay_s"], latency_s - table["direct_s"]),
            late_s=np.where(is_served, late_s, np.nan),
            mode=labels(np.where(is_served, mode, -1), MODES),
            transit_alone_s=_finite(plans.alone.duration_s),
            arrive_by_only=self._travellers.is_arrive_by_only,
            missed_connections=parts.is_late.astype(np.int64),
            fallback=is_alone & ~plans.goes_alone & ~table["cause"].isin(("area", "rules")),
        )
        if plans.before_s is not None:
            table["transit_before_s"] = _finite(plans.before_s)
        unfinished = ("wait_s", "travel_time_s")
        return table.assign(**{x: table[x].mask(is_stranded) for x in unfinished})


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _as_rebooked(
    rides: pd.DataFrame, control: JourneyControl, allocation: Allocation
) -> pd.DataFrame:
    """A ride that was booked again after a missed connection counts from its new time."""
    rides = rides.copy()
    for ride, booked_s in control.connections.rebooked_s.items():
        agreed_s = max(member.fleet.agreed.time_s[ride] for member in allocation.members)
        rides.loc[ride, ["requested_s", "booked_s"]] = agreed_s, booked_s
    return rides


def _telling_rides(plans: JourneyPlans, control: JourneyControl, allocation: Allocation) -> Ints:
    """For each traveller, the ride that best explains why they got none: the first that was
    refused, or else the one of their best option for which no operator was eligible."""
    has_options = np.diff(plans.first) > 0
    best = np.where(has_options, plans.first[:-1], NO_OPTION)
    first, second = (np.append(x, NO_RIDE)[best] for x in (plans.first_ride, plans.second_ride))
    is_eligible = np.append(np.any([member.is_eligible for member in allocation.members], 0), False)
    barred = np.where(is_eligible[first] & (second != NO_RIDE), second, first)
    return np.where(control.refused_ride != NO_RIDE, control.refused_ride, barred)
