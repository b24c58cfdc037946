"""How far from the optimum are the paper's algorithms on a real city's streets?"""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jitney import sim
from jitney.policies import (
    Cars,
    Combined,
    MatchAndAssign,
    Optimal,
    Requests,
    Round,
    Transportation,
    check_plan,
)

POLICIES = {"MA": MatchAndAssign, "TA": Transportation, "CA": Combined}
# The worst-case ratios of MA, TA and CA, from Table 1 of Luo and Spieksma (arXiv:2007.03057).
PROVEN = {
    ("rides", "travel_time"): (2, 3, 2),
    ("rides", "latency"): (2, 2, 5 / 3),
    ("deliveries", "travel_time"): (3 / 2, 3, 7 / 5),
    ("deliveries", "latency"): (2, 2, 3 / 2),
}


def measure(rounds: int = 50, cars: int = 10) -> pd.DataFrame:
    """Each policy's cost over the optimum, in random rounds with two requests for each car."""
    # The proofs need travel times that are the same in both directions.
    times = sim.start("helsinki", {"map.symmetric": True}).round.times
    rows = []
    for seed, (demand, objective) in product(range(rounds), PROVEN):
        nodes = np.random.default_rng(seed).integers(times.node_count, size=5 * cars)
        starts, origins, destinations = np.split(nodes, [cars, 3 * cars])
        round = Round(
            times=times,
            requests=Requests.of(
                origin=origins, destination=destinations if demand == "rides" else origins
            ),
            cars=Cars.of(node=starts),
            objective=objective,
            static=True,
        )
        cost_s = {
            name: getattr(check_plan(round, policy().plan(round)), f"{objective}_s")
            for name, policy in (POLICIES | {"optimum": Optimal}).items()
        }
        for name, proven in zip(POLICIES, PROVEN[demand, objective], strict=True):
            rows.append((demand, objective, name, proven, cost_s[name] / cost_s["optimum"]))
    return pd.DataFrame(rows, columns=["demand", "objective", "policy", "proven", "ratio"])


def draw(ratios: pd.DataFrame) -> Figure:
    """A panel for each problem, with a dot for each round and a bar at the proven ratio."""
    figure, rng = Figure(figsize=(9, 4), layout="constrained"), np.random.default_rng(0)
    panels = figure.subplots(1, len(PROVEN), sharey=True)
    for axes, (demand, objective) in zip(panels, PROVEN, strict=True):
        own = ratios[(ratios["demand"] == demand) & (ratios["objective"] == objective)]
        x = own["policy"].map(list(POLICIES).index) + rng.uniform(-0.25, 0.25, len(own))
        axes.scatter(x, own["ratio"], s=8, alpha=0.5, linewidths=0, label="One round in Helsinki")
        at = np.arange(len(POLICIES))
        proven = PROVEN[demand, objective]
        axes.hlines(proven, at - 0.35, at + 0.35, color="firebrick", label="Proven worst case")
        axes.set_xticks(at, POLICIES)
        axes.set_title(f"{demand.capitalize()}, {objective.replace('_', ' ')}", fontsize=11)
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_ylabel("Cost divided by the optimum")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


if __name__ == "__main__":
    ratios = measure()
    by_policy = ratios.groupby(["demand", "objective", "policy", "proven"], sort=False)
    print(by_policy["ratio"].agg(["mean", "max"]).round(3))
    draw(ratios).savefig("paper_ratios.png", dpi=130)
