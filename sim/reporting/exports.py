"""The entry points that turn a result into a page, figures or GeoJSON."""

import json
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jitney.maps.files.atomic import atomic
from jitney.maps.files.errors import InputError
from jitney.sim.records.folders import check_absent, check_writable, write_file
from jitney.sim.records.groups import breakdown, sums
from jitney.sim.records.observed import side_by_side
from jitney.sim.records.overview_map import street_credit
from jitney.sim.records.result import Result, grouped_requests, load_run
from jitney.sim.reporting.geometry import leg_paths
from jitney.sim.reporting.group_view import hour_charts
from jitney.sim.reporting.observed_view import observed_charts
from jitney.sim.reporting.privacy import without_folders
from jitney.sim.reporting.run_charts import run_charts
from jitney.sim.reporting.run_page import run_page
from jitney.sim.reporting.study_charts import study_charts
from jitney.sim.reporting.study_page import study_page
from jitney.sim.studies.outcome import Study, load_study
from jitney.sim.studies.store import INDEX

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Result | Study | str | Path
"""A result, or the folder it was saved in."""


def report(source: Source, out: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Write the report of a run or a study, as one HTML file that opens offline.

    Parameters
    ----------
    source : Result, Study, str or Path
        A run or a study, or the folder of one.
    out : str or Path, optional
        The file to write. By default it is `report.html` in the source's folder, which is replaced
        even without `overwrite`. A result in memory needs `out`.
    overwrite : bool, default False
        Replace the file `out` if it exists.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the source cannot be opened, or `out` is missing, already exists or cannot be written.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> sim.report(sim.run(town, {"fleet.count": 2}), "town.html").name
    'town.html'
    """
    if out is None:
        if not isinstance(source, str | Path):
            raise InputError("a result in memory has no folder. Name the report's file with out.")
        out, overwrite = Path(source) / "report.html", True
    found = _opened(source)
    check_writable(Path(out))
    page = run_page(found) if isinstance(found, Result) else study_page(found)
    return write_file(Path(out), page.encode(), overwrite=overwrite)


def figures(source: Source) -> dict[str, "Figure"]:
    """Draw the charts of a report as Matplotlib figures, to edit or to save for a paper.

    Parameters
    ----------
    source : Result, Study, str or Path
        A run or a study, or the folder of one.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The figures by name. Those of a run include a `"map"`.

    Raises
    ------
    InputError
        If the source cannot be opened.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> charts = sim.figures(sim.run(town, {"fleet.count": 2}))
    >>> charts["map"].savefig("waits.svg")
    """
    from jitney.sim.reporting.map_figure import map_figure
    from jitney.sim.reporting.printing import to_matplotlib

    found = _opened(source)
    if isinstance(found, Study):
        charts = chain.from_iterable(study_charts(without_folders(found)).values())
        return {chart.name: to_matplotlib(chart) for chart in charts}
    own = run_charts(found) + hour_charts(breakdown([sums(found, "hour")]))
    if found.summary.get("observed_requests"):
        own += observed_charts(side_by_side(grouped := grouped_requests(found)), grouped)
    return {chart.name: to_matplotlib(chart) for chart in own} | {"map": map_figure(found)}


def routes_geojson(
    source: Result | str | Path, out: str | Path, *, overwrite: bool = False
) -> Path:
    """Write the routes that the cars drove as GeoJSON, for use in a GIS.

    Each row of the `legs` table becomes a line along the streets, in longitude and latitude, with
    the row's columns as its properties.

    Parameters
    ----------
    source : Result, str or Path
        A run, or its folder.
    out : str or Path
        The file to write.
    overwrite : bool, default False
        Replace the file if it exists.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the source is not one run, or `out` already exists or cannot be written.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> sim.routes_geojson(sim.run(town, {"fleet.count": 2}), "routes.geojson").name
    'routes.geojson'
    """
    result = _opened(source)
    if not isinstance(result, Result):
        raise InputError("routes belong to one run. Name one of the folders under runs/.")
    if not overwrite:
        check_absent(Path(out))
    check_writable(Path(out))
    first_point, points = result._roads.split.edge_lines()
    corners = [f"[{lon:.6f},{lat:.6f}]" for lon, lat in points.tolist()]
    onward = [
        ",".join(corners[start + 1 : end])
        for start, end in np.column_stack((first_point[:-1], first_point[1:])).tolist()
    ]
    first, edges = leg_paths(result, result.legs)
    credit, is_road = street_credit(result.scenario), result._roads.split.edges.ticks > 0
    with atomic(Path(out)) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","attribution":{json.dumps(credit)},"features":[')
        for k, row in enumerate(result.legs.itertuples(index=False, name=None)):
            steps = edges[first[k] : first[k + 1]]
            path = steps[is_road[steps]].tolist()
            line = ",".join([corners[first_point[path[0]]], *(onward[edge] for edge in path)])
            cells = zip(result.legs.columns, row, strict=True)
            properties = json.dumps({name: cell for name, cell in cells if cell == cell})  # no NaN
            file.write(
                f'{"," if k else ""}\n{{"type":"Feature","properties":{properties},'
                f'"geometry":{{"type":"LineString","coordinates":[{line}]}}}}'
            )
        file.write("\n]}\n")
    return Path(out)


def _opened(source: Source) -> Result | Study:
    if isinstance(source, Result | Study):
        return source
    return load_study(source) if (Path(source) / INDEX).exists() else load_run(source)
