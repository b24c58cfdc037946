"""What a second core gains, and what a study costs beyond its runs."""

import time

from measure import SCENARIOS, flags, jitney, row

from jitney.sim import load_scenario, run

SMALL = {"demand.duration_s": 300, "fleet.count": 5}
RUNS = 1000

if __name__ == "__main__":
    row("study", "one worker", "two workers", "ratio")
    cases = {
        "peak hour, ca, 16 seeds": (SCENARIOS / "peak.toml", "--policies=ca", "--seeds=16"),
        f"{RUNS:,} small runs": ("helsinki", "--policies=batch", f"--seeds={RUNS}", *flags(SMALL)),
    }
    for case, arguments in cases.items():
        jitney("compare", *arguments, "--seeds=1")
        one, two = (jitney("compare", *arguments, f"--workers={n}").wall_s for n in (1, 2))
        row(case, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")
    scenarios = [load_scenario("helsinki", SMALL | {"seed": seed}) for seed in range(1, RUNS + 1)]
    run(scenarios[0])
    started = time.perf_counter()
    for scenario in scenarios:
        run(scenario)
    bare = time.perf_counter() - started
    print(
        f"a small run alone: {bare / RUNS * 1e3:.1f} ms; "
        f"the study adds {(one - bare) / RUNS * 1e3:.1f} ms"
    )
