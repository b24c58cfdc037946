"""Shifts and batteries: a town's vans, and a city's day with too few plugs.

Usage: python electric.py [town] [small] [scale] [day] [strategies]; by default all.
"""

import logging
import sys
import time

from measure import SCENARIOS, row

from jitney import sim
from jitney.sim.records.wording import estimate_text, wording

DAY, PLAIN = SCENARIOS / "day.toml", {"dispatch.rebalancing": "forecast"}
TOWN = SCENARIOS / "town_electric.toml"
SITES = [
    (-74.005, 40.720), (-73.985, 40.730), (-73.997, 40.750), (-73.975, 40.752),
    (-73.985, 40.770), (-73.955, 40.775),
]  # fmt: skip
ELECTRIC = PLAIN | {
    "fleet.battery_kwh": 40,
    "fleet.kwh_per_km": 0.2,
    "charger": [{"at": at, "plugs": 10, "kw": 50} for at in SITES],
}
STRATEGIES = ("threshold", "slack")


def cpu_s(scenario: object, settings: dict[str, object]) -> tuple[float, dict[str, float]]:
    started = time.process_time()
    figures = sim.run(scenario, settings).summary
    return time.process_time() - started, figures


def town() -> None:
    row("policy", "strategy", "served", "booked", "others", "km", "charged (kWh)", "cost a ride")
    for policy in ("ca", "batch", "reopt"):
        for strategy in STRATEGIES:
            settings = {"dispatch.policy": policy, "dispatch.charging": strategy}
            figures = sim.run(TOWN, settings).summary
            names = (
                "served_share", "booked_served_share", "unbooked_served_share", "fleet_distance_m",
                "charged_kwh", "cost_per_ride",
            )  # fmt: skip
            row(policy, strategy, *(wording(name).text(figures[name]) for name in names))


def small() -> None:
    """The town with batteries of 20 kWh in place of 50."""
    row("policy", "refused who have a stop", "of those, for range")
    for policy in ("batch", "reopt", "hindsight"):
        result = sim.run(TOWN, {"fleet.battery_kwh": 20}, policy=policy)
        causes = result.requests["cause"].dropna()
        row(policy, (causes != "stops").sum(), (causes == "range").sum())


def scale() -> None:
    """The town's bookings, vans and plugs several times over, under `batch`."""
    row("size", "CPU time", "ratio")
    times_s = {}
    for size in (1, 1, 3, 10):  # the first run loads the map and the code
        keys = {"demand.scale": size, "fleet.count": 12 * size, "charger.0.plugs": 3 * size}
        times_s[size] = cpu_s(TOWN, keys | {"dispatch.policy": "batch"})[0]
    for size, own_s in times_s.items():
        row(size, f"{own_s:.1f} s", f"{own_s / times_s[1]:.1f}")


def day() -> None:
    """The electric day against the plain one, with the map and the code loaded."""
    sim.run(DAY, ELECTRIC | {"demand.scale": 0.05, "fleet.count": 50})
    plain_s, figures = cpu_s(DAY, PLAIN)
    row("day", "CPU time", "ratio", "served")
    row("plain", f"{plain_s:.1f} s", 1, f"{figures['served_share']:.1%}")
    for strategy in STRATEGIES:
        own_s, figures = cpu_s(DAY, ELECTRIC | {"dispatch.charging": strategy})
        row(strategy, f"{own_s:.1f} s", f"{own_s / plain_s:.2f}", f"{figures['served_share']:.1%}")


def strategies() -> None:
    grid = {"dispatch.charging": list(STRATEGIES)}
    found = sim.study({"scenario": DAY, "set": ELECTRIC, "grid": grid, "seeds": 4}).comparison
    row("figure", "strategy", "mean", "difference")
    for name in ("served_share", "wait_mean_s", "fleet_queuing_s", "charged_kwh"):
        for line in found[found["figure"] == name].to_dict("records"):
            row(wording(name).title, line["dispatch.charging"], *estimate_text(name, line))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (town, small, scale, day, strategies)}
    for name in sys.argv[1:] or parts:
        parts[name]()
