"""The map of waits and rejections, for print."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jitney.sim.records.overview_map import street_credit
from jitney.sim.records.result import Result
from jitney.sim.reporting.geometry import demand_cells
from jitney.sim.reporting.printing import StandaloneFigure
from jitney.sim.world.places import in_metres

_LARGEST_DOT = 60


def map_figure(result: Result) -> Figure:
    """Two maps side by side; a dot's area follows the requests made there."""
    cells, (first, points) = demand_cells(result), result._roads.edge_lines()
    streets = np.split(in_metres(result._roads, points) / 1000, first[1:-1])
    sizes = 4 + _LARGEST_DOT * cells["requests"] / cells["requests"].max()
    shown = {
        "Mean wait (min)": cells["wait_s"] / 60,
        "Requests turned away (%)": 100 * cells["rejected"] / cells["requests"],
    }
    figure = StandaloneFigure(figsize=(9, 5), layout="compressed")
    for place, (title, values) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(1, 2, place, xlabel="East (km)", ylabel="North (km)", aspect=1)
        axes.add_collection(LineCollection(streets, colors="#cfd4da", linewidths=0.4, zorder=0))
        dots = axes.scatter(
            cells["x"] / 1000, cells["y"] / 1000, sizes, values, cmap="viridis_r", vmin=0
        )
        figure.colorbar(dots, label=title)
    if credit := street_credit(result.scenario):
        figure.supxlabel(f"Streets {credit}", fontsize=7)
    return figure
