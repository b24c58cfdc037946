"""The errors on what was held out, beside those of a naive forecast."""

import numpy as np
import pandas as pd

from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.records.agreement import CHECKS, listed
from jitney.sim.records.observed import FIGURES, SIDES, ratios, terms


def forecast_errors(log: ServiceLog, held_out: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the `CHECKS`. `held_out` is the table of `side_by_side`.

    The naive forecast gives every day the shares and mean times of the fitted days. A `typical`
    error is the mean absolute error of a single day, or hour, weighted by its requests.
    """
    naive = dict(zip(FIGURES, ratios(terms(log.fitted, "observed").sum(0)), strict=True))
    total, units, rows = held_out.iloc[0], held_out[held_out["by"] == log.unit], []
    for name, check in CHECKS.items():
        observed, simulated = (f"{side}_{name}" for side in SIDES)
        row = {"figure": name, "observed": total[observed]}
        for source, in_all, each in (
            ("simulated", total[simulated], units[simulated]),
            ("naive", naive[name], naive[name]),
        ):
            errors = np.abs(check.error(each, units[observed]).to_numpy(np.float64))
            known = np.isfinite(errors)
            typical = (
                np.average(errors[known], weights=units["requests"][known])
                if known.any()
                else np.nan
            )
            row |= {
                source: in_all,
                f"{source}_error": check.error(in_all, total[observed]),
                f"{source}_typical_error": typical,
            }
        rows.append(row)
    return pd.DataFrame(rows)


def error_rows(errors: pd.DataFrame) -> list[tuple[str, ...]]:
    """As text: the figure, the log, the model and the naive forecast, and their typical errors."""
    rows = []
    for row in errors.to_dict("records"):
        check = CHECKS[row["figure"]]
        forecasts = [
            f"{check.words.text(row[source])} ({check.error_text(row[f'{source}_error'])})"
            for source in ("simulated", "naive")
        ]
        typical = [
            check.error_text(row[f"{source}_typical_error"]).lstrip("+")
            for source in ("simulated", "naive")
        ]
        rows.append((check.label, check.words.text(row["observed"]), *forecasts, *typical))
    return rows


def error_header(unit: str) -> list[str]:
    """The titles of `error_rows`."""
    typical = [f"{source}, per {unit}" for source in ("Model", "Naive")]
    return ["", "Log", "Model (error)", "Naive (error)", *typical]


def what_simulating_adds(errors: pd.DataFrame, unit: str) -> str:
    """A sentence on which figures the model forecasts better than the naive forecast does."""
    labels = errors["figure"].map(lambda name: CHECKS[name].label.lower())
    labels = labels.replace("refused", "share refused")
    is_better = errors["simulated_typical_error"] < errors["naive_typical_error"]
    better, worse = listed(list(labels[is_better])), listed(list(labels[~is_better]))
    naive = f"a naive forecast, which is the mean of the fitted {unit}s"
    if not better:
        return f"For single {unit}s, the model does no better than {naive}."
    said = f"For single {unit}s, the model beats {naive}, on {better}."
    return said + f" It does not on {worse}." * bool(worse)
