"""`jitney plan` against published results and other solvers, and `hindsight` at the peak.

python benchmarks/plans.py files 'a*' 'nyc-n[124]00-*'
python benchmarks/plans.py rivals PYTHON SECONDS 'nyc-n200-*'
python benchmarks/plans.py hindsight

PYTHON is that of a separate environment, with `pip install pyvrp pyvroom`.
"""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

from measure import SCENARIOS, SHARED, row

from jitney import sim

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests" / "support"))
import plan_checker  # noqa: E402

PLANS = SHARED / "data" / "plans"
BEST = {
    line["instance"]: (int(line["cars"]), float(line["cost"]))
    for line in csv.DictReader((PLANS / "best_known.csv").read_text().splitlines())
}


def paths(patterns: tuple[str, ...]) -> list[tuple[str, Path]]:
    found = [path for pattern in patterns for path in sorted(PLANS.glob(pattern))]
    sim.plan(found[0], effort=0)  # load the compiled code
    return [(path.name.partition(".")[0], path) for path in found]


def judged(name: str, path: Path, routes: list[list[int]]) -> str:
    """The cars, and the cost against the best known, by the checker."""
    try:
        cost = plan_checker.check(path, routes)
    except AssertionError:
        return "no whole plan"
    return f"{len(routes)}, {cost:.2f} ({round(cost, 2) / BEST[name][1] - 1:+.2%})"


def files(*patterns: str) -> None:
    row("file", "best known", "Jitney", "CPU")
    for name, path in paths(patterns):
        started = time.process_time()
        routes = sim.plan(path).routes
        taken = f"{time.process_time() - started:.1f} s"
        row(name, "{}, {:.2f}".format(*BEST[name]), judged(name, path, routes), taken)


def rivals(python: str, seconds: str, *patterns: str) -> None:
    """The others get twice the best-known fleet to choose from, at a high cost for each car."""
    row("file", "best known", "Jitney", "PyVRP", "VROOM")
    for name, path in paths(patterns):
        found = [sim.plan(path, time_limit_s=float(seconds)).routes]
        for rival in ("PyVRP", "VROOM"):
            command = [
                python,
                HERE / "plan_rivals.py",
                rival,
                path,
                str(2 * BEST[name][0]),
                seconds,
            ]
            found.append(json.loads(subprocess.check_output(command)))
        row(name, "{}, {:.2f}".format(*BEST[name]), *(judged(name, path, own) for own in found))


def hindsight() -> None:
    row("demand", "cars", "served", "driven", "CPU")
    for scale, cars in ((0.15, 200), (1, 1000)):
        started, changes = time.process_time(), {"demand.scale": scale, "fleet.count": cars}
        figures = sim.run(SCENARIOS / "peak.toml", changes, policy="hindsight").summary
        served, km = (
            f"{figures['served_share']:.1%}",
            f"{figures['fleet_distance_m'] / 1000:,.0f} km",
        )
        row(f"× {scale}", cars, served, km, f"{time.process_time() - started:.0f} s")


if __name__ == "__main__":
    {"files": files, "rivals": rivals, "hindsight": hindsight}[sys.argv[1]](*sys.argv[2:])
