"""The paper's policies on Manhattan's peak hour."""

from measure import SCENARIOS, cold, row, run, service, warm

LONG_QUEUE = {"fleet.count": 200, "service.patience_s": 1800}

if __name__ == "__main__":
    row("scenario", "policy", "warm", "cold", "served (by quarter of length)")
    for name in ("paper", "peak"):
        for policy in ("ma", "ta", "ca"):
            scenario, settings = SCENARIOS / f"{name}.toml", {"dispatch.policy": policy}
            found = warm(scenario, settings)
            first = cold(scenario, settings) if name == "paper" else ""
            row(name, policy, found, first, service(found.figures))
    for label, settings in {
        "refined": {"dispatch.policy": "refined", "dispatch.certify": True},
        "ca, certified": {"dispatch.certify": True},
        "ca, 200 cars, patience 1,800 s": LONG_QUEUE,
        "the same for latency": LONG_QUEUE | {"dispatch.objective": "latency"},
    }.items():
        found = run(SCENARIOS / "paper.toml", settings)
        gap = f"mean gap {found.figures['gap_mean']:.1%}" if "gap_mean" in found.figures else ""
        row("paper", label, found, gap, service(found.figures))
