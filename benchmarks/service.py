"""What bookings and stops do to a service, and FleetPy's regression case.

Usage: python service.py [town] [levers] [bookings] [walks] [fleetpy]; by default all.
"""

import logging
import sys

import pandas as pd
from measure import SCENARIOS, SHARED, row, run

from jitney import sim
from jitney.sim.studies.statistics import estimate

PEAK = SCENARIOS / "peak.toml"
SMALL = {"demand.scale": 0.15, "fleet.count": 200, "dispatch.rebalancing": "reactive"}
CONFIRMED = {"service.confirm_bookings": "true"}
SHORT = {"fleet.count": 1000, "dispatch.rebalancing": "reactive"}
LEVERS = [(5, share, window_s) for window_s in (0, 1800) for share in (0, 0.3, 0.5)]
LEVERS += [(3, 0, 0), (3, 0, 1800)]
FLEETPY = {
    "map": {"file": str(SHARED / "data/fleetpy")},
    "fleet": {"count": 12, "seats": 4},
    "service": {"max_wait_s": 300, "boarding_s": 30, "max_ride_factor": 0.4},
    "dispatch": {"policy": "insertion", "round_s": 60, "options": {"latency_weight": 1.8}},
}


def show(name: str, scenario: object, settings: dict[str, object], *shares: str) -> None:
    run(scenario, settings | {"demand.scale": 0.02})  # compiles
    found = run(scenario, settings)
    figures = found.figures
    row(
        name, f"{figures['requests']:,}",
        *(f"{figures[key]:.1%}" if figures.get(key) else "" for key in ("served_share", *shares)),
        f"{figures['fleet_distance_m'] / figures['served']:,.0f} m",
        f"{figures.get('walk_mean_s', 0):.0f} s", f"{figures['latency_mean_s']:.0f} s", found,
    )  # fmt: skip


def town() -> None:
    row("town", "requests", "served", "booked", "others", "a ride", "walk", "latency", "run")
    for policy in ("reopt", "batch", "ca"):
        for confirm in ("true", "false"):
            settings = {"dispatch.policy": policy, "service.confirm_bookings": confirm}
            groups = "booked_served_share", "unbooked_served_share"
            show(f"{policy}, confirmed: {confirm}", SCENARIOS / "town.toml", settings, *groups)


def levers() -> None:
    """The capacity reserve and negotiated pick-up times, in a town with too few vans."""
    shares = ["booked_served_share", "unbooked_served_share", "served_share", "negotiated_share"]
    row("vans", "reserve", "window", "booked", "others", "all", "moved", "by")
    for vans, share, window_s in LEVERS:
        service = {"reserve_share": share, "negotiation_window_s": window_s}
        settings = {"fleet.count": vans, "service": service}
        figures = pd.DataFrame(
            sim.run(SCENARIOS / "town.toml", settings | {"seed": seed}).summary
            for seed in range(1, 4)
        ).astype(float)
        found = [estimate(100 * figures[name].to_numpy()) for name in shares if name in figures]
        cells = [f"{own.mean:.1f} ± {own.high - own.mean:.1f}%" for own in found]
        if window_s:
            cells.append(f"{figures['negotiated_offset_mean_s'].mean() / 60:.0f} min")
        row(vans, share, f"{window_s} s", *cells)


def bookings() -> None:
    row("bookings", "requests", "served", "booked", "others", "a ride", "walk", "latency", "run")
    groups = "booked_served_share", "unbooked_served_share"
    for policy in ("batch", "reopt"):
        settings = SMALL | {"dispatch.policy": policy}
        show(f"{policy}, none", PEAK, settings, *groups)
        show(f"{policy}, half", PEAK, settings | CONFIRMED | {"demand.booked_share": 0.5}, *groups)
    evening = {"demand.booked_share": 1, "demand.booked_ahead_s": 2 * 86_400}
    day = {"demand.scale": 0.0162, "fleet.count": 60} | CONFIRMED | evening
    show("a day, all known before", SCENARIOS / "day.toml", day, *groups)


def walks() -> None:
    row("walk", "requests", "served", "a ride", "walk", "latency", "run")
    for policy in ("batch", "reopt"):
        settings = SHORT | {"dispatch.policy": policy}
        show(f"{policy}, none", PEAK, settings)
        for metres in (100, 200):
            show(f"{policy}, {metres} m", PEAK, settings | {"stops.max_walk_m": metres})


def fleetpy() -> None:
    """FleetPy allows (direct + boarding) × 1.4, and rounds the requests' times down."""
    trips = pd.read_csv(SHARED / "data/fleetpy/example_200.csv")
    trips["rq_time"] -= trips["rq_time"] % 60
    allowance = {"service.ride_allowance_s": 1.4 * 30}
    runs = [sim.run(FLEETPY, allowance | {"seed": seed}, trips=trips) for seed in range(1, 11)]
    figures = pd.DataFrame([result.summary for result in runs])
    row("figure", "mean of ten seeds", "least", "most")
    for name in (
        "served", "wait_mean_s", "travel_time_mean_s", "fleet_distance_m", "empty_share",
        "shared_share",
    ):  # fmt: skip
        row(name, *(f"{value:.4g}" for value in figures[name].agg(["mean", "min", "max"])))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (town, levers, bookings, walks, fleetpy)}
    for name in sys.argv[1:] or parts:
        parts[name]()
