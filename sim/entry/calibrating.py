"""The entry point that fits a scenario to an operator's log."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.calibration.fitting import fit
from jitney.sim.calibration.folder import open_store, save
from jitney.sim.calibration.model import Model
from jitney.sim.calibration.outcome import Calibration
from jitney.sim.calibration.service_log import read_log
from jitney.sim.calibration.settings import stated_keys
from jitney.sim.calibration.trials import USUAL_TRIALS, Trials
from jitney.sim.compiling.ahead import compile_ahead
from jitney.sim.joint.world import check_plain
from jitney.sim.progress import log, progress_bar, warn
from jitney.sim.reporting.calibration_page import calibration_page
from jitney.sim.running import open_plugins
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike, override
from jitney.sim.studies.session import check_workers, connect
from jitney.sim.world.building import build_world
from jitney.sim.world.job_size import SMALL_JOB_S


def calibrate(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    hold_out: str | Sequence[str | date] | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Calibration:
    """Fit what a scenario leaves unstated to the operator's log in `demand.file`.

    Stated keys are kept. Speeds, hours of service, limits and riders' behaviour are measured. The
    vehicles by hour, the dwell time and the dispatcher's `latency_weight` are fitted by simulation.
    Whole days are held out, and the errors are those on these days alone.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A scenario, as for `run`. In a loaded `Scenario`, a key at its default counts as unstated.
    overrides : dict, optional
        Scenario keys to state, by dotted name, such as `{"fleet.count": 3}`.
    hold_out : str or list, optional
        The days to hold out, each like `"2024-03-12"` or `"2024-03-12..2024-03-18"`. By default
        every third day is held out, or every third hour of a log with fewer than three days.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        A log to use in place of the scenario's demand.
    out : str or Path, optional
        A folder for `scenario.toml`, `report.html` and the tables. A calibration that was
        interrupted resumes there. By default nothing is saved.
    workers : int, optional
        How many runs to make at once. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler on which to make the runs.
    progress : bool, default False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Calibration
        The fitted scenario, its errors and what the log cannot decide.

    Raises
    ------
    InputError
        If a key or a file is invalid, the trips have too few outcomes, or `out` cannot be used.

    Examples
    --------
    A run's own `requests` are a log. Here the fleet is stated, and the dwell time is found again.

    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "fleet": {"count": 4}}
    >>> town["dispatch"] = {"objective": "latency", "round_s": 120}
    >>> truth = {"demand.rate_per_h": 30, "demand.duration_s": 10800, "service.boarding_s": 40}
    >>> log = sim.run(town, truth).requests
    >>> fitted = sim.calibrate(town, trips=log, workers=1)
    >>> dwell = fitted.settings.set_index("key").loc["service.boarding_s"]
    >>> bool(dwell["low"] <= 40 <= dwell["high"])
    True
    """
    check_workers(workers, scheduler)
    base = resolve(scenario, overrides, graph, trips)
    stated = stated_keys(scenario, overrides or {}, base) | {"demand.file", "map.file"}
    base = override(_without_own_fit(base), {} if "demand.log" in stated else {"demand.log": True})
    check_plain(base, "calibrate")
    with open_plugins(base, fresh=True):
        world = build_world(base)
        warn(world.warnings)
        days = [hold_out] if isinstance(hold_out, str | date) else hold_out
        model = Model(world, read_log(world, days), stated - {"traffic.calibrate"})
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        store = stack.enter_context(closing(open_store(folder))) if folder else None
        if scheduler is None and USUAL_TRIALS * world.plain_python_s > SMALL_JOB_S:
            compile_ahead([model.scenario(model.start)], progress)
        pool = stack.enter_context(closing(connect(workers, scheduler)))
        advance = stack.enter_context(progress_bar("Calibrating", USUAL_TRIALS, progress))
        trials = Trials(pool, store, advance)
        found = fit(model, trials, folder)
        if trials.resumed:
            log.info("%d runs were already finished", trials.resumed)
        if folder:
            save(found, calibration_page(found), folder)
    return found


def _without_own_fit(scenario: Scenario) -> Scenario:
    """Refuse the keys under which runs would read the outcomes, or could not match them."""
    if scenario.demand.scale != 1:
        raise InputError("calibrate needs the log's own demand. Remove demand.scale.")
    if scenario.traffic.calibrate == "streets":
        raise InputError(
            'traffic.calibrate = "streets" would read the held-out rides too. Fit the streets with '
            "jitney run on other trips, and name that run's folder in traffic.speeds."
        )
    return override(scenario, {"traffic.calibrate": None})
