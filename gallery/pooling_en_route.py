"""What does a service gain when cars that carry riders may pick up more?"""

from matplotlib.figure import Figure

from jitney import sim

EMPTY_CARS_ONLY, EN_ROUTE = ["nearest", "ma", "ta", "ca"], ["batch", "reopt"]
# Each metric's title, and the factor that converts it to the title's unit.
METRICS = {
    "served_share": ("Requests served (%)", 100),
    "latency_mean_s": ("Mean journey, wait included (min)", 1 / 60),
    "fleet_distance_m": ("Distance driven (km)", 1 / 1000),
}


def measure(seeds: int = 10, duration_s: float = 3600) -> sim.Study:
    """Run every policy on the same requests, once for each seed."""
    changes = {"fleet.count": 20, "demand.duration_s": duration_s}
    policies = EMPTY_CARS_ONLY + EN_ROUTE
    return sim.compare("helsinki", policies, changes, seeds=seeds, baseline="ca", workers=1)


def draw(study: sim.Study) -> Figure:
    """A panel for each metric, with each policy's mean and 95% interval."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(METRICS), sharey=True)
    for axes, (metric, (title, factor)) in zip(panels, METRICS.items(), strict=True):
        rows = study.comparison[study.comparison["figure"] == metric].set_index("policy")
        for label, policies in (("Empty cars only", EMPTY_CARS_ONLY), ("En route", EN_ROUTE)):
            mean, high = (rows.loc[policies, column] * factor for column in ("mean", "high"))
            axes.barh(policies, mean, xerr=high - mean, capsize=3, label=label)
        axes.set_xlabel(title)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


if __name__ == "__main__":
    study = measure()
    table = study.comparison.set_index(["figure", "policy"]).loc[list(METRICS)]
    columns = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
    print(table[columns].round(3).to_string())
    draw(study).savefig("pooling_en_route.png", dpi=130)
