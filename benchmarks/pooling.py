"""The en-route policies when cars are short: the peak hour with 1,000 of them."""

from pathlib import Path

from measure import SCENARIOS, cold, row, run, service

PEAK = SCENARIOS / "peak.toml"
SHORT = {"fleet.count": 1000, "dispatch.rebalancing": "reactive"}
RIVAL = f"{Path(__file__).resolve().with_name('trip_vehicle.py')}:TripVehicle"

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
