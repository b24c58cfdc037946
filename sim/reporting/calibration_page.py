"""The report of a calibration."""

import re
from dataclasses import replace

import numpy as np

from jitney.sim.calibration.fitting import TEST_RUNS
from jitney.sim.calibration.forecast import error_header, error_rows
from jitney.sim.calibration.outcome import Calibration
from jitney.sim.records.agreement import CHECKS
from jitney.sim.records.vehicle_noun import fleet_noun
from jitney.sim.records.wording import Wording, input_lines, wording
from jitney.sim.reporting.charts import COLOURS, Chart, Series
from jitney.sim.reporting.observed_view import chart_by_group, observed_section
from jitney.sim.reporting.page import render
from jitney.sim.reporting.privacy import Shortener


def calibration_page(found: Calibration) -> str:
    """The page as text. It has no map, so it shows no rider's position."""
    details, scenario = found._details, found.scenario
    shorten = Shortener(scenario.model_dump())
    observed, overview = observed_section(found.observed, details.requests), _overview(found)
    fleets = [
        (
            f"{row['vehicles']:,}",
            Wording("").number(row["vehicle_hours"]),
            f"{row['boarding_s']:g}",
            f"{row['loss']:.1f}",
            "yes" if row["fits_as_well"] else "no",
        )
        for row in details.fleets.to_dict("records")
    ]
    return render(
        "calibration.html",
        [*observed["charts"], *overview],
        [],
        wording,
        title=scenario.name,
        answer=headline(found),
        details=details,
        noun=fleet_noun(scenario),
        header=error_header(details.unit),
        errors=error_rows(found.errors),
        runs=TEST_RUNS,
        fleets=fleets,
        observed=observed,
        overview=overview,
        inputs=input_lines(details.inputs),
        warnings=list(map(shorten, details.inputs["warnings"])),
        toml=re.sub(r'"[^"\n]*"', lambda quoted: shorten(quoted[0]), details.text),
    )


def headline(found: Calibration) -> str:
    """The four errors in one sentence."""
    errors = found.errors.set_index("figure")["simulated_error"]
    served, refused, wait, ride = (x.error_text(errors[name]) for name, x in CHECKS.items())
    return (
        f"On {found._details.unit}s that it has not seen, the model is off by {served} in "
        f"completed rides, {wait} in the mean wait, {ride} in the mean ride and {refused} in the "
        "share refused."
    )


def _overview(found: Calibration) -> list[Chart]:
    unit, units = found._details.unit, found._details.all_units
    is_held_out = units["group"].isin(found.observed["group"][found.observed["by"] == unit])
    charts = []
    for name in ("served_share", "wait_mean_s"):
        chart = chart_by_group(units, unit, name)
        x, y = np.flatnonzero(is_held_out), chart.series[0].y[is_held_out]
        series = [*chart.series, Series("Held out", x, y, "chosen", colour=COLOURS[0])]
        caption = f"The fit saw the {unit}s without a ring, so they do not test it."
        charts.append(replace(chart, name=f"all_{name}", series=series, caption=caption))
    return charts
