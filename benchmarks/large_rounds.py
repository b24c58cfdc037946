"""Static rounds of real requests: MA against networkx, and CA on thousands."""

import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
from measure import SCENARIOS, flags, jitney, row

from jitney.policies.paper.ma import MatchAndAssign
from jitney.policies.paper.weights import pair_weights
from jitney.sim import check, load_scenario
from jitney.sim.static.rounds import whole_scenario
from jitney.sim.world.building import build_world

PAPER = SCENARIOS / "paper.toml"


def first_requests(count: int, folder: str) -> dict[str, object]:
    """Settings for a balanced round of the peak hour's first requests."""
    path = Path(folder) / f"{count}.csv"
    check(PAPER).requests[["requested_s", "origin", "destination"]].head(count).to_csv(path)
    return {"demand.file": path, "fleet.count": count // 2}


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def versus_networkx(settings: dict[str, object]) -> None:
    round = whole_scenario(build_world(load_scenario(PAPER, settings)))
    weight = pair_weights(round, round.empty_cars, round.waiting)
    graph = nx.from_numpy_array(np.where(np.isinf(weight), 0, weight))
    ours = seconds(lambda: MatchAndAssign().plan(round), 9)
    theirs = seconds(lambda: nx.min_weight_matching(graph))
    print(
        f"200 requests: all of MA {ours:.3f} s, "
        f"networkx's matching {theirs:.2f} s, ratio {theirs / ours:.0f}"
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        versus_networkx(first_requests(200, folder))
        row("requests", "policy", "objective", "solving", "whole command, with the bound", "gap")
        for count, policy in ((1000, "ma"), (2500, "ca"), (5000, "ca"), (5000, "refined")):
            settings = flags(first_requests(count, folder))
            for objective in ("travel_time", "latency")[: 1 if policy == "refined" else 2]:
                found = jitney(
                    "solve",
                    PAPER,
                    "--json",
                    "--policy",
                    policy,
                    "--objective",
                    objective,
                    *settings,
                )
                figures = found.figures
                row(
                    f"{count:,}",
                    policy,
                    objective,
                    f"{figures['solve_s']:.1f} s",
                    found,
                    f"{figures['gap']:.1%}",
                )
