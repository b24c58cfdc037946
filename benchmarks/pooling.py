"""The en-route policies when cars are short: the peak hour with 1,000 of them."""

from pathlib import Path

from measure import SCENARIOS, cold, row, run, service

from jitney.sim import compare
from jitney.sim.records.wording import estimate_text

PEAK = SCENARIOS / "peak.toml"
SHORT = {"fleet.count": 1000, "dispatch.rebalancing": "reactive"}
RIVAL = f"{Path(__file__).resolve().with_name('trip_vehicle.py')}:TripVehicle"
MORNING = {"demand.start": "2015-12-01 08:00", "demand.end": "2015-12-01 09:00"}


def held_out() -> None:
    """An hour and seeds that `reopt` was not tuned on."""
    policies = "insertion,insertion(latency_weight=0.4),reopt"
    found = compare(SCENARIOS / "day.toml", policies, SHORT | MORNING, seeds=range(2, 7))
    row("policy at 8:00", "served (%)", "against insertion (points)")
    for line in found.comparison.query("figure == 'served_share'").to_dict("records"):
        row(line["variant"], *estimate_text("served_share", line))


if __name__ == "__main__":
    row("policy", "latency_weight", "served (by quarter of length)", "mean delay", "warm", "cold")
    for policy in ("insertion", "batch", "reopt", RIVAL):
        for weight in (0.4,) if policy == RIVAL else (0, 0.4):
            settings = SHORT | {
                "dispatch.policy": policy,
                "dispatch.options.latency_weight": weight,
            }
            run(PEAK, settings | {"demand.end": "2015-12-01 18:02"})
            found = run(PEAK, settings)
            first = cold(PEAK, settings) if weight and policy != RIVAL else ""
            delay = f"{found.figures['delay_mean_s']:.0f} s"
            row(policy.rpartition(":")[2], weight, service(found.figures), delay, found, first)
    held_out()
