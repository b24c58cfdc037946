"""How many vans does a town's on-demand service need?"""

import pandas as pd
from matplotlib.figure import Figure

from jitney import sim

TARGET = 0.95
TOWN = {
    "map": {"speed_kph": 25, "grid": {"rows": 21, "columns": 21, "block_m": 200}},
    "demand": {"rate_per_h": 60, "hotspots": 4, "party_size_weights": [8, 2]},
    "fleet": {"name": "van", "count": 4, "seats": 8},
    "service": {"max_wait_s": 600, "max_delay_s": 900, "boarding_s": 30},
    "dispatch": {"policy": "batch", "round_s": 60},
    "prices": {"currency": "EUR", "cost_per_car_hour": 40, "cost_per_km": 0.3},
}


def measure(seeds: int = 10, duration_s: float = 3 * 3600) -> sim.Study:
    """Search for the smallest fleet that serves the target share of the requests."""
    changes = {"demand.duration_s": duration_s}
    return sim.size(TOWN, changes, served=TARGET, seeds=seeds, workers=1)


def by_fleet(study: sim.Study, metric: str) -> pd.DataFrame:
    """A metric's mean and 95% interval for each fleet that the search tried."""
    rows = study.comparison[study.comparison["figure"] == metric]
    return rows.set_index("fleet.count").sort_index()[["mean", "low", "high"]]


def draw(study: sim.Study) -> Figure:
    """Service, waiting and cost against the number of vans."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    curves = {
        "Requests served (%)": by_fleet(study, "served_share") * 100,
        "Mean wait (min)": by_fleet(study, "wait_mean_s") / 60,
        "Cost per ride (EUR)": by_fleet(study, "cost_per_ride"),
    }
    panels = figure.subplots(1, len(curves))
    for axes, (title, rows) in zip(panels, curves.items(), strict=True):
        axes.errorbar(rows.index, rows["mean"], rows["high"] - rows["mean"], fmt="o-", capsize=3)
        axes.axvline(
            study.sizes["cars"][0], color="grey", ls=":", label="Smallest fleet that meets it"
        )
        axes.set(xlabel="Vans", ylabel=title, xticks=list(rows.index))
    target = panels[0].axhline(100 * TARGET, color="firebrick", label=f"Target of {TARGET:.0%}")
    figure.legend(handles=[target, panels[-1].lines[-1]], loc="outside lower center", ncols=2)
    return figure


if __name__ == "__main__":
    study = measure()
    print(study.answer)
    for metric in ("served_share", "wait_mean_s", "cost_per_ride"):
        print(metric, by_fleet(study, metric).round(3), sep="\n")
    draw(study).savefig("fleet_size.png", dpi=130)
